"""φ alone, as an analyst would get it from DuckDB. Prints [item, kits, penalty, φ] rows as JSON."""

import json
import sys

import duckdb

EVENTS = """
WITH events AS MATERIALIZED (
    FROM read_ndjson($path, columns = {type: 'TEXT', kit: 'TEXT', item: 'TEXT', 'at': 'TIMESTAMP'})
), delays AS (
    SELECT kit, a.item, greatest(epoch(a."at") - epoch(o."at"), 0) AS delay
    FROM events a JOIN events o USING (kit)
    WHERE a.type = 'arrival' AND o.type = 'order'
)"""
TABLE = """
WITH delays AS (
    SELECT kit, item, greatest(epoch(arrived_at) - epoch(ordered_at), 0) AS delay
    FROM read_csv($path, types = {ordered_at: 'TIMESTAMP', arrived_at: 'TIMESTAMP'})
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
    path = sys.argv[1]
    query = (TABLE if path.endswith(".csv") else EVENTS) + PHI
    json.dump(duckdb.execute(query, {"path": path}).fetchall(), sys.stdout)
