"""The join as the two Python peers do it: a dict per kit, kept after completion to ignore repeats."""

from datetime import datetime


def update(kit, event):
    """Returns the kit-delay event if this event completes the kit."""
    at = datetime.fromisoformat(event["at"]).timestamp()
    if event["type"] == "order":
        kit.update(line=event["line"], start=at, items=list(event["items"]))
    else:
        kit["arrived"].setdefault(event["item"], (at, event["supplier"]))
    arrived = kit["arrived"]
    if "items" not in kit or not all(item in arrived for item in kit["items"]):
        return None
    kit["done"] = True
    delays = [max(0.0, arrived[item][0] - kit["start"]) for item in kit["items"]]
    longest = max(delays)
    share = longest / delays.count(longest)
    items = [
        {"item": item, "supplier": arrived[item][1], "delay": delay, "penalty": share * (delay == longest)}
        for item, delay in zip(kit["items"], delays, strict=True)
    ]
    return {"kit": event["kit"], "line": kit["line"], "delay": longest, "items": items}
