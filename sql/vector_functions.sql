SELECT a + b AS sum, a - b AS difference, a * b AS product, a || b AS joined
FROM (VALUES ('[1,2,3]'::absvector, '[4,0,-0.5]'::absvector)) AS t (a, b);

SELECT '[1,2]'::absvector + '[1]';
SELECT '[3e38]'::absvector + '[3e38]';
SELECT '[-3e38]'::absvector - '[3e38]';
SELECT '[1e20]'::absvector * '[1e20]';
SELECT '[1e-30]'::absvector * '[1e-30]';
SELECT array_fill(0, ARRAY[16000])::absvector || '[1]';

SELECT start, count, subvector('[1,2,3,4,5]'::absvector, start, count)
FROM (VALUES (1, 5), (2, 2), (5, 1), (4, 10), (-1, 4), (3, 2147483647)) AS t (start, count);
SELECT subvector('[1,2,3]'::absvector, 1, 0);
SELECT subvector('[1,2,3]'::absvector, 4, 1);
SELECT subvector('[1,2,3]'::absvector, -2147483648, -1);

-- Values with a short header, inline, out of line and compressed
CREATE TABLE stored (dim int, v absvector);
INSERT INTO stored SELECT dim, array_fill(2, ARRAY[dim]) FROM unnest(ARRAY[1, 100, 10000]) dim;
ALTER TABLE stored ALTER v SET STORAGE extended;
INSERT INTO stored VALUES (2500, array_fill(2, ARRAY[2500]));
SELECT dim, pg_column_compression(v) IS NOT NULL AS compressed, vector_dims(v), vector_norm(v),
	v <-> v + v AS distance, v = v::text::absvector AS round_trips
FROM stored ORDER BY dim;
DROP TABLE stored;

-- Comparisons
SELECT a, b, absvector_cmp(a, b) AS cmp,
	a < b AS lt, a <= b AS le, a = b AS eq, a <> b AS ne, a >= b AS ge, a > b AS gt
FROM (VALUES
	('[1,2]'::absvector, '[1,2]'::absvector),
	('[0]', '[-0]'),
	('[1,2]', '[1,3]'),
	('[1,2]', '[1,2,0]'),
	('[2]', '[1,9]')
) AS t (a, b);

CREATE TABLE keyed (v absvector PRIMARY KEY);
INSERT INTO keyed SELECT ARRAY[i % 10, i / 10] FROM generate_series(0, 999) i;
INSERT INTO keyed VALUES ('[3,4]');
SET enable_seqscan = off;
SET enable_bitmapscan = off;
EXPLAIN (COSTS OFF) SELECT v FROM keyed WHERE v > '[3,97]' AND v <= '[4,0]' ORDER BY v;
SELECT v FROM keyed WHERE v > '[3,97]' AND v <= '[4,0]' ORDER BY v;
DROP TABLE keyed;

SELECT opcname, amvalidate(oid) FROM pg_opclass WHERE opcname = 'absvector_ops';
