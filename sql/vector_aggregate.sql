SELECT sum(v), avg(v) FROM unnest('{"[1,2]",NULL,"[2,5]"}'::absvector[]) v;
SELECT sum(v) IS NULL AS no_sum, avg(v) IS NULL AS no_avg FROM unnest('{NULL}'::absvector[]) v;
SELECT avg(v) FROM unnest('{"[1,2]","[1]"}'::absvector[]) v;

-- Only the result has to fit a float4
SELECT sum(v) FROM unnest('{[3e38],[3e38],[-3e38]}'::absvector[]) v;
SELECT sum(v) FROM unnest('{[16777216],[1],[1]}'::absvector[]) v;
SELECT avg(v) FROM unnest('{[3e38],[3e38]}'::absvector[]) v;
SELECT sum(v) FROM unnest('{[3e38],[3e38]}'::absvector[]) v;

SELECT v, sum(v) OVER (ORDER BY v), avg(v) OVER (ORDER BY v ROWS 1 PRECEDING)
FROM unnest('{[1],[2],[4]}'::absvector[]) v;

CREATE TABLE points AS SELECT i, ARRAY[i, 1]::absvector AS v FROM generate_series(1, 4000) i;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
EXPLAIN (COSTS OFF) SELECT sum(v), avg(v) FROM points;
SELECT sum(v), avg(v), sum(v) FILTER (WHERE i = 7) AS one FROM points;
DROP TABLE points;

-- Called directly, the support functions leave their arguments alone and check them
SELECT absvector_accum(state, '[1,1]'), absvector_combine(state, state),
	absvector_combine('{0}', state), absvector_combine(state, '{0}'), state
FROM (VALUES ('{2,3,4}'::float8[]), ('{1,0,0}')) AS t (state);
SELECT absvector_accum('{}', '[1]');
SELECT absvector_accum('{1,NULL}', '[1]');
SELECT absvector_combine('{1,2}', '{1,2,3}');
SELECT absvector_avg_final('{0,0}');
