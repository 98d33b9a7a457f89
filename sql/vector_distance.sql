SELECT a, b, a <-> b AS l2, a <+> b AS l1, a <#> b AS negative_ip, a <=> b AS cosine,
	(l2_distance(a, b), l1_distance(a, b), -inner_product(a, b), cosine_distance(a, b))
		= (a <-> b, a <+> b, a <#> b, a <=> b) AS functions_agree
FROM (VALUES
	('[3,0]'::absvector, '[0,4]'::absvector),
	('[3,4]', '[3,4]'),
	('[3,4]', '[6,8]'),
	('[3,4]', '[-3,-4]'),
	('[0,0]', '[3,4]'),
	('[0]', '[0]')
) AS t (a, b);

-- No finite input overflows or underflows
SELECT exponent, (a <-> b) / unit AS l2, (a <+> b) / unit AS l1,
	inner_product(a, b) / unit / unit AS ip, a <=> b AS cosine, vector_norm(a) / unit AS norm,
	l2_normalize(a) = array_fill(0.01, ARRAY[10000])::absvector AS normalized
FROM unnest(ARRAY[127, 0, -149]) AS exponent,
	power(2::float8, exponent) AS unit,
	CAST(array_fill(unit, ARRAY[10000]) AS absvector) AS a,
	CAST(array_fill(-unit, ARRAY[10000]) AS absvector) AS b;

-- Every length of loop tail, against the definitions. Halves make the sums exact.
SELECT count(*) AS lengths,
	bool_and(a <-> b = l2) AS l2, bool_and(a <+> b = l1) AS l1, bool_and(a <#> b = -ip) AS ip,
	bool_and(abs((a <=> b) - cosine) < 1e-15) AS cosine
FROM (
	SELECT array_agg(x)::absvector AS a, array_agg(y)::absvector AS b,
		sqrt(sum((x - y) * (x - y))) AS l2, sum(abs(x - y)) AS l1, sum(x * y) AS ip,
		1 - sum(x * y) / sqrt(sum(x * x)) / sqrt(sum(y * y)) AS cosine
	FROM generate_series(1, 70) n, generate_series(1, n) i,
		LATERAL (SELECT (i * n * 7) % 23 - 11.5::float8, (i * 13 + n) % 17 - 8.5::float8) e (x, y)
	GROUP BY n
) AS t;

-- Rounding never takes the cosine distance outside [0, 2]
SELECT min(a <=> b) >= 0 AND max(a <=> c) <= 2 AS in_range FROM (
	SELECT array_agg(x)::absvector, array_agg(3 * x)::absvector, array_agg(-3 * x)::absvector
	FROM generate_series(1, 500) n, generate_series(1, 5) i, CAST(sin(n * i) AS real) AS x
	GROUP BY n
) AS t (a, b, c);

SELECT '[1,2]'::absvector <-> '[1]';
SELECT '[1,2]'::absvector <=> '[1]';
SELECT '[1,2]'::absvector <#> '[1]';
SELECT '[1,2]'::absvector <+> '[1]';

SELECT vector_norm('[3,4]'::absvector) AS typed, vector_norm('[3,4]') AS untyped;
SELECT l2_normalize('[3,-4]'::absvector), l2_normalize('[0,0]'::absvector);
