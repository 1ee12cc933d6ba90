"""A log's figures, with no server."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

from kitwatch.indices.alerts import find_alerts
from kitwatch.indices.plant import Plant
from kitwatch.kits.columns import to_columns
from kitwatch.kits.engine import Engine
from kitwatch.kits.kit import OPEN
from kitwatch.kits.rows import TALLY_KEY, read_tally
from kitwatch.logs.account import Account
from kitwatch.logs.outgoing import outgoing
from kitwatch.settings.schema import Settings


@dataclass
class Replay:
    plant: Plant
    account: Account


def replay(paths: Sequence[str | PathLike[str]], settings: Settings) -> Replay:
    rows: dict[bytes, bytes] = {}
    engine, plant = Engine(rows, settings.rules()), Plant(settings)
    step = engine.process([sent.record for sent in outgoing(paths, settings)], time.time_ns() // 1000, str)
    plant.revise(step.revisions, 0)
    still_open = [kit.outcome() for kit in engine.kits() if kit.status == OPEN]
    plant.open = to_columns(still_open, plant.names, settings.measure_from)
    tally = read_tally(rows[TALLY_KEY])
    plant.records, plant.rejected = tally.records, tally.rejected
    if tally.newest is not None:
        plant.advance(tally.newest)
        kits = [*plant.history.parts(), plant.open]
        plant.alerts = find_alerts(kits, plant.names, tally.newest, settings.alerts)
    return Replay(plant, Account(tally.records, step.new_rejects()))
