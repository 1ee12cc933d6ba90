"""φ alone, as a good analyst would get it from DuckDB. Prints [item, kits, penalty, φ] rows as JSON.

The queries do only what the benchmark's files need: they check nothing, and expect no repeated event, no
open kit, no arrival before its order, and no delivery after an item's need is met for good.
"""

import json
import sys

import duckdb

#: Each source gives `delays`, or the `needs` and `receipts` from which ADDED_UP makes them.
LOG = """
WITH events AS MATERIALIZED (
    FROM read_ndjson($1, columns = {
        type: 'TEXT', kit: 'TEXT', item: 'TEXT', 'at': 'TIMESTAMP', qty: 'INT', items: 'MAP(TEXT, INT)'
    })
), orders AS (
    SELECT kit, min("at") AS ordered_at, arg_max(items, "at") AS items
    FROM events ANTI JOIN (FROM events WHERE type = 'cancel') USING (kit)
    WHERE type = 'order' GROUP BY kit
), needs AS (
    SELECT kit, ordered_at, unnest(map_keys(items)) AS item, unnest(map_values(items)) AS need FROM orders
), receipts AS (
    SELECT kit, item, "at" AS arrived_at, qty FROM events WHERE type = 'arrival'
)"""
PAIR = """
WITH needs AS (
    SELECT kit, item, ordered_at, qty AS need FROM read_csv($1, types = {ordered_at: 'TIMESTAMP'})
), receipts AS (
    SELECT kit, item, arrived_at, qty FROM read_csv($2, types = {arrived_at: 'TIMESTAMP'})
)"""
TABLE = """
WITH delays AS (
    SELECT kit, item, greatest(epoch(arrived_at) - epoch(ordered_at), 0) AS delay
    FROM read_csv($1, types = {ordered_at: 'TIMESTAMP', arrived_at: 'TIMESTAMP'})
)"""
ADDED_UP = """, received AS (
    SELECT kit, item, sum(qty) AS qty, max(arrived_at) AS arrived_at FROM receipts GROUP BY ALL
), delays AS (
    SELECT kit, item, epoch(arrived_at) - epoch(ordered_at) AS delay
    FROM needs JOIN received USING (kit, item) WHERE qty >= need
)"""
PHI = """, longest AS (
    SELECT kit, max(delay) AS delay FROM delays GROUP BY kit
), ties AS (
    SELECT kit, delay, count(*) AS tied FROM delays JOIN longest USING (kit, delay) GROUP BY ALL
)
SELECT item, count(*) AS kits, coalesce(sum(delay / tied), 0) AS penalty, penalty / kits
FROM delays LEFT JOIN ties USING (kit, delay)
GROUP BY item
"""

if __name__ == "__main__":
    paths = sys.argv[1:]
    delays = PAIR + ADDED_UP if len(paths) == 2 else TABLE if paths[0].endswith(".csv") else LOG + ADDED_UP
    json.dump(duckdb.execute(delays + PHI, paths).fetchall(), sys.stdout)
