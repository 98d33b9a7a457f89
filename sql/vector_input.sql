-- Forms that are accepted
SELECT label, input::absvector FROM (VALUES
	('plain', '[1,2,3]'),
	('one value', '[7]'),
	('spaces', '  [ 1 , 2,3 ]  '),
	('tabs and line ends', E'\r\n[\t1,\r\n 2,\n 3\n]\n'),
	('signs and points', '[+1,-.5,2.,-0]'),
	('exponents', '[1E-3,1e+2,1.e2,25e-1]'),
	('leading zeros', '[007,0.000000000000000000000000000001e30]'),
	('braces', '{1,2,3}'),
	('NumPy', '[1. 2. 3.]'),
	('NumPy, wrapped', E'[ 1.5e-05 -2.0e+00\n  3.0e+00]'),
	('byte order mark', U&'\FEFF[1,2]'),
	('Unicode spaces', U&'\00A0[1,\2009 2\3000]'),
	('extremes', '[3.4028235e38,-3.4028235e38,1e-45]'),
	('underflow', '[1e-46,-1e-99999999999999999999]'),
	('many digits', '[0.1234567890123456789012345,16777217]')
) AS t (label, input);

-- Forms that are refused
CREATE FUNCTION pg_temp.refusal(input text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
	RETURN format('accepted: %s', input::absvector);
EXCEPTION WHEN OTHERS THEN
	RETURN SQLSTATE || replace(SQLERRM, 'invalid input for type absvector', '');
END $$;

SELECT input, pg_temp.refusal(input) FROM unnest(ARRAY[
	'', '1,2', '(1,2)', 'array([1., 2.])', '[', '[1,2', '[1,2,', '[1,2}', '{1,2]', '[1,2] x',
	'[1][2]', '[]', '{ }', '[,1]', '[1,,2]', '[1,2,]', '[1,2 3]', '[1 2,3]', '[1,5 2,5]', '[1;2]',
	'[1,5; 2,5]', '[1. 2. ... 9.]', '[1, ..., 9]', '[[1,2],[3,4]]', '{{1,2}}', '[1,NaN]', '[-nan]',
	'[Infinity]', '[1 -inf]', '[1,3.5e38]', '[-1e99999999999999999999]', '[a]', '[1x]', '[1-2]',
	'[1.2.3]', '[1e]', '[.]', '[- 1]', '[0x10]', '["1"]', '{1,NULL}'
]) AS input;

-- What other programs print gets a hint, and a character that may not show gets its code point
CREATE FUNCTION pg_temp.advice(input text, OUT detail text, OUT hint text) LANGUAGE plpgsql AS $$
BEGIN
	PERFORM input::absvector;
EXCEPTION WHEN invalid_text_representation THEN
	GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL, hint = PG_EXCEPTION_HINT;
END $$;

\pset format unaligned
SELECT input, hint FROM unnest(ARRAY[
	'tensor([0.1000, 0.2000])', ' array([0.1, 0.2], dtype=float32)', 'np.array([1, 2])',
	'Array([1., 2.], dtype=float32)', 'tf.Tensor([1. 2.], shape=(2,), dtype=float32)',
	'<tf.Tensor: shape=(2,)>', 'Vector([1.0, 2.0])', 'Float32Array(2) [ 1, 2 ]', 'Float32[1.0, 2.0]',
	'c(0.1, 0.2)', '(0.1, 0.2)', 'ARRAY[1,2]', 'b''[1,2]''', '"[1,2]"',
	'[np.float32(0.1), np.float32(0.2)]', '[1, np.float64(0.2)]', '[tensor(0.1), tensor(0.2)]',
	'[array([1., 2.])]', '[Decimal(''0.1'')]', '["1", "2"]', '[''1', '{"embedding": [1,2]}',
	'tensor', '[tensor]'
]) AS input, pg_temp.advice(input);

SELECT label, substring(detail FROM 'The character.*') AS detail FROM (VALUES
	('zero-width space at the end', U&'[1,2]\200B'),
	('at the start', U&'\200B[1,2]'),
	('inside a number', U&'[1,\3000 2.5\200B0]'),
	('byte order mark within', U&'[\FEFF1]'),
	('minus sign', U&'[1e\22125]'),
	('full-width comma', U&'[1\FF0C2]'),
	('soft hyphen', U&'[\00AD1]'),
	('tag', U&'[1\+0E0020]'),
	('control character', E'[1,2]\x1A'),
	('plain letter', U&'[1x,\200B2]'),
	('plain space', E'[1e\t5]')
) AS t (label, input), pg_temp.advice(input);
\pset format aligned

-- Decimal commas with a comma between the values cannot be told from twice as many values
SELECT '[0,5, 1,5]'::absvector;

-- Positions count characters, not bytes
SELECT pg_temp.refusal(U&'[1,\3000\3000x]');

-- The detail quotes only the start of what follows
SELECT ('[1. 2. ... ' || repeat('9. ', 1000) || ']')::absvector;
SELECT '[1,2'::text::absvector;

-- The limit on dimensions
SELECT vector_dims(('[1' || repeat(',1', 15999) || ']')::absvector);
SELECT pg_temp.refusal('[1' || repeat(',1', 16000) || ']');

-- Output reads back as the same values, at its longest too
SELECT bool_and(v::text::absvector = v) AS round_trips FROM (
	SELECT array_agg(sin(i * j) * 10 ^ (j % 80 - 42))::absvector
	FROM generate_series(1, 50) i, generate_series(1, 400) j GROUP BY i
) AS t (v);
SELECT length(array_fill(-1.00000025e-37, ARRAY[16000])::absvector::text);

-- The binary form
SELECT absvector_send('[1,-2.5]');

-- The type modifier
CREATE TABLE sized (v absvector(3));
SELECT format_type(atttypid, atttypmod), attstorage
FROM pg_attribute WHERE attrelid = 'sized'::regclass AND attname = 'v';
INSERT INTO sized VALUES ('[1,2,3]'), (NULL);
INSERT INTO sized VALUES ('[1,2]');
COPY sized FROM stdin;
[1,2,3,4]
\.
ALTER TABLE sized ALTER v TYPE absvector(2);
SELECT '{"[1,2]","[3]"}'::text::absvector(2)[];
\set VERBOSITY terse
CREATE TABLE unsized (v absvector(0));
CREATE TABLE unsized (v absvector(16001));
CREATE TABLE unsized (v absvector(2, 3));
CREATE TABLE unsized (v absvector('many'));
DROP TABLE sized;
