"""The join on Faust as its manual has it: at least once. Arguments: brokers, name, input topic."""

import sys

import faust
from join_logic import new_kit, update

brokers, name, events = sys.argv[1:]
app = faust.App(
    name, broker=f"kafka://{brokers}", web_enabled=False, topic_partitions=4, broker_commit_interval=1
)
kits = app.Table("kits", default=new_kit)
kit_delays = app.topic(f"{name}.kit-delays")


@app.agent(app.topic(events, key_type=str, key_serializer="raw"))
async def join(stream):
    async for key, event in stream.items():
        kit = kits[key]
        kit_delay = update(kit, event)
        kits[key] = kit
        if kit_delay:
            await kit_delays.send(key=key, value=kit_delay)


sys.argv[1:] = ["worker", "--loglevel", "error"]
app.main()
