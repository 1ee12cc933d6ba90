"""The engine and the indices in one process, with no storage."""

import json

from kitwatch.engine.join import Engine
from kitwatch.indices.plant import Plant
from kitwatch.live.monitor.follower import Follower
from kitwatch.model.revisions import decode_revision, encode_revisions
from kitwatch.reports.json.report import build_report
from kitwatch.settings.loading import load_settings
from tests.events import at
from tests.oracle import micros
from tests.running import as_record

CLOCK = micros(at(400 * 86_400))


class Join:
    def __init__(self, rows=None, **settings):
        self.settings = load_settings(None, settings, {})
        self.rows = {} if rows is None else rows
        self.plant = Plant(self.settings)
        self.follower = Follower(self.plant)
        self.kit_delays = []
        self.restart()

    def restart(self):
        self.engine = Engine(self.rows, self.settings.rules())

    def feed(self, *events, clock=CLOCK):
        return self.show(self.engine.process(list(map(as_record, events)), clock, str), clock)

    def show(self, step, clock):
        records = encode_revisions(step.revisions, self.settings.measure_from)
        self.kit_delays += map(json.loads, records)
        self.plant.revise(list(map(decode_revision, records)), clock)
        for key, row in step.changes.items():
            self.follower.take(0, key, row)
        self.follower.refresh(clock, 10**9)
        return step

    def report(self):
        return build_report(self.plant)
