-- complain if script is sourced in psql, rather than via CREATE EXTENSION
\echo Use "CREATE EXTENSION abs_pgvector CASCADE" to load this file. \quit

-- While this script runs, search_path holds the schemas of both required extensions.

-- The two types are stored alike. An implicit cast would change how calls on vector resolve.
CREATE CAST (vector AS absvector) WITHOUT FUNCTION AS ASSIGNMENT;
CREATE CAST (absvector AS vector) WITHOUT FUNCTION AS ASSIGNMENT;

-- Support function 2 turns a value of the indexed type into an absvector.

CREATE FUNCTION abs_read_vector(internal) RETURNS internal
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION abs_read_halfvec(internal) RETURNS internal
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR CLASS vector_l2_ops DEFAULT FOR TYPE vector USING absgraph AS
	OPERATOR 1 <-> (vector, vector) FOR ORDER BY float_ops,
	FUNCTION 1 abs_metric_l2(internal),
	FUNCTION 2 abs_read_vector(internal);

CREATE OPERATOR CLASS vector_cosine_ops FOR TYPE vector USING absgraph AS
	OPERATOR 1 <=> (vector, vector) FOR ORDER BY float_ops,
	FUNCTION 1 abs_metric_cosine(internal),
	FUNCTION 2 abs_read_vector(internal);

CREATE OPERATOR CLASS vector_ip_ops FOR TYPE vector USING absgraph AS
	OPERATOR 1 <#> (vector, vector) FOR ORDER BY float_ops,
	FUNCTION 1 abs_metric_ip(internal),
	FUNCTION 2 abs_read_vector(internal);

-- halfvec and <+> came with pgvector 0.7. After an update from an older version, recreate this
-- extension to get their operator classes.
DO $$
BEGIN
	IF pg_catalog.to_regtype('halfvec') IS NULL THEN
		RETURN;
	END IF;

	CREATE OPERATOR CLASS vector_l1_ops FOR TYPE vector USING absgraph AS
		OPERATOR 1 <+> (vector, vector) FOR ORDER BY float_ops,
		FUNCTION 1 abs_metric_l1(internal),
		FUNCTION 2 abs_read_vector(internal);

	CREATE OPERATOR CLASS halfvec_l2_ops DEFAULT FOR TYPE halfvec USING absgraph AS
		OPERATOR 1 <-> (halfvec, halfvec) FOR ORDER BY float_ops,
		FUNCTION 1 abs_metric_l2(internal),
		FUNCTION 2 abs_read_halfvec(internal);

	CREATE OPERATOR CLASS halfvec_cosine_ops FOR TYPE halfvec USING absgraph AS
		OPERATOR 1 <=> (halfvec, halfvec) FOR ORDER BY float_ops,
		FUNCTION 1 abs_metric_cosine(internal),
		FUNCTION 2 abs_read_halfvec(internal);

	CREATE OPERATOR CLASS halfvec_ip_ops FOR TYPE halfvec USING absgraph AS
		OPERATOR 1 <#> (halfvec, halfvec) FOR ORDER BY float_ops,
		FUNCTION 1 abs_metric_ip(internal),
		FUNCTION 2 abs_read_halfvec(internal);

	CREATE OPERATOR CLASS halfvec_l1_ops FOR TYPE halfvec USING absgraph AS
		OPERATOR 1 <+> (halfvec, halfvec) FOR ORDER BY float_ops,
		FUNCTION 1 abs_metric_l1(internal),
		FUNCTION 2 abs_read_halfvec(internal);
END
$$;
