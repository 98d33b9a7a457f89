-- complain if script is sourced in psql, rather than via ALTER EXTENSION
\echo Use "ALTER EXTENSION abs_pgvector UPDATE TO '1.2'" to load this file. \quit

-- A new installation runs this script too, so whatever 1.2 adds is written here alone.  abs may still
-- be at 1.0, so a new support function belongs to this extension.

-- Migration

CREATE PROCEDURE abs_migrate(mode text DEFAULT NULL)
	AS 'MODULE_PATHNAME'
	LANGUAGE C;

CREATE FUNCTION abs_migrate_statements(mode text DEFAULT NULL) RETURNS SETOF text
	AS 'MODULE_PATHNAME'
	LANGUAGE C VOLATILE PARALLEL UNSAFE;

CREATE FUNCTION abs_switch_index(index regclass, mode text) RETURNS void
	AS 'MODULE_PATHNAME'
	LANGUAGE C STRICT VOLATILE PARALLEL UNSAFE;

-- Not strict, so that it is inlined and a stand-in costs a write nothing.
CREATE FUNCTION abs_stand_in(predicate bool DEFAULT true) RETURNS bool
	LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN false;

-- Whoever writes to the table runs it, whatever the default privileges are.
GRANT EXECUTE ON FUNCTION abs_stand_in(bool) TO PUBLIC;

CREATE FUNCTION abs_drop_twins() RETURNS event_trigger
	AS 'MODULE_PATHNAME'
	LANGUAGE C;

CREATE EVENT TRIGGER abs_drop_twins ON ddl_command_start WHEN TAG IN ('DROP INDEX')
	EXECUTE FUNCTION abs_drop_twins();
ALTER EVENT TRIGGER abs_drop_twins ENABLE ALWAYS;

COMMENT ON PROCEDURE abs_migrate(text)
	IS 'moves this database''s hnsw and ivfflat indexes to absgraph, or back';
COMMENT ON FUNCTION abs_migrate_statements(text)
	IS 'the work of abs_migrate, as statements that build concurrently';
COMMENT ON FUNCTION abs_switch_index(regclass, text)
	IS 'gives an index''s name to the one that those statements have built for it';
COMMENT ON FUNCTION abs_stand_in(bool) IS 'marks an empty index whose rows an absgraph index has';
COMMENT ON FUNCTION abs_drop_twins() IS 'drops a stand-in and its absgraph index together';

-- Support function 3 tells the index which kind of vector an operator class is for.

CREATE FUNCTION abs_space_pgvector(internal) RETURNS internal
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

COMMENT ON FUNCTION abs_space_pgvector(internal)
	IS 'absgraph support: vectors of floats, whose operators sum in float';

CREATE FUNCTION abs_space_bit(internal) RETURNS internal
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION abs_metric_hamming(internal) RETURNS int4
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION abs_metric_jaccard(internal) RETURNS int4
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION abs_space_sparse(internal) RETURNS internal
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION abs_metric_sparse_l2(internal) RETURNS int4
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION abs_metric_sparse_cosine(internal) RETURNS int4
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION abs_metric_sparse_ip(internal) RETURNS int4
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION abs_metric_sparse_l1(internal) RETURNS int4
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE PARALLEL SAFE;

COMMENT ON FUNCTION abs_space_bit(internal) IS 'absgraph support: strings of bits';
COMMENT ON FUNCTION abs_metric_hamming(internal) IS 'absgraph support: Hamming distance';
COMMENT ON FUNCTION abs_metric_jaccard(internal) IS 'absgraph support: Jaccard distance';
COMMENT ON FUNCTION abs_space_sparse(internal) IS 'absgraph support: sparse vectors';
COMMENT ON FUNCTION abs_metric_sparse_l2(internal) IS 'absgraph support: L2 distance, sparse';
COMMENT ON FUNCTION abs_metric_sparse_cosine(internal) IS 'absgraph support: cosine distance, sparse';
COMMENT ON FUNCTION abs_metric_sparse_ip(internal) IS 'absgraph support: inner product, sparse';
COMMENT ON FUNCTION abs_metric_sparse_l1(internal) IS 'absgraph support: L1 distance, sparse';

CREATE FUNCTION abs_metric_pgvector_maxsim(internal) RETURNS int4
	AS 'MODULE_PATHNAME', 'abs_metric_maxsim'
	LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION abs_read_vectors(internal) RETURNS internal
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION abs_read_halfvecs(internal) RETURNS internal
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION abs_space_pgvector_multi(internal) RETURNS internal
	AS 'MODULE_PATHNAME', 'abs_space_multi'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

COMMENT ON FUNCTION abs_metric_pgvector_maxsim(internal) IS 'absgraph support: MaxSim';
COMMENT ON FUNCTION abs_read_vectors(internal) IS 'absgraph support: reads an array of vector';
COMMENT ON FUNCTION abs_read_halfvecs(internal) IS 'absgraph support: reads an array of halfvec';
COMMENT ON FUNCTION abs_space_pgvector_multi(internal) IS 'absgraph support: several vectors a row';

-- Statements that name only this extension's objects and built-in types go before the next line.  The
-- others go at the end, and qualify each name as abs_pgvector--1.1.sql does.
SET LOCAL search_path = pg_catalog, pg_temp;

-- The 1.0 script could bind to another object with the name of one of pgvector's or abs's.  That is
-- not mended in place, since indexes and columns may rest on it, and its maker has to be looked into.
DO $$
DECLARE
	strangers text;
BEGIN
	WITH member AS (
		SELECT extname, classid, objid
		FROM pg_extension e
			JOIN pg_depend ON refclassid = e.tableoid AND refobjid = e.oid AND deptype = 'e'
	), class AS (
		SELECT c.* FROM pg_opclass c JOIN member ON classid = c.tableoid AND objid = c.oid
		WHERE extname = 'abs_pgvector'
	), bound (classid, objid) AS (
		SELECT 'pg_type'::regclass, opcintype FROM class
		UNION
		SELECT 'pg_operator'::regclass, amopopr
		FROM class JOIN pg_amop ON (amopfamily, amoplefttype, amoprighttype, amopstrategy) =
			(opcfamily, opcintype, opcintype, 1)
		UNION
		SELECT 'pg_proc'::regclass, amproc::oid
		FROM class JOIN pg_amproc ON (amprocfamily, amproclefttype) = (opcfamily, opcintype)
		UNION
		SELECT 'pg_type'::regclass, unnest(ARRAY[castsource, casttarget])
		FROM pg_cast c JOIN member ON classid = c.tableoid AND objid = c.oid
		WHERE extname = 'abs_pgvector'
	), stranger AS (
		SELECT classid::oid, objid FROM bound
		EXCEPT
		SELECT classid, objid FROM member WHERE extname IN ('vector', 'abs', 'abs_pgvector')
	)
	SELECT string_agg(description, E'\n' ORDER BY description) INTO strangers
	FROM stranger, pg_describe_object(classid, objid, 0) AS description;

	IF strangers IS NOT NULL THEN
		RAISE object_not_in_prerequisite_state USING
			MESSAGE = 'extension "abs_pgvector" is bound to objects that are not pgvector''s or abs''s',
			DETAIL = strangers,
			HINT = 'Save the definitions of its indexes, run DROP EXTENSION abs_pgvector CASCADE and '
				'CREATE EXTENSION abs_pgvector, and create the indexes again. Find out who made these '
				'objects: their code may have run as any role that used such an index.';
	END IF;
END
$$;

DO $$
DECLARE
	class record;
BEGIN
	FOR class IN
		SELECT extnamespace::regnamespace AS ours, opfnamespace::regnamespace AS schema, opfname,
			opcintype::regtype AS type
		FROM pg_extension e
			JOIN pg_depend ON refclassid = e.tableoid AND refobjid = e.oid AND deptype = 'e'
			JOIN pg_opclass c ON classid = c.tableoid AND objid = c.oid
			JOIN pg_opfamily f ON f.oid = opcfamily
		WHERE extname = 'abs_pgvector'
	LOOP
		EXECUTE format('
			ALTER OPERATOR FAMILY %s.%I USING absgraph
				ADD FUNCTION 3 (%s) %s.abs_space_pgvector(internal)',
			class.schema, class.opfname, class.type, class.ours);
	END LOOP;
END
$$;

-- The classes for further types.  pgvector has had their operators since 0.7.
DO $$
DECLARE
	ours regnamespace := extnamespace FROM pg_extension WHERE extname = 'abs_pgvector';
	class record;
BEGIN
	FOR class IN
		SELECT typname, name, metric, space, oprleft::regtype AS type, o.oid::regoperator AS operator
		FROM pg_extension e
			JOIN pg_depend ON refclassid = e.tableoid AND refobjid = e.oid AND deptype = 'e'
			JOIN pg_operator o ON classid = o.tableoid AND objid = o.oid
			JOIN pg_type t ON t.oid = oprleft
			JOIN (VALUES
				('bit', '<~>', 'hamming', 'hamming', 'bit'),
				('bit', '<%>', 'jaccard', 'jaccard', 'bit'),
				('sparsevec', '<->', 'l2', 'sparse_l2', 'sparse'),
				('sparsevec', '<=>', 'cosine', 'sparse_cosine', 'sparse'),
				('sparsevec', '<#>', 'ip', 'sparse_ip', 'sparse'),
				('sparsevec', '<+>', 'l1', 'sparse_l1', 'sparse')
			) AS wanted (typname, oprname, name, metric, space) USING (typname, oprname)
		WHERE extname = 'vector'
		ORDER BY typname, name
	LOOP
		EXECUTE format('
			CREATE OPERATOR CLASS %1$s.%2$s_%3$s_ops %4$s FOR TYPE %5$s USING absgraph AS
				OPERATOR 1 %6$s FOR ORDER BY float_ops,
				FUNCTION 1 %1$s.abs_metric_%7$s(internal),
				FUNCTION 3 %1$s.abs_space_%8$s(internal)',
			ours, class.typname, class.name, CASE WHEN class.name IN ('hamming', 'l2') THEN 'DEFAULT' END,
			class.type, class.operator, class.metric, class.space);
	END LOOP;
END
$$;

-- Arrays of vectors.  VectorChord has an operator @# for these types, so ours cannot have that name.
DO $$
DECLARE
	ours regnamespace := extnamespace FROM pg_extension WHERE extname = 'abs_pgvector';
	type record;
BEGIN
	FOR type IN
		SELECT typname, typarray::regtype AS name,
			CASE typname WHEN 'vector' THEN 'abs_read_vectors' ELSE 'abs_read_halfvecs' END AS reader
		FROM pg_extension e
			JOIN pg_depend ON refclassid = e.tableoid AND refobjid = e.oid AND deptype = 'e'
			JOIN pg_type t ON classid = t.tableoid AND objid = t.oid
		WHERE extname = 'vector' AND typname IN ('vector', 'halfvec')
		ORDER BY typname
	LOOP
		EXECUTE format('
			CREATE FUNCTION %1$s.abs_%2$s_negative_maxsim(%3$s, %3$s) RETURNS float8
				AS ''MODULE_PATHNAME''
				LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;
			CREATE OPERATOR %1$s.<##> (
				LEFTARG = %3$s, RIGHTARG = %3$s, FUNCTION = %1$s.abs_%2$s_negative_maxsim);
			CREATE OPERATOR CLASS %1$s.%2$s_maxsim_ops DEFAULT FOR TYPE %3$s USING absgraph AS
				OPERATOR 1 %1$s.<##> (%3$s, %3$s) FOR ORDER BY float_ops,
				FUNCTION 1 %1$s.abs_metric_pgvector_maxsim(internal),
				FUNCTION 2 %1$s.%4$s(internal),
				FUNCTION 3 %1$s.abs_space_pgvector_multi(internal);
			COMMENT ON FUNCTION %1$s.abs_%2$s_negative_maxsim(%3$s, %3$s)
				IS ''implementation of <##> operator'';
			COMMENT ON OPERATOR %1$s.<##> (%3$s, %3$s)
				IS ''negated sum of each right vector''''s greatest inner product with a left one''',
			ours, type.typname, type.name, type.reader);
	END LOOP;
END
$$;
