-- complain if script is sourced in psql, rather than via ALTER EXTENSION
\echo Use "ALTER EXTENSION abs UPDATE TO '1.1'" to load this file. \quit

-- Descriptions, for \do and \df+

COMMENT ON OPERATOR <-> (absvector, absvector) IS 'Euclidean distance';
COMMENT ON OPERATOR <=> (absvector, absvector) IS 'cosine distance';
COMMENT ON OPERATOR <#> (absvector, absvector) IS 'negative inner product';
COMMENT ON OPERATOR <+> (absvector, absvector) IS 'taxicab distance';

COMMENT ON FUNCTION abs_last_scan() IS 'work done by this connection''s last absgraph scan';
COMMENT ON FUNCTION abs_index_info(regclass) IS 'format and contents of an absgraph index';
COMMENT ON FUNCTION abs_check(regclass, bool) IS 'faults in an absgraph index, one to a row';
COMMENT ON FUNCTION abs_recall(regclass, int4, int4)
	IS 'recall and cost of an absgraph index under the current settings';
COMMENT ON FUNCTION abs_calibrate(regclass, float8, int4, int4)
	IS 'least gamma at which an absgraph index reaches a recall';
