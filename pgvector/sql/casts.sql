SET client_min_messages = warning;
SET search_path = '';
CREATE SCHEMA ext;
CREATE EXTENSION abs_pgvector SCHEMA ext CASCADE;

SELECT '[1,-2.5]'::ext.vector::ext.absvector, '{1 -2.5}'::ext.absvector::ext.vector;
SELECT '[1,2]'::ext.vector::ext.absvector(3);
SELECT '[1,2]'::ext.absvector::ext.vector(3);

SET search_path = ext, public;

-- The text and binary forms are pgvector's
SELECT bool_and(a::absvector::text = a::vector::text) AS text,
	bool_and(absvector_send(a::absvector) = vector_send(a::vector)) AS binary
FROM (
	SELECT array_agg(sin(i * j) * 10 ^ (j % 70 - 35))
	FROM generate_series(1, 20) i, generate_series(1, 300) j GROUP BY i
) AS t (a);

-- A column changes type in either direction without a rewrite
CREATE TABLE items (v vector);
INSERT INTO items VALUES ('[1,2]'::absvector), (array_fill(1, ARRAY[10000]));
SELECT pg_relation_filenode('items') AS filenode \gset
ALTER TABLE items ALTER v TYPE absvector;
SELECT pg_typeof(v), vector_dims(v), round(vector_norm(v)) AS norm FROM items;
ALTER TABLE items ALTER v TYPE vector;
SELECT pg_relation_filenode('items') = :filenode AS same_file;

-- Dropping ours leaves pgvector's data whole
DROP EXTENSION abs_pgvector, abs;
SELECT pg_typeof(v), vector_dims(v), round(vector_norm(v)) AS norm FROM items;

DROP TABLE items;
DROP EXTENSION vector;
DROP SCHEMA ext;
