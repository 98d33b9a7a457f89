-- complain if script is sourced in psql, rather than via ALTER EXTENSION
\echo Use "ALTER EXTENSION abs_pgvector UPDATE TO '1.1'" to load this file. \quit

COMMENT ON FUNCTION abs_read_vector(internal) IS 'absgraph support: reads a vector';
COMMENT ON FUNCTION abs_read_halfvec(internal) IS 'absgraph support: reads a halfvec';
