CREATE TABLE items (id int, e absvector(2));
INSERT INTO items SELECT i, ARRAY[i, 0] FROM generate_series(1, 100) i;
CREATE INDEX items_e ON items USING absgraph (e);
SET enable_seqscan = off;

SELECT * FROM abs_last_scan();

EXPLAIN (COSTS OFF) SELECT id FROM items WHERE id > 5 ORDER BY e <-> '[7.1,0]' LIMIT 3;
SELECT id FROM items WHERE id > 6 ORDER BY e <-> '[7.1,0]' LIMIT 3;

SET abs.search = exact;
SELECT id FROM items ORDER BY e <-> '[7.1,0]' LIMIT 3;
SELECT distances, expansions, stop_reason FROM abs_last_scan();
RESET abs.search;

SET abs.enable_topk = off;
EXPLAIN (COSTS OFF) SELECT id FROM items ORDER BY e <-> '[7.1,0]' LIMIT 3;
SELECT id FROM items ORDER BY e <-> '[7.1,0]' LIMIT 3;
RESET abs.enable_topk;

SET abs.search = fastest;
SET abs.gamma = -1;
SET abs.gamma = 'NaN';
SET abs.beam_width = 0;
SET abs.max_beam_width = -2;
SET abs.k = 0;
SET abs.ef_search = 40;

-- The largest values overflow nothing
SET abs.search = hybrid;
SET abs.beam_width = 2147483647;
SET abs.max_beam_width = 2147483647;
SET abs.k = 2147483647;
SELECT count(set_config(name, max_val, false)) FROM pg_settings WHERE name = 'abs.gamma';
SELECT id FROM items ORDER BY e <-> '[7.1,0]' LIMIT 3;
RESET abs.max_beam_width;
SELECT id FROM items ORDER BY e <-> '[7.1,0]' LIMIT 3;
BEGIN;
DECLARE nearest CURSOR FOR SELECT id FROM items ORDER BY e <-> '[7.1,0]';
FETCH 3 FROM nearest;
COMMIT;

DROP TABLE items;
