"""What kind of table a sheet is, and which of its columns that kind reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from kitwatch.errors import KitwatchError
from kitwatch.inputs.formats.sheets import Sheet
from kitwatch.inputs.tables.roles import (
    CLOCKS,
    candidates,
    check_mappings,
    choose,
    list_headers,
    mapped_roles,
)
from kitwatch.settings.reading import ReadingSettings

Kind: TypeAlias = Literal["items", "delays", "order lines", "receipts", "events"]

#: The roles that each kind needs, and those that it reads if they are there.
_ROLES: dict[Kind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "items": (("kit", "item", "ordered_at", "arrived_at"), ("line", "supplier", "due")),
    "delays": (("kit", "item", "delay"), ("line", "supplier")),
    "order lines": (("kit", "item", "ordered_at"), ("qty", "line", "due")),
    "receipts": (("kit", "item", "arrived_at"), ("qty", "supplier", "id")),
    "events": (
        ("type", "kit", "at"),
        ("item", "items", "qty", "line", "supplier", "due", "id", "kit_type", "ordered_at"),
    ),
}


@dataclass
class Layout:
    sheet: Sheet
    kind: Kind
    #: The position of each role's column.
    roles: dict[str, int]


def lay_out(sheets: Sequence[Sheet], reading: ReadingSettings, *, beside_events: bool) -> list[Layout]:
    """Half of a pair of exports is only taken as such beside its other half, or when the user says so."""
    check_mappings([(sheet.account.name, sheet.headers) for sheet in sheets], reading)
    mapped = [mapped_roles(sheet.headers, sheet.account.name, reading) for sheet in sheets]
    found = [candidates(sheet.headers, given) for sheet, given in zip(sheets, mapped, strict=True)]
    kinds = [_kind(*each) for each in zip(found, mapped, strict=True)]
    if "order lines" in kinds and "receipts" not in kinds:
        # Lists of receipts often repeat the order's date.
        kinds = [
            "receipts" if kind == "items" and "qty" in roles else kind
            for kind, roles in zip(kinds, found, strict=True)
        ]
    is_paired = beside_events or "events" in kinds or {"order lines", "receipts"} <= set(kinds)
    layouts = []
    for sheet, kind, roles, given in zip(sheets, kinds, found, mapped, strict=True):
        other_half = {"order lines": "arrived_at", "receipts": "ordered_at"}.get(kind)
        is_alone = other_half is not None and not is_paired and other_half not in given
        layouts.append(_layout(sheet, "items" if is_alone else kind, roles))
    return layouts


def _kind(found: dict[str, list[int]], mapped: dict[str, int | None]) -> Kind:
    ordered, arrived = "ordered_at" in found, "arrived_at" in found
    has_own_dates = arrived or (ordered and "items" not in found and "kit_type" not in found)
    if mapped.get("delay") is not None:
        return "delays"
    if "type" in found and "at" in found and (not has_own_dates or mapped.get("type") is not None):
        return "events"
    if ordered and arrived:
        return "items"
    if "delay" in found and not ordered and not arrived:
        return "delays"
    return "order lines" if ordered else "receipts" if arrived else "items"


def _layout(sheet: Sheet, kind: Kind, found: dict[str, list[int]]) -> Layout:
    needed, optional = _ROLES[kind]
    if missing := [role for role in needed if role not in found]:
        raise _missing(sheet, missing, found)
    if kind in ("order lines", "receipts"):
        _adopt_plain_time(found, needed[-1])
    read = [role for role in (*needed, *optional) if role in found]
    read += [CLOCKS[role] for role in read if CLOCKS.get(role) in found]
    roles = {
        role: choose(role, found[role], sheet.headers, sheet.account, vital=role in needed) for role in read
    }
    sheet.account.columns = {role: sheet.headers[at] for role, at in roles.items()}
    sheet.account.format += f", holding {kind}"
    if kind == "items" and "qty" in found:
        sheet.account.notes.append(
            f"{sheet.headers[found['qty'][0]]!r} is not used: an item is in with its last row"
        )
    return Layout(sheet, kind, roles)


def _adopt_plain_time(found: dict[str, list[int]], only_date: str) -> None:
    """A column called just "Time" goes with the one date that half of a pair has."""
    if "time" in found:
        found.setdefault(CLOCKS[only_date], found["time"])


def _missing(sheet: Sheet, missing: list[str], found: dict[str, list[int]]) -> KitwatchError:
    name, headers = sheet.account.name, list_headers(sheet.headers)
    if sum(map(bool, sheet.headers)) < 2:
        return KitwatchError(
            f"{name}: neither JSON nor a table with a usual separator (see --separator). {headers}"
        )
    advice = "add " + " ".join(f"--column '{role}=HEADER'" for role in missing)
    dates = [role for role in missing if role in CLOCKS]
    if len(dates) == 2 or (dates and "delay" in found):
        advice += " (or, for ready delays in place of dates, --column 'delay=HEADER')"
    elif dates == ["arrived_at"]:
        advice += " (or, if these are order lines, name the file of receipts too)"
    elif dates == ["ordered_at"]:
        advice += " (or, if these are receipts, name the file of order lines too)"
    return KitwatchError(f"{name}: found no column for {', '.join(missing)}; {advice}. {headers}")
