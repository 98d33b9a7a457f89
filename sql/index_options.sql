CREATE TABLE items (id int, e absvector(3));
INSERT INTO items SELECT i, ARRAY[i, i % 7, i % 3] FROM generate_series(1, 50) i;

-- The options are accepted together
CREATE INDEX items_e ON items USING absgraph (e)
	WITH (graph = hnsw, m = 5, ef_construction = 20, alpha = 1.1, precision = int8,
		  sketch_bits = 64, gamma = 0.5);
CREATE VIEW info AS
	SELECT format_version, graph, "precision", nodes, rows, dead_nodes, guarantee, m, sketch_bits
	FROM abs_index_info('items_e'::text::regclass);
TABLE info;

-- A build option takes effect at the next build
ALTER INDEX items_e SET (graph = navigable, m = 9, precision = float32, sketch_bits = 0);
INSERT INTO items VALUES (51, '[0,0,0]'), (52, '[0,0,0]'), (53, NULL);
TABLE info;
SELECT * FROM abs_check('items_e', true);
REINDEX INDEX items_e;
TABLE info;

-- Out of range
CREATE INDEX ON items USING absgraph (e) WITH (graph = tree);
CREATE INDEX ON items USING absgraph (e) WITH (m = 1);
CREATE INDEX ON items USING absgraph (e) WITH (m = 101);
CREATE INDEX ON items USING absgraph (e) WITH (ef_construction = 3);
CREATE INDEX ON items USING absgraph (e) WITH (ef_construction = 1001);
CREATE INDEX ON items USING absgraph (e) WITH (alpha = 0.9);
CREATE INDEX ON items USING absgraph (e) WITH (alpha = 2.1);
CREATE INDEX ON items USING absgraph (e) WITH (alpha = 'NaN');
CREATE INDEX ON items USING absgraph (e) WITH (precision = float64);
CREATE INDEX ON items USING absgraph (e) WITH (sketch_bits = -1);
CREATE INDEX ON items USING absgraph (e) WITH (sketch_bits = 100);
CREATE INDEX ON items USING absgraph (e) WITH (gamma = -0.1);
CREATE INDEX ON items USING absgraph (e) WITH (lists = 100);

-- In conflict
CREATE INDEX ON items USING absgraph (e) WITH (graph = navigable, precision = int8);
CREATE INDEX ON items USING absgraph (e) WITH (graph = navigable, sketch_bits = 64);
CREATE INDEX ON items USING absgraph (e absvector_ip_ops) WITH (graph = navigable);
CREATE INDEX ON items USING absgraph (e) WITH (graph = efanna, alpha = 1.2);
CREATE INDEX ON items USING absgraph (e absvector_l1_ops) WITH (sketch_bits = 64);
CREATE INDEX ON items USING absgraph (e) WITH (m = 100, sketch_bits = 2048);
ALTER INDEX items_e SET (precision = int8);

-- What the access method does not do
CREATE INDEX ON items USING absgraph (e, e);
CREATE INDEX ON items USING absgraph (e) INCLUDE (id);
CREATE UNIQUE INDEX ON items USING absgraph (e);
CREATE INDEX ON items USING absgraph (e DESC);
CLUSTER items USING items_e;

DROP VIEW info;
DROP TABLE items;
