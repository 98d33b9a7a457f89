SELECT ARRAY[1, -2, 2147483647]::absvector AS from_int,
	ARRAY[1.5, -2]::real[]::absvector AS from_real,
	ARRAY[0.1, 1e-300]::float8[]::absvector AS from_float8,
	ARRAY[0.1, 1e-500]::absvector AS from_numeric;
SELECT '[5:6]={1,2}'::int[]::absvector AS any_lower_bound;

-- Just above the midpoint of two floats: going through a double would round it down
SELECT ARRAY[16777217.0000000001]::absvector;

SELECT '[1,-2.5,1e-45]'::absvector::real[];
SELECT unnest('[1,2]'::absvector::real[]);

CREATE TABLE assigned (v absvector(2));
INSERT INTO assigned VALUES (ARRAY[1, 2]), (ARRAY[3, 4]);
INSERT INTO assigned VALUES (ARRAY[1, 2, 3]);
SELECT array_agg(v) FROM assigned;
DROP TABLE assigned;

SELECT '{}'::real[]::absvector;
SELECT '{{1,2},{3,4}}'::real[]::absvector;
SELECT '{1,NULL}'::real[]::absvector;
SELECT '{1,NaN}'::real[]::absvector;
SELECT '{-Infinity}'::float8[]::absvector;
SELECT '{NaN}'::numeric[]::absvector;
SELECT '{0,Infinity}'::numeric[]::absvector;
SELECT '{1,2,1e39}'::float8[]::absvector;
SELECT '{1e500}'::numeric[]::absvector;
SELECT array_fill(1, ARRAY[16001])::absvector;
