-- Dimensions
CREATE TABLE items (id int PRIMARY KEY, e absvector);
CREATE INDEX ON items USING absgraph (e);
CREATE INDEX items_e ON items USING absgraph ((e::absvector(2)));
SELECT * FROM abs_recall('items_e');
INSERT INTO items VALUES (1, '[1,2]'), (2, '[3,4]');
INSERT INTO items VALUES (3, '[1,2,3]');
SET enable_seqscan = off;
SELECT id FROM items ORDER BY e::absvector(2) <-> '[1,2,3]' LIMIT 1;
SELECT id FROM items ORDER BY e::absvector(2) <-> '[1,2]' LIMIT -1;

-- Arguments of the inspection functions
SELECT * FROM abs_index_info('items');
SELECT * FROM abs_check('items_pkey');
SELECT * FROM abs_recall(0::oid::regclass);
SELECT * FROM abs_recall('items_e', k => 0);
SELECT * FROM abs_recall('items_e', samples => 0);
SELECT * FROM abs_calibrate('items_e', 0);
SELECT * FROM abs_calibrate('items_e', 95);
SELECT * FROM abs_calibrate('items_e', 'NaN');
CREATE TABLE parts (e absvector(2)) PARTITION BY LIST (vector_dims(e));
CREATE INDEX parts_e ON parts USING absgraph (e);
SELECT * FROM abs_index_info('parts_e');
DROP TABLE items, parts;

-- Operator classes
CREATE VIEW validity AS
	SELECT opcname, amvalidate(c.oid)
	FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod AND amname = 'absgraph';
SELECT * FROM validity ORDER BY 1;
BEGIN;
CREATE OPERATOR CLASS no_function FOR TYPE absvector USING absgraph AS
	OPERATOR 1 <-> FOR ORDER BY float_ops;
CREATE OPERATOR CLASS no_operator FOR TYPE absvector USING absgraph AS
	FUNCTION 1 abs_metric_l2(internal);
CREATE OPERATOR CLASS wrong_members FOR TYPE absvector USING absgraph AS
	OPERATOR 1 =, FUNCTION 1 vector_dims(absvector);
SELECT * FROM validity WHERE opcname = 'no_function';
SELECT * FROM validity WHERE opcname = 'no_operator';
SELECT * FROM validity WHERE opcname = 'wrong_members';
ROLLBACK;
DROP VIEW validity;
