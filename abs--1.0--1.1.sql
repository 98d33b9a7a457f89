-- complain if script is sourced in psql, rather than via ALTER EXTENSION
\echo Use "ALTER EXTENSION abs UPDATE TO '1.1'" to load this file. \quit

-- These three gain columns.  Users' views may depend on the old ones, so those stay.

ALTER FUNCTION abs_index_info(regclass) RENAME TO abs_index_info_1_0;
ALTER FUNCTION abs_recall(regclass, int4, int4) RENAME TO abs_recall_1_0;
ALTER FUNCTION abs_calibrate(regclass, float8, int4, int4) RENAME TO abs_calibrate_1_0;

CREATE FUNCTION abs_index_info(
	index regclass,
	OUT format_version int4, OUT graph text, OUT "precision" text, OUT nodes int8, OUT rows int8,
	OUT dead_nodes int8, OUT mean_degree float8, OUT max_degree int4, OUT guarantee bool,
	OUT pending_nodes int8, OUT free_slots int8, OUT dimensions int4, OUT m int4,
	OUT code_bits int4, OUT sketch_bits int4, OUT slot_bytes int4, OUT layers int4,
	OUT kernel text, OUT calibrated_recall float4, OUT calibrated_k int4[],
	OUT calibrated_gamma float4[], OUT calibrated_nodes int8)
	AS 'MODULE_PATHNAME'
	LANGUAGE C STRICT VOLATILE PARALLEL UNSAFE;

CREATE FUNCTION abs_recall(
	index regclass, k int4 DEFAULT 10, samples int4 DEFAULT 100,
	queries anyarray DEFAULT NULL::absvector[],
	OUT recall float8, OUT distances float8, OUT pages float8, OUT milliseconds float8,
	OUT recall_low float8, OUT recall_high float8)
	AS 'MODULE_PATHNAME'
	LANGUAGE C VOLATILE PARALLEL UNSAFE;

CREATE FUNCTION abs_calibrate(
	index regclass, target_recall float8, k int4 DEFAULT 10, samples int4 DEFAULT 200,
	queries anyarray DEFAULT NULL::absvector[],
	OUT gamma float8, OUT recall float8, OUT distances float8, OUT pages float8,
	OUT milliseconds float8, OUT recall_low float8, OUT recall_high float8)
	AS 'MODULE_PATHNAME'
	LANGUAGE C VOLATILE PARALLEL UNSAFE;

-- Descriptions, for \do and \df+

COMMENT ON OPERATOR <-> (absvector, absvector) IS 'Euclidean distance';
COMMENT ON OPERATOR <=> (absvector, absvector) IS 'cosine distance';
COMMENT ON OPERATOR <#> (absvector, absvector) IS 'negative inner product';
COMMENT ON OPERATOR <+> (absvector, absvector) IS 'taxicab distance';

COMMENT ON FUNCTION abs_last_scan() IS 'work done by this connection''s last absgraph scan';
COMMENT ON FUNCTION abs_index_info(regclass) IS 'format and contents of an absgraph index';
COMMENT ON FUNCTION abs_check(regclass, bool) IS 'faults in an absgraph index, one to a row';
COMMENT ON FUNCTION abs_recall(regclass, int4, int4, anyarray)
	IS 'recall and cost of an absgraph index under the current settings';
COMMENT ON FUNCTION abs_calibrate(regclass, float8, int4, int4, anyarray)
	IS 'least gamma at which an absgraph index reaches a recall';
COMMENT ON FUNCTION abs_index_info_1_0(regclass) IS 'for views made before version 1.1';
COMMENT ON FUNCTION abs_recall_1_0(regclass, int4, int4) IS 'for views made before version 1.1';
COMMENT ON FUNCTION abs_calibrate_1_0(regclass, float8, int4, int4)
	IS 'for views made before version 1.1';
