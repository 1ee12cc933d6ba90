"""A stage that the product does not have, to show that a store runs any."""

import json

from kitwatch.engine.join import Join
from kitwatch.engine.stage import Step


class Forwarding(Join):
    """The join, which also sends each kit-delay event on to the next stage under each of its items."""

    outputs = (*Join.outputs, "delayed-items")

    def process(self, batch, clock):
        step = super().process(batch, clock)
        events = [json.loads(value) for _, value in step.output["kit-delays"]]
        items = [row["item"].encode() for event in events for row in event["items"]]
        step.output["delayed-items"] = [(item, item) for item in items]
        return step


class Counting:
    """Counts each item, and writes every new count. A count is forgotten at 100."""

    table, inputs, outputs, kits_held = "counts", ("delayed-items",), ("item-counts",), 0

    def __init__(self, rows, settings, placement):
        self._rows = rows

    def process(self, batch, clock):
        step = Step(output={"item-counts": []})
        for item in batch.values:
            step.changes[item] = b"%d" % (int(step.changes.get(item) or self._rows.get(item, 0)) + 1)
            step.output["item-counts"].append((item, b"%s=%s" % (item, step.changes[item])))
        return step

    def expire(self, clock):
        return Step({item: None for item, count in self._rows.items() if int(count) >= 100})


TWO_STAGES = (Forwarding, Counting)
#: What they write for `tests.events.PAPER`.
PAPER_COUNTS = sorted(
    b"%d=%d" % (item, n + 1) for item, kits in ((1, 3), (2, 4), (3, 4)) for n in range(kits)
)
