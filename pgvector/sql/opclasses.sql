-- Each operator class orders by pgvector's own operator, as a sort does.

SET client_min_messages = warning;
CREATE EXTENSION abs_pgvector CASCADE;

SELECT opcname, opcdefault, amvalidate(c.oid)
FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod
WHERE amname = 'absgraph' AND opcintype <> 'absvector'::regtype ORDER BY opcname;

-- Eighths are exact in both types, and so are the sums that pgvector makes of them
CREATE TABLE items AS
SELECT a::vector(12) AS vector, a::halfvec(12) AS halfvec FROM (
	SELECT array_agg(round(40 * sin(i * i + j * j * i)) / 8)
	FROM generate_series(1, 400) i, generate_series(1, 12) j GROUP BY i
) AS t (a);

CREATE FUNCTION compare(type text, metric text, operator text, OUT indexed bool, OUT same bool)
LANGUAGE plpgsql AS $$
DECLARE
	query text := format(
		'SELECT array(SELECT %I %s %L AS d FROM items ORDER BY d LIMIT 10)',
		type, operator, '[1,-2,3,0,0.5,1,-4,2,2,-1,0,3]');
	plan json;
	sorted float8[];
	scanned float8[];
BEGIN
	EXECUTE query INTO sorted;
	EXECUTE format('CREATE INDEX nearest ON items USING absgraph (%I %1$s_%s_ops)', type, metric);
	EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
	EXECUTE query INTO scanned;
	DROP INDEX nearest;
	indexed := plan::text LIKE '%nearest%';
	same := scanned = sorted AND cardinality(sorted) = 10;
END $$;

SET enable_seqscan = off;
SET jit = off;
SET abs.search = exact;
SELECT type, metric, result.*
FROM unnest(ARRAY['vector', 'halfvec']) AS type,
	(VALUES ('l2', '<->'), ('cosine', '<=>'), ('ip', '<#>'), ('l1', '<+>')) AS m (metric, operator),
	compare(type, metric, operator) AS result
ORDER BY type, metric;

-- Subnormal halves, and the largest
TRUNCATE items;
INSERT INTO items (halfvec)
SELECT array_fill(value, ARRAY[12])
FROM unnest(ARRAY[-65504, 65504] || array(SELECT i * 2 ^ -18 FROM generate_series(-30, 30) i)) value;
CREATE INDEX ON items USING absgraph (halfvec);
SELECT (halfvec::real[])[1] * 2 ^ 18 AS steps
FROM items ORDER BY halfvec <-> array_fill(-15.25 * 2 ^ -18, ARRAY[12])::halfvec LIMIT 4;
SELECT (halfvec::real[])[1] AS largest
FROM items ORDER BY halfvec <-> array_fill(60000, ARRAY[12])::halfvec LIMIT 1;

DROP TABLE items;
DROP FUNCTION compare;
DROP EXTENSION abs_pgvector, abs, vector;
