-- complain if script is sourced in psql, rather than via CREATE EXTENSION
\echo Use "CREATE EXTENSION abs_pgvector CASCADE" to load this file. \quit

-- A new installation starts here and goes on through the update scripts.  This makes the objects of
-- the 1.0 script and its update, which took pgvector's names from whichever schema had them first.

-- Support function 2 turns a value of the indexed type into an absvector.

CREATE FUNCTION abs_read_vector(internal) RETURNS internal
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION abs_read_halfvec(internal) RETURNS internal
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

COMMENT ON FUNCTION abs_read_vector(internal) IS 'absgraph support: reads a vector';
COMMENT ON FUNCTION abs_read_halfvec(internal) IS 'absgraph support: reads a halfvec';

-- Others may have created objects in any of the three extensions' schemas, and PostgreSQL 15 cannot
-- substitute the schema of a required extension.  So the rest looks those up, and qualifies each name.
SET LOCAL search_path = pg_catalog, pg_temp;

DO $$
DECLARE
	ours regnamespace := extnamespace FROM pg_extension WHERE extname = 'abs_pgvector';
	abs regnamespace := extnamespace FROM pg_extension WHERE extname = 'abs';
	pgvector regnamespace := extnamespace FROM pg_extension WHERE extname = 'vector';

	-- halfvec and <+> came with pgvector 0.7.  After an update from an older version, recreate this
	-- extension to get their operator classes.
	has_halfvec bool := EXISTS (
		SELECT FROM pg_extension e
			JOIN pg_depend ON refclassid = e.tableoid AND refobjid = e.oid AND deptype = 'e'
			JOIN pg_type t ON classid = t.tableoid AND objid = t.oid
		WHERE extname = 'vector' AND typname = 'halfvec');
	class record;
BEGIN
	-- The two types are stored alike.  An implicit cast would change how calls on vector resolve.
	EXECUTE format('
		CREATE CAST (%1$s.vector AS %2$s.absvector) WITHOUT FUNCTION AS ASSIGNMENT;
		CREATE CAST (%2$s.absvector AS %1$s.vector) WITHOUT FUNCTION AS ASSIGNMENT',
		pgvector, abs);

	FOR class IN
		SELECT type, metric, operator
		FROM (VALUES ('vector'), ('halfvec')) AS t (type),
			(VALUES ('l2', '<->'), ('cosine', '<=>'), ('ip', '<#>'), ('l1', '<+>'))
				AS m (metric, operator)
		WHERE has_halfvec OR (type = 'vector' AND metric <> 'l1')
	LOOP
		EXECUTE format('
			CREATE OPERATOR CLASS %1$s.%4$s_%5$s_ops %7$s FOR TYPE %3$s.%4$s USING absgraph AS
				OPERATOR 1 %3$s.%6$s (%3$s.%4$s, %3$s.%4$s) FOR ORDER BY float_ops,
				FUNCTION 1 %2$s.abs_metric_%5$s(internal),
				FUNCTION 2 %1$s.abs_read_%4$s(internal)',
			ours, abs, pgvector, class.type, class.metric, class.operator,
			CASE class.metric WHEN 'l2' THEN 'DEFAULT' END);
	END LOOP;
END
$$;
