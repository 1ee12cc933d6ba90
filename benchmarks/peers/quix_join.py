"""The join on Quix Streams, exactly once. Arguments: brokers, name, input topic."""

import sys

from join_logic import new_kit, update
from quixstreams import Application

brokers, name, events = sys.argv[1:]


def join(event, state):
    kit = state.get("kit") or new_kit()
    kit_delay = update(kit, event)
    state.set("kit", kit)
    return kit_delay


app = Application(
    brokers,
    consumer_group=name,
    auto_offset_reset="earliest",
    processing_guarantee="exactly-once",
    commit_interval=1,
    loglevel="WARNING",
)
stream = app.dataframe(app.topic(events)).apply(join, stateful=True).filter(bool)
stream.to_topic(app.topic(f"{name}.kit-delays"))
app.run()
