-- complain if script is sourced in psql, rather than via ALTER EXTENSION
\echo Use "ALTER EXTENSION abs UPDATE TO '1.2'" to load this file. \quit

-- A new installation runs this script too, so whatever 1.2 adds is written here alone.
--
-- Others may have created objects in our schema.  A call or an operator that a view, a default or a
-- function body resolves here must match its argument types exactly, or name pg_catalog.

-- Support function 3 tells the index which kind of vector an operator class is for.

CREATE FUNCTION abs_space_dense(internal) RETURNS internal
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

COMMENT ON FUNCTION abs_space_dense(internal) IS 'absgraph support: vectors of floats';

ALTER OPERATOR FAMILY absvector_l2_ops USING absgraph
	ADD FUNCTION 3 (absvector) abs_space_dense(internal);
ALTER OPERATOR FAMILY absvector_cosine_ops USING absgraph
	ADD FUNCTION 3 (absvector) abs_space_dense(internal);
ALTER OPERATOR FAMILY absvector_ip_ops USING absgraph
	ADD FUNCTION 3 (absvector) abs_space_dense(internal);
ALTER OPERATOR FAMILY absvector_l1_ops USING absgraph
	ADD FUNCTION 3 (absvector) abs_space_dense(internal);

COMMENT ON FUNCTION abs_index_info_1_0(regclass) IS 'abs_index_info with the columns of version 1.0';
COMMENT ON FUNCTION abs_recall_1_0(regclass, int4, int4)
	IS 'abs_recall with the columns of version 1.0';
COMMENT ON FUNCTION abs_calibrate_1_0(regclass, float8, int4, int4)
	IS 'abs_calibrate with the columns of version 1.0';

-- Each of those does the work of its successor, so a REVOKE protects nothing unless it covers both.
-- Privileges are not copied: pg_dump leaves out those that an extension's script sets.
DO $$
DECLARE
	script_path text := pg_catalog.current_setting('search_path');
	pair record;
BEGIN
	SET LOCAL search_path = pg_catalog, pg_temp;

	FOR pair IN
		WITH member AS (
			SELECT p.oid::regprocedure AS signature, proname::text, proacl
			FROM pg_extension e
				JOIN pg_depend ON refclassid = e.tableoid AND refobjid = e.oid AND deptype = 'e'
				JOIN pg_proc p ON classid = p.tableoid AND objid = p.oid
			WHERE extname = 'abs')
		SELECT earlier.signature AS earlier, later.signature AS later
		FROM member earlier JOIN member later ON earlier.proname = later.proname || '_1_0'
		WHERE (earlier.proacl IS NULL) <> (later.proacl IS NULL)
		ORDER BY later.proname
	LOOP
		RAISE WARNING 'privileges were set on only one of % and %', pair.later, pair.earlier
			USING HINT = 'They do the same work. Repeat the GRANT or REVOKE for the other.';
	END LOOP;

	PERFORM set_config('search_path', script_path, true);
END
$$;

CREATE FUNCTION abs_set_option(index regclass, name text, value text) RETURNS void
	AS 'MODULE_PATHNAME'
	LANGUAGE C VOLATILE PARALLEL UNSAFE;

COMMENT ON FUNCTION abs_set_option(regclass, text, text)
	IS 'sets an option of an absgraph index and of its partitions, or resets it if null';

CREATE FUNCTION abs_index_stats(
	index regclass,
	OUT bytes int8, OUT backlog int8,
	OUT calibrated_recall float4, OUT calibrated_gamma float4, OUT calibration_current bool,
	OUT scans int8, OUT walks int8, OUT short_code_scans int8, OUT filter_first_scans int8,
	OUT sweeps int8, OUT sorts int8, OUT pages int8, OUT missing_index text)
	AS 'MODULE_PATHNAME'
	LANGUAGE C STRICT VOLATILE PARALLEL RESTRICTED;

CREATE VIEW abs_stat_indexes AS
SELECT t.oid AS relid, i.oid AS indexrelid, nspname AS schemaname, t.relname,
	i.relname AS indexrelname, s.*
FROM pg_catalog.pg_index
	JOIN pg_catalog.pg_class i ON i.oid = indexrelid
	JOIN pg_catalog.pg_class t ON t.oid = indrelid
	JOIN pg_catalog.pg_namespace n ON n.oid = t.relnamespace
	JOIN pg_catalog.pg_am a ON a.oid = i.relam,
	LATERAL abs_index_stats(i.oid::pg_catalog.regclass) s
WHERE amname = 'absgraph'::pg_catalog.name AND i.relkind = 'i'::pg_catalog."char";

-- The function decides who sees the figures.
GRANT SELECT ON abs_stat_indexes TO PUBLIC;
GRANT EXECUTE ON FUNCTION abs_index_stats(regclass) TO PUBLIC;

COMMENT ON FUNCTION abs_index_stats(regclass) IS 'one index''s figures in abs_stat_indexes';
COMMENT ON VIEW abs_stat_indexes IS 'state of each absgraph index, and what its scans have done';

-- Several vectors a row.  The cost is that of a few dozen, apart from reading them from TOAST.

CREATE FUNCTION absvector_negative_maxsim(absvector[], absvector[]) RETURNS float8
	AS 'MODULE_PATHNAME', 'abs_vector_negative_maxsim'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE OPERATOR <##> (
	LEFTARG = absvector[], RIGHTARG = absvector[], FUNCTION = absvector_negative_maxsim
);

CREATE FUNCTION abs_metric_maxsim(internal) RETURNS int4
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION abs_read_absvectors(internal) RETURNS internal
	AS 'MODULE_PATHNAME', 'abs_read_vectors'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION abs_space_multi(internal) RETURNS internal
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR CLASS absvector_maxsim_ops DEFAULT FOR TYPE absvector[] USING absgraph AS
	OPERATOR 1 <##> (absvector[], absvector[]) FOR ORDER BY float_ops,
	FUNCTION 1 abs_metric_maxsim(internal),
	FUNCTION 2 abs_read_absvectors(internal),
	FUNCTION 3 abs_space_multi(internal);

COMMENT ON FUNCTION absvector_negative_maxsim(absvector[], absvector[])
	IS 'implementation of <##> operator';
COMMENT ON OPERATOR <##> (absvector[], absvector[])
	IS 'negated sum of each right vector''s greatest inner product with a left one';
COMMENT ON FUNCTION abs_metric_maxsim(internal) IS 'absgraph support: MaxSim';
COMMENT ON FUNCTION abs_read_absvectors(internal) IS 'absgraph support: reads an array of vectors';
COMMENT ON FUNCTION abs_space_multi(internal) IS 'absgraph support: several vectors a row';
