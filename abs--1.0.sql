-- complain if script is sourced in psql, rather than via CREATE EXTENSION
\echo Use "CREATE EXTENSION abs" to load this file. \quit

-- The type

CREATE TYPE absvector;

CREATE FUNCTION absvector_in(cstring, oid, int4) RETURNS absvector
	AS 'MODULE_PATHNAME', 'abs_vector_in'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_out(absvector) RETURNS cstring
	AS 'MODULE_PATHNAME', 'abs_vector_out'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_recv(internal, oid, int4) RETURNS absvector
	AS 'MODULE_PATHNAME', 'abs_vector_recv'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_send(absvector) RETURNS bytea
	AS 'MODULE_PATHNAME', 'abs_vector_send'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_typmod_in(cstring[]) RETURNS int4
	AS 'MODULE_PATHNAME', 'abs_vector_typmod_in'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

-- Embeddings barely compress, so trying would only cost time.
CREATE TYPE absvector (
	INPUT = absvector_in,
	OUTPUT = absvector_out,
	RECEIVE = absvector_recv,
	SEND = absvector_send,
	TYPMOD_IN = absvector_typmod_in,
	STORAGE = external
);

COMMENT ON TYPE absvector IS 'vector of 1 to 16000 finite single-precision values';

-- Casts

CREATE FUNCTION absvector(absvector, int4, bool) RETURNS absvector
	AS 'MODULE_PATHNAME', 'abs_vector_apply_typmod'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION array_to_absvector(int4[], int4, bool) RETURNS absvector
	AS 'MODULE_PATHNAME', 'abs_vector_from_array'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION array_to_absvector(float4[], int4, bool) RETURNS absvector
	AS 'MODULE_PATHNAME', 'abs_vector_from_array'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION array_to_absvector(float8[], int4, bool) RETURNS absvector
	AS 'MODULE_PATHNAME', 'abs_vector_from_array'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION array_to_absvector(numeric[], int4, bool) RETURNS absvector
	AS 'MODULE_PATHNAME', 'abs_vector_from_array'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_to_array(absvector) RETURNS float4[]
	AS 'MODULE_PATHNAME', 'abs_vector_to_array'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE CAST (absvector AS absvector) WITH FUNCTION absvector(absvector, int4, bool) AS IMPLICIT;
CREATE CAST (absvector AS float4[]) WITH FUNCTION absvector_to_array(absvector) AS IMPLICIT;
CREATE CAST (int4[] AS absvector)
	WITH FUNCTION array_to_absvector(int4[], int4, bool) AS ASSIGNMENT;
CREATE CAST (float4[] AS absvector)
	WITH FUNCTION array_to_absvector(float4[], int4, bool) AS ASSIGNMENT;
CREATE CAST (float8[] AS absvector)
	WITH FUNCTION array_to_absvector(float8[], int4, bool) AS ASSIGNMENT;
CREATE CAST (numeric[] AS absvector)
	WITH FUNCTION array_to_absvector(numeric[], int4, bool) AS ASSIGNMENT;

-- Distances. The cost is that of several hundred dimensions, without fetching them from TOAST.

CREATE FUNCTION l2_distance(absvector, absvector) RETURNS float8
	AS 'MODULE_PATHNAME', 'abs_vector_l2_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;

CREATE FUNCTION cosine_distance(absvector, absvector) RETURNS float8
	AS 'MODULE_PATHNAME', 'abs_vector_cosine_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;

CREATE FUNCTION inner_product(absvector, absvector) RETURNS float8
	AS 'MODULE_PATHNAME', 'abs_vector_inner_product'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;

CREATE FUNCTION l1_distance(absvector, absvector) RETURNS float8
	AS 'MODULE_PATHNAME', 'abs_vector_l1_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;

CREATE FUNCTION absvector_negative_inner_product(absvector, absvector) RETURNS float8
	AS 'MODULE_PATHNAME', 'abs_vector_negative_inner_product'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;

CREATE OPERATOR <-> (
	LEFTARG = absvector, RIGHTARG = absvector, FUNCTION = l2_distance,
	COMMUTATOR = <->
);

CREATE OPERATOR <=> (
	LEFTARG = absvector, RIGHTARG = absvector, FUNCTION = cosine_distance,
	COMMUTATOR = <=>
);

CREATE OPERATOR <#> (
	LEFTARG = absvector, RIGHTARG = absvector, FUNCTION = absvector_negative_inner_product,
	COMMUTATOR = <#>
);

CREATE OPERATOR <+> (
	LEFTARG = absvector, RIGHTARG = absvector, FUNCTION = l1_distance,
	COMMUTATOR = <+>
);

-- Other functions

CREATE FUNCTION vector_dims(absvector) RETURNS int4
	AS 'MODULE_PATHNAME', 'abs_vector_dims'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION vector_norm(absvector) RETURNS float8
	AS 'MODULE_PATHNAME', 'abs_vector_norm'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;

-- pgvector overloads every name that we share with it except vector_norm, so its users can write
-- vector_norm('[3,4]') or vector_norm($1). The function above would make those calls ambiguous.
-- An untyped argument prefers text to either vector type, and gets the same answer here.
CREATE FUNCTION vector_norm(text) RETURNS float8
	AS 'MODULE_PATHNAME', 'abs_vector_norm_of_text'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 200;

CREATE FUNCTION l2_normalize(absvector) RETURNS absvector
	AS 'MODULE_PATHNAME', 'abs_vector_l2_normalize'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;

CREATE FUNCTION subvector(absvector, int4, int4) RETURNS absvector
	AS 'MODULE_PATHNAME', 'abs_vector_subvector'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

-- Arithmetic

CREATE FUNCTION absvector_add(absvector, absvector) RETURNS absvector
	AS 'MODULE_PATHNAME', 'abs_vector_add'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_sub(absvector, absvector) RETURNS absvector
	AS 'MODULE_PATHNAME', 'abs_vector_sub'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_mul(absvector, absvector) RETURNS absvector
	AS 'MODULE_PATHNAME', 'abs_vector_mul'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_concat(absvector, absvector) RETURNS absvector
	AS 'MODULE_PATHNAME', 'abs_vector_concat'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR + (
	LEFTARG = absvector, RIGHTARG = absvector, FUNCTION = absvector_add, COMMUTATOR = +
);

CREATE OPERATOR - (
	LEFTARG = absvector, RIGHTARG = absvector, FUNCTION = absvector_sub
);

CREATE OPERATOR * (
	LEFTARG = absvector, RIGHTARG = absvector, FUNCTION = absvector_mul, COMMUTATOR = *
);

CREATE OPERATOR || (
	LEFTARG = absvector, RIGHTARG = absvector, FUNCTION = absvector_concat
);

-- Aggregates

CREATE FUNCTION absvector_accum(float8[], absvector) RETURNS float8[]
	AS 'MODULE_PATHNAME', 'abs_vector_accum'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_combine(float8[], float8[]) RETURNS float8[]
	AS 'MODULE_PATHNAME', 'abs_vector_combine'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_sum_final(float8[]) RETURNS absvector
	AS 'MODULE_PATHNAME', 'abs_vector_sum_final'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_avg_final(float8[]) RETURNS absvector
	AS 'MODULE_PATHNAME', 'abs_vector_avg_final'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE AGGREGATE sum(absvector) (
	SFUNC = absvector_accum, STYPE = float8[], INITCOND = '{0}',
	COMBINEFUNC = absvector_combine, FINALFUNC = absvector_sum_final, PARALLEL = SAFE
);

CREATE AGGREGATE avg(absvector) (
	SFUNC = absvector_accum, STYPE = float8[], INITCOND = '{0}',
	COMBINEFUNC = absvector_combine, FINALFUNC = absvector_avg_final, PARALLEL = SAFE
);

-- Comparisons

CREATE FUNCTION absvector_lt(absvector, absvector) RETURNS bool
	AS 'MODULE_PATHNAME', 'abs_vector_lt'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_le(absvector, absvector) RETURNS bool
	AS 'MODULE_PATHNAME', 'abs_vector_le'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_eq(absvector, absvector) RETURNS bool
	AS 'MODULE_PATHNAME', 'abs_vector_eq'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_ne(absvector, absvector) RETURNS bool
	AS 'MODULE_PATHNAME', 'abs_vector_ne'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_ge(absvector, absvector) RETURNS bool
	AS 'MODULE_PATHNAME', 'abs_vector_ge'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_gt(absvector, absvector) RETURNS bool
	AS 'MODULE_PATHNAME', 'abs_vector_gt'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION absvector_cmp(absvector, absvector) RETURNS int4
	AS 'MODULE_PATHNAME', 'abs_vector_cmp'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR < (
	LEFTARG = absvector, RIGHTARG = absvector, FUNCTION = absvector_lt,
	COMMUTATOR = >, NEGATOR = >=, RESTRICT = scalarltsel, JOIN = scalarltjoinsel
);

CREATE OPERATOR <= (
	LEFTARG = absvector, RIGHTARG = absvector, FUNCTION = absvector_le,
	COMMUTATOR = >=, NEGATOR = >, RESTRICT = scalarlesel, JOIN = scalarlejoinsel
);

CREATE OPERATOR = (
	LEFTARG = absvector, RIGHTARG = absvector, FUNCTION = absvector_eq,
	COMMUTATOR = =, NEGATOR = <>, RESTRICT = eqsel, JOIN = eqjoinsel, MERGES
);

CREATE OPERATOR <> (
	LEFTARG = absvector, RIGHTARG = absvector, FUNCTION = absvector_ne,
	COMMUTATOR = <>, NEGATOR = =, RESTRICT = neqsel, JOIN = neqjoinsel
);

CREATE OPERATOR >= (
	LEFTARG = absvector, RIGHTARG = absvector, FUNCTION = absvector_ge,
	COMMUTATOR = <=, NEGATOR = <, RESTRICT = scalargesel, JOIN = scalargejoinsel
);

CREATE OPERATOR > (
	LEFTARG = absvector, RIGHTARG = absvector, FUNCTION = absvector_gt,
	COMMUTATOR = <, NEGATOR = <=, RESTRICT = scalargtsel, JOIN = scalargtjoinsel
);

CREATE OPERATOR CLASS absvector_ops DEFAULT FOR TYPE absvector USING btree AS
	OPERATOR 1 <,
	OPERATOR 2 <=,
	OPERATOR 3 =,
	OPERATOR 4 >=,
	OPERATOR 5 >,
	FUNCTION 1 absvector_cmp(absvector, absvector);

-- The index

CREATE FUNCTION abs_handler(internal) RETURNS index_am_handler
	AS 'MODULE_PATHNAME'
	LANGUAGE C;

CREATE ACCESS METHOD absgraph TYPE INDEX HANDLER abs_handler;

COMMENT ON ACCESS METHOD absgraph IS 'graph index with adaptive beam search';

-- Support function 1 tells the index which metric an operator class orders by.

CREATE FUNCTION abs_metric_l2(internal) RETURNS int4
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION abs_metric_cosine(internal) RETURNS int4
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION abs_metric_ip(internal) RETURNS int4
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION abs_metric_l1(internal) RETURNS int4
	AS 'MODULE_PATHNAME'
	LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE OPERATOR CLASS absvector_l2_ops DEFAULT FOR TYPE absvector USING absgraph AS
	OPERATOR 1 <-> (absvector, absvector) FOR ORDER BY float_ops,
	FUNCTION 1 abs_metric_l2(internal);

CREATE OPERATOR CLASS absvector_cosine_ops FOR TYPE absvector USING absgraph AS
	OPERATOR 1 <=> (absvector, absvector) FOR ORDER BY float_ops,
	FUNCTION 1 abs_metric_cosine(internal);

CREATE OPERATOR CLASS absvector_ip_ops FOR TYPE absvector USING absgraph AS
	OPERATOR 1 <#> (absvector, absvector) FOR ORDER BY float_ops,
	FUNCTION 1 abs_metric_ip(internal);

CREATE OPERATOR CLASS absvector_l1_ops FOR TYPE absvector USING absgraph AS
	OPERATOR 1 <+> (absvector, absvector) FOR ORDER BY float_ops,
	FUNCTION 1 abs_metric_l1(internal);

-- Inspection

CREATE FUNCTION abs_last_scan(
	OUT distances int8, OUT estimates int8, OUT expansions int8, OUT pages int8,
	OUT rechecks int8, OUT stop_reason text)
	AS 'MODULE_PATHNAME'
	LANGUAGE C VOLATILE PARALLEL RESTRICTED;

CREATE FUNCTION abs_index_info(
	index regclass,
	OUT format_version int4, OUT graph text, OUT "precision" text, OUT nodes int8, OUT rows int8,
	OUT dead_nodes int8, OUT mean_degree float8, OUT max_degree int4, OUT guarantee bool,
	OUT pending_nodes int8, OUT free_slots int8, OUT dimensions int4, OUT m int4,
	OUT code_bits int4, OUT sketch_bits int4, OUT slot_bytes int4, OUT layers int4,
	OUT kernel text)
	AS 'MODULE_PATHNAME'
	LANGUAGE C STRICT VOLATILE PARALLEL UNSAFE;

CREATE FUNCTION abs_check(
	index regclass, thorough bool DEFAULT false,
	OUT fault text, OUT node int8, OUT detail text) RETURNS SETOF record
	AS 'MODULE_PATHNAME'
	LANGUAGE C STRICT VOLATILE PARALLEL UNSAFE;

CREATE FUNCTION abs_recall(
	index regclass, k int4 DEFAULT 10, samples int4 DEFAULT 100,
	OUT recall float8, OUT distances float8, OUT pages float8, OUT milliseconds float8)
	AS 'MODULE_PATHNAME'
	LANGUAGE C STRICT VOLATILE PARALLEL UNSAFE;

CREATE FUNCTION abs_calibrate(
	index regclass, target_recall float8, k int4 DEFAULT 10, samples int4 DEFAULT 200,
	OUT gamma float8, OUT recall float8, OUT distances float8, OUT pages float8,
	OUT milliseconds float8)
	AS 'MODULE_PATHNAME'
	LANGUAGE C STRICT VOLATILE PARALLEL UNSAFE;
