-- Installing either extension leaves every query that worked with pgvector working alike.

CREATE EXTENSION vector;

-- Each of pgvector's functions, with every mix of typed and untyped arguments
CREATE TABLE calls AS
SELECT DISTINCT format('%s(%s)', proname, string_agg(
	CASE
		WHEN type NOT IN ('vector', 'halfvec') THEN '1'
		WHEN untyped >> (position::int - 1) & 1 = 1 THEN '''[3,4]'''
		ELSE '''[3,4]''::' || type
	END, ', ' ORDER BY position)) AS call
FROM pg_proc p, generate_series(0, 3) AS untyped,
	unnest(proargtypes::regtype[]::text[]) WITH ORDINALITY AS a (type, position)
WHERE proargtypes[0] IN ('vector'::regtype, 'halfvec'::regtype)
GROUP BY p.oid, proname, untyped;

-- Each of its operators, likewise, and with arrays
INSERT INTO calls
SELECT DISTINCT format('%s %s %s', a, oprname, b)
FROM pg_operator, (VALUES (ARRAY[
	'''[3,4]''', '''[3,4]''::vector', '''[3,4]''::halfvec', 'ARRAY[3,4]', '''{3,4}''::real[]'
])) AS t (operands), unnest(operands) a, unnest(operands) b
WHERE oprleft = 'vector'::regtype;

CREATE FUNCTION outcome(call text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	result text;
BEGIN
	EXECUTE format('SELECT pg_typeof(r) || '' '' || r::text FROM (SELECT %s) t (r)', call)
		INTO result;
	RETURN result;
EXCEPTION WHEN undefined_function OR ambiguous_function OR data_exception THEN
	RETURN NULL;
END $$;

CREATE TABLE working AS SELECT call, outcome(call) FROM calls WHERE outcome(call) IS NOT NULL;
CREATE VIEW changed AS
SELECT *, outcome(call) AS now FROM working WHERE outcome IS DISTINCT FROM outcome(call);

SELECT count(*) > 200 AS many, count(*) FILTER (WHERE call = 'vector_norm(''[3,4]'')') AS norm
FROM working;

CREATE EXTENSION abs;
TABLE changed;
CREATE EXTENSION abs_pgvector;
TABLE changed;

PREPARE norm AS SELECT vector_norm($1);
EXECUTE norm('[3,4]');

-- The other order of installation, each in a schema of its own, ours first on the path
DROP EXTENSION abs_pgvector, abs, vector;
CREATE SCHEMA ours;
CREATE SCHEMA theirs;
CREATE SCHEMA bridge;
CREATE EXTENSION abs SCHEMA ours;
CREATE EXTENSION vector SCHEMA theirs;
CREATE EXTENSION abs_pgvector SCHEMA bridge;
SET search_path = ours, bridge, theirs, public;
TABLE changed;

DROP VIEW changed;
DROP TABLE calls, working;
DROP FUNCTION outcome;
DROP EXTENSION abs_pgvector, abs, vector;
DROP SCHEMA ours, theirs, bridge;
