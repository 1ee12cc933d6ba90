"""The model worked out a second time, slowly and plainly. It imports nothing from kitwatch."""

import json
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from fractions import Fraction

import pytest

_MICROS = 10**6


def micros(text):
    return (datetime.fromisoformat(text) - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)


def outcomes(events):
    """By kit, for valid order, arrival and cancel events, with delay measured from the order."""
    kits = defaultdict(dict)
    for event in events:
        kits[event["kit"]][json.dumps(event, sort_keys=True)] = event | {"at": micros(event["at"])}
    return {kit: _outcome(list(distinct.values())) for kit, distinct in kits.items()}


def _outcome(events):
    orders, arrivals, cancels = (
        [e for e in events if e["type"] == t] for t in ("order", "arrival", "cancel")
    )
    needs = _needs(orders, cancels)
    if not needs:
        cancelled = orders or any("item" not in cancel for cancel in cancels)
        return {"status": "cancelled" if cancelled else "awaiting_order"}
    wholly_in = {
        item: _wholly_in([a for a in arrivals if a["item"] == item], need) for item, need in needs.items()
    }
    if None in wholly_in.values():
        return {"status": "open"}
    start = min(order["at"] for order in orders)
    delays = {item: max(0, time - start) for item, (time, _) in wholly_in.items()}
    longest = max(delays.values())
    last = sorted(item for item, delay in delays.items() if delay == longest)
    penalties = dict.fromkeys(delays, 0) | dict.fromkeys(last, longest // len(last))
    for item in last[: longest % len(last)]:
        penalties[item] += 1
    items = {item: (wholly_in[item][1], delays[item], penalties[item]) for item in delays}
    return {"status": "completed", "delay": longest, "items": items}


def _needs(orders, cancels):
    needs = {}
    for order in orders:
        if all(order["at"] >= other["at"] for other in orders):
            listed = order["items"] if isinstance(order["items"], dict) else dict.fromkeys(order["items"], 1)
            for item, need in listed.items():
                needs[item] = max(Fraction(str(need)), needs.get(item, 0))
    for cancel in cancels:
        later = [order for order in orders if order["at"] > cancel["at"]]
        if "item" not in cancel and not later:
            return {}
        if "item" in cancel and not any(cancel["item"] in order["items"] for order in later):
            needs.pop(cancel["item"], None)
    return needs


def _wholly_in(arrivals, need):
    def amount(arrival):
        return Fraction(str(arrival["qty"])) if "qty" in arrival else need

    times = sorted({arrival["at"] for arrival in arrivals})
    enough = [sum(amount(a) for a in arrivals if a["at"] <= time) >= need for time in times]
    for position, time in enumerate(times):
        if all(enough[position:]):
            brought = Counter()
            for arrival in arrivals:
                if arrival["at"] == time:
                    brought[arrival.get("supplier")] += amount(arrival)
            return time, min(brought, key=lambda supplier: (-brought[supplier], supplier is None, supplier))
    return None


def report(by_kit):
    """The same figures as `figures` takes from a report."""
    completed = [outcome for outcome in by_kit.values() if outcome["status"] == "completed"]
    kits, penalty, recoverable = Counter(), Counter(), Counter()
    for outcome in completed:
        delays = sorted([0, *(delay for _, delay, _ in outcome["items"].values())])
        for item, (_, delay, charged) in outcome["items"].items():
            kits[item] += 1
            penalty[item] += charged
            recoverable[item] += delays[-1] - delays[-2] if delay == delays[-1] else 0
    statuses = Counter(outcome["status"] for outcome in by_kit.values())
    return {
        "kits": {status: statuses[status] for status in ("completed", "open", "cancelled")},
        "total_delay": sum(outcome["delay"] for outcome in completed) / _MICROS,
        "item_delay_sum": sum(item[1] for outcome in completed for item in outcome["items"].values())
        / _MICROS,
        "items": {item: (kits[item], penalty[item] / _MICROS, recoverable[item] / _MICROS) for item in kits},
    }


def figures(served):
    """Also checks the two identities."""
    items = served["items"]
    assert sum(row["penalty"] for row in items) == pytest.approx(served["total_delay"], rel=1e-12)
    assert sum(row["lambda"] * row["phi"] for row in items) == pytest.approx(
        served["mean_delay"] or 0, rel=1e-12
    )
    totals = {key: served[key] for key in ("kits", "total_delay", "item_delay_sum")}
    return totals | {
        "items": {row["item"]: (row["kits"], row["penalty"], row["recoverable"]) for row in items}
    }


def check_record(kit_delays, by_kit):
    """Each kit's events count up from 1, each replaces the one before, and the last is the true outcome."""
    chains = defaultdict(list)
    for event in kit_delays:
        chains[event["kit"]].append(event)
    assert chains.keys() <= by_kit.keys()
    for kit, outcome in by_kit.items():
        chain = chains[kit]
        assert [event["revision"] for event in chain] == list(range(1, len(chain) + 1)), kit
        for before, event in zip([None, *chain], chain, strict=False):
            stood = None if before is None or before["status"] == "reopened" else before | {"replaces": None}
            assert event["replaces"] == stood, kit
            assert stood != event | {"replaces": None, "revision": event["revision"] - 1}, kit
        last = chain[-1] if chain else {"status": "reopened"}
        closed = outcome["status"] in ("completed", "cancelled")
        assert last["status"] == (outcome["status"] if closed else "reopened"), kit
        if outcome["status"] == "completed":
            assert last["delay"] == outcome["delay"] / _MICROS, kit
            assert {
                row["item"]: (row["supplier"], row["delay"], row["penalty"]) for row in last["items"]
            } == {
                item: (supplier, delay / _MICROS, penalty / _MICROS)
                for item, (supplier, delay, penalty) in outcome["items"].items()
            }, kit
