"""What kind of table each sheet is, by its headers and those of the others, and which roles it reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal, NamedTuple, TypeAlias

from kitwatch.errors import KitwatchError
from kitwatch.inputs.formats.sheets import Sheet
from kitwatch.inputs.profiles import Profile
from kitwatch.inputs.tables.roles import (
    CLOCKS,
    GIVEN,
    Candidate,
    Candidates,
    candidates,
    check_mappings,
    column_flag,
    conditions,
    has_amounts,
    list_headers,
    unknown_numbers,
)
from kitwatch.settings.reading import Condition, ReadingSettings

Kind: TypeAlias = Literal["orders", "order lines", "items", "delays", "receipts", "events"]

QUANTITIES = ("qty", "ordered_qty", "received_qty", "some_qty")
#: Their values tell what a row is, and every column that may be one is read.
STATES, MOVEMENTS = ("status", "excluded"), ("movement", "direction", "source", "destination")

#: The roles that each kind needs, and those that it reads if they are there. Kinds are read in this order.
ROLES: dict[Kind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "orders": (("kit", "ordered_at"), ("line", "supplier", "due", *STATES)),
    "order lines": (("kit", "item", "ordered_at"), ("line", "due", "description", "position", *STATES)),
    "items": (
        ("kit", "item", "ordered_at", "arrived_at"),
        ("line", "supplier", "due", "description", "open_qty", *STATES, *MOVEMENTS),
    ),
    "delays": (("kit", "item", "delay"), ("line", "supplier", *STATES)),
    "receipts": (
        ("kit", "item", "arrived_at"),
        ("supplier", "id", "id_line", "description", "issued_qty", *STATES, *MOVEMENTS),
    ),
    "events": (
        ("type", "kit", "at"),
        ("item", "items", "line", "supplier", "due", "id", "kit_type", "ordered_at"),
    ),
}


class Quantities(NamedTuple):
    """The columns that may say what was ordered, what has come, and, under unknown headers, what it lacks."""

    needs: list[Candidate]
    gots: list[Candidate]
    unknown: list[Candidate]


@dataclass(eq=False)
class Layout:
    sheet: Sheet
    profile: Profile
    found: Candidates
    conditions: list[tuple[Condition, int]]
    kind: Kind = "items"
    #: Whether its order dates come from a table of orders.
    is_joined: bool = False

    def has(self, *roles: str) -> bool:
        return all(self.found.get(role) for role in roles)

    def has_quantity(self) -> bool:
        return any(map(self.has, QUANTITIES))

    def is_given(self, role: str) -> bool:
        """Whether the user named its column, or said that there is none."""
        return role in self.found and all(each.match == GIVEN for each in self.found[role])

    def headers(self, role: str) -> list[str]:
        return [self.sheet.headers[each.at] for each in self.found.get(role, [])]

    def roles(self) -> list[str]:
        """Those that it reads, apart from quantities."""
        needed, optional = ROLES[self.kind]
        read = [role for role in (*needed, *optional) if self.has(role)]
        return read + [CLOCKS[role] for role in read if role in CLOCKS and self.has(CLOCKS[role])]

    def describe(self, chosen: Mapping[str, Candidate]) -> None:
        """Puts these roles in the account."""
        account, headers = self.sheet.account, self.sheet.headers
        account.columns = {role: headers[each.at] for role, each in chosen.items()}
        account.reasons = {role: each.match.source for role, each in chosen.items()}
        account.unused = [header for header in headers if header and header not in account.columns.values()]

    def quantities(self) -> Quantities:
        plain, ordered, received, vague = (self.found.get(role, []) for role in QUANTITIES)
        if self.kind == "events":
            return Quantities((plain or received or ordered)[:1], [], [])
        if self.kind == "items":
            return self._quantities_of_items(plain + vague, ordered, received)
        if self.kind == "order lines":
            named = sorted(plain + ordered, key=lambda each: each.match.layer) or vague
        else:
            filled = [each for each in received if has_amounts(self.sheet, each.at)]
            named = filled or plain or received or vague
        named = plain if self.is_given("qty") else named
        unknown = [] if named or self.is_given("qty") else unknown_numbers(self.sheet, self.found)
        match self.kind:
            case "order lines":
                return Quantities(named, [], unknown)
            case "receipts":
                return Quantities([], named if self.is_given("qty") else named or ordered, unknown)
        return Quantities([], [], [])

    def _quantities_of_items(
        self, plain: list[Candidate], ordered: list[Candidate], received: list[Candidate]
    ) -> Quantities:
        if "received_qty" in self.found:
            return Quantities(ordered or plain[:1], received, []) if received else Quantities([], [], [])
        if plain and (ordered or any(map(self.has, MOVEMENTS))):
            return Quantities(ordered, plain, [])
        needs = ordered or plain[:1]
        unknown = plain[1:] + unknown_numbers(self.sheet, self.found) if needs else []
        return Quantities(needs if unknown else [], [], unknown)

    def positions(self) -> list[int]:
        """Of the columns to load, once for each use."""
        named = chain(*(self.found[role] for role in self.roles()), *self.quantities())
        return [each.at for each in named] + [at for _, at in self.conditions]

    def missing(self) -> list[str]:
        needed = (role for role in ROLES[self.kind][0] if not (role == "ordered_at" and self.is_joined))
        return [role for role in needed if not self.has(role)]


def lay_out(sheets: Sequence[Sheet], reading: ReadingSettings, *, beside_events: bool) -> list[Layout]:
    """Half of a pair of exports is only taken as such beside its other half, or when the user says so."""
    check_mappings(sheets, reading)
    profiles = [Profile(sheet.headers) for sheet in sheets]
    layouts = [
        Layout(sheet, profile, candidates(sheet, profile, reading), conditions(sheet, reading))
        for sheet, profile in zip(sheets, profiles, strict=True)
    ]
    listing = [layout for layout in layouts if layout.has("kit", "item")]
    for layout in layouts:
        _place_delivery_date(layout, [other for other in listing if other is not layout], beside_events)
    for layout in layouts:
        layout.kind = _kind(layout)
    _join_orders(layouts)
    kinds = {layout.kind for layout in listing}
    has_plans = any(layout.kind == "order lines" and layout.has("planned") for layout in listing)
    for layout in listing:
        # Lists of receipts often repeat the order's date.
        is_moved = layout.has("arrived_at") and (layout.has_quantity() or layout.has("movement") or has_plans)
        if layout.kind == "items" and is_moved and "order lines" in kinds and "receipts" not in kinds:
            layout.kind = "receipts"
    kinds = {layout.kind for layout in layouts if not (layout.sheet.bundle and layout.missing())}
    is_paired = beside_events or "events" in kinds or {"order lines", "receipts"} <= kinds
    for layout in layouts:
        other_half = {"order lines": "arrived_at", "receipts": "ordered_at"}.get(layout.kind)
        if other_half and not is_paired and not layout.is_given(other_half):
            layout.kind = "items"
        elif other_half and layout.has("time"):
            layout.found.setdefault(CLOCKS[ROLES[layout.kind][0][-1]], layout.found["time"])
    return _usable(layouts, beside_events)


def _place_delivery_date(layout: Layout, others: list[Layout], beside_events: bool) -> None:
    """A delivery date is the plan where the arrivals are elsewhere, or beside what is still to come."""
    if not layout.has("delivery") or "arrived_at" in layout.found:
        return
    has_receipts = (beside_events and layout.has_quantity()) or any(
        (other.has("arrived_at") and (other.has_quantity() or layout.has_quantity()))
        or ((other.has("arrived_at") or other.has("delivery")) and not other.has("ordered_at"))
        for other in others
    )
    is_order = (
        layout.has("ordered_at")
        or (layout.has("ordered_qty") and not layout.has("received_qty"))
        or (bool(others) and all(other.has("arrived_at") and not other.has("ordered_at") for other in others))
    )
    if is_order and (has_receipts or (layout.has("open_qty") and not layout.has("received_qty"))):
        layout.found["planned"] = layout.found.pop("delivery")
    else:
        layout.found["arrived_at"] = layout.found["delivery"]


def _kind(layout: Layout) -> Kind:
    ordered, arrived = layout.has("ordered_at"), layout.has("arrived_at")
    has_own_dates = arrived or (ordered and not layout.has("items") and not layout.has("kit_type"))
    if layout.has("delay") and layout.is_given("delay"):
        return "delays"
    if layout.has("type", "at") and (not has_own_dates or layout.is_given("type")):
        return "events"
    if ordered and arrived:
        return "items"
    if layout.has("delay") and not ordered and not arrived:
        return "delays"
    return "order lines" if ordered else "receipts" if arrived else "items"


def _join_orders(layouts: list[Layout]) -> None:
    """Finds tables with one row for each order, and those whose lines take their dates from them."""
    listing = [layout for layout in layouts if layout.has("kit", "item")]
    undated = [each for each in listing if each.kind == "items" and not each.has("ordered_at")]
    dated = [each for each in layouts if each.has("kit", "ordered_at") and each.kind != "events"]
    # An order's own row may name an item too: the product.
    heads = [each for each in dated if not each.has("item")] or [
        each for each in dated if undated and _names_each_kit_once(each)
    ]
    if not heads or not listing:
        return
    for layout in heads:
        layout.kind = "orders"
    for layout in undated:
        layout.kind = "order lines"
    has_lines = any(layout.kind == "order lines" for layout in listing)
    for layout in listing:
        if layout.kind == "receipts" and not has_lines:
            layout.kind = "items"
        layout.is_joined = layout.kind in ("order lines", "items")


def _names_each_kit_once(layout: Layout) -> bool:
    kits = [kit for row in layout.sheet.sample if (kit := row[layout.found["kit"][0].at].strip(" -"))]
    return len(set(kits)) == len(kits)


def _usable(layouts: list[Layout], beside_events: bool) -> list[Layout]:
    """Of a workbook or an archive, the sheets that are no table of kits are skipped."""
    for layout in layouts:
        layout.describe({role: layout.found[role][0] for role in layout.roles()})
    is_joined = any(each.is_joined and not each.has("ordered_at") for each in layouts)
    spare = [each for each in layouts if each.sheet.bundle and each.kind == "orders" and not is_joined]
    usable = [layout for layout in layouts if not layout.missing() and layout not in spare]
    skipped = [layout for layout in layouts if layout not in usable]
    # The error names the file that lacks most, as its fault may be why another does not pair up. Of a
    # bundle it names the sheet that lacks least, which is the likeliest to be meant.
    skipped.sort(key=lambda layout: len(layout.missing()) * (1 if layout.sheet.bundle else -1))
    for layout in skipped:
        bundle = layout.sheet.bundle
        if not bundle or not (beside_events or any(each.sheet.bundle == bundle for each in usable)):
            raise KitwatchError(f"{layout.sheet.account.name}: {_lack(layout)}")
    for layout in skipped:
        account = layout.sheet.account
        account.is_skipped, account.format = True, f"{account.format}, skipped"
        layout.describe({})
        if layout.has("kit", "item") and any(
            map(layout.has, ("ordered_at", "arrived_at", "at", *QUANTITIES))
        ):
            account.warnings.append(
                f"{account.name} is skipped, though it names kits and items: {_lack(layout)}"
            )
    for layout in usable:
        layout.sheet.account.format += f", holding {layout.kind}"
        for header in layout.headers("planned")[:1] if layout.kind == "order lines" else ():
            layout.sheet.account.notes.append(f"{header!r} is a plan, and is not read as the arrival")
    return sorted(usable, key=lambda layout: list(ROLES).index(layout.kind))


def _lack(layout: Layout) -> str:
    missing, headers = layout.missing() or ["item"], list_headers(layout.sheet.headers)
    if sum(map(bool, layout.sheet.headers)) < 2:
        return f"neither JSON nor a table with a usual separator (see --separator). {headers}"
    advice = "add " + " ".join(f"--column '{role}=HEADER'" for role in missing)
    dates = [role for role in missing if role in CLOCKS]
    if len(dates) == 2 or (dates and layout.has("delay")):
        advice += " (or, for ready delays in place of dates, --column 'delay=HEADER')"
    elif dates == ["arrived_at"] and layout.has("planned"):
        planned = layout.headers("planned")[0]
        advice = (
            f"{planned!r} is a plan, so name the file of receipts too "
            f"(or, if it is the day of arrival, add {column_flag('arrived_at', planned)})"
        )
    elif dates == ["arrived_at"]:
        advice += " (or, if these are order lines, name the file of receipts too)"
    elif dates == ["ordered_at"]:
        advice += " (or, if these are receipts, name the file of order lines too)"
    return f"found no column for {', '.join(missing)}; {advice}. {headers}"
