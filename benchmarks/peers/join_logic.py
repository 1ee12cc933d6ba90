"""The join as the two Python peers do it: a dict for each kit, with a running quantity for each item.

Like the Java peer, it trusts a kit's events to come once each and in time order, as the log's do.
"""

from datetime import datetime


def new_kit():
    return {"needs": {}, "received": {}, "status": "open"}


def update(kit, event):
    """Returns the kit-delay event if this event completes, reopens or cancels the kit."""
    needs, received, was = kit["needs"], kit["received"], kit["status"]
    if was == "cancelled":
        return None
    if event["type"] == "cancel":
        kit["status"] = "cancelled"
        return {"kit": event["kit"], "status": "cancelled"}
    at = datetime.fromisoformat(event["at"]).timestamp()
    if event["type"] == "order":
        kit["needs"] = needs = event["items"]
        kit["line"] = event["line"]
        kit.setdefault("start", at)
    else:
        item = event["item"]
        quantity, in_at, supplier = received.get(item, (0, None, None))
        if in_at is None or quantity < needs.get(item, 0):
            in_at, supplier = at, event["supplier"]
        received[item] = quantity + event["qty"], in_at, supplier
    is_whole = needs and all(item in received and received[item][0] >= need for item, need in needs.items())
    kit["status"] = "completed" if is_whole else "open"
    if kit["status"] == was:
        return None
    return _completion(event["kit"], kit) if is_whole else {"kit": event["kit"], "status": "reopened"}


def _completion(name, kit):
    received = kit["received"]
    delays = [max(0.0, received[item][1] - kit["start"]) for item in kit["needs"]]
    longest = max(delays)
    share = longest / delays.count(longest)
    items = [
        {"item": item, "supplier": received[item][2], "delay": delay, "penalty": share * (delay == longest)}
        for item, delay in zip(kit["needs"], delays, strict=True)
    ]
    return {"kit": name, "status": "completed", "line": kit["line"], "delay": longest, "items": items}
