"""Which column of a table says what."""

import re
import shlex
import unicodedata
from collections.abc import Sequence
from functools import cache
from pathlib import PurePath

from kitwatch.errors import KitwatchError
from kitwatch.inputs.account import FileAccount
from kitwatch.settings.checking import nearest
from kitwatch.settings.reading import ReadingSettings

#: A header is looked for among this many rows.
HEADER_ROWS = 50
#: For each role that is a date, the role of its time of day.
CLOCKS = {"ordered_at": "ordered_time", "arrived_at": "arrived_time", "due": "due_time", "at": "time"}

_NUMBER = "(no|nr|num|number|id|code|ref)?"
_NAMED = "(no|nr|num|number|id|code|name)?"


def _dated(words: str) -> str:
    return f"(date(of)?)?({words})(at|on|date|dt|datetime|timestamp)?(utc)?"


_ORDERED = "ordered|released|started|requested|(order|wo|workorder|release|start|request)(?=.)|(?<=.)order"
_ARRIVED = "arrived|arrival|received|receipt|goodsreceipt|gr(?=.)|delivered|actual(delivery|receipt|arrival)"
_DUE = "due|need(ed)?(by|(?=date))|required(by|(?=date))|requirements?(?=date)|promised|promise|deadline"

#: Patterns for headers without their case, spaces and punctuation. An earlier one outranks a later one.
_NAMES = {
    "kit": (
        "kit" + _NUMBER,
        f"(workorder|wo|(production|prod|manufacturing|shop|assembly)order|mo|job|aufnr|fertigungsauftrag){_NUMBER}",
        f"(order|auftrag|auftrags){_NUMBER}|auftragsnummer",
        f"(salesorder|so|customerorder|purchaseorder|po){_NUMBER}",
    ),
    "item": (
        "item",
        f"(item|part|component){_NUMBER}|pn",
        f"(material|sku|article|artikel|matnr){_NUMBER}|(material|artikel|teile)nummer",
        f"product{_NUMBER}",
        "(item|part|component|material|product)(name|description)",
    ),
    "ordered_at": (
        "orderedat",
        _dated(_ORDERED) + "|(bestell|auftrags)datum|bestellt(am)?",
        _dated("created|creation|issued|po(?=.)"),
    ),
    "arrived_at": (
        "arrivedat",
        _dated(_ARRIVED) + "|wareneingang(sdatum)?|eingangsdatum",
        _dated("posting|posted|delivery(?=.)") + "|(liefer|buchungs)datum",
    ),
    "delay": (
        "(item)?delay(in)?[a-z]{0,12}",
        "(leadtime|wait|waitingtime)(in)?(ms|s|sec|seconds|min|minutes|h|hrs|hours|d|days|weeks)?",
    ),
    "line": ("(assembly|production|prod)line" + _NAMED, "line|linie|linename", "workcent(er|re)" + _NAMED),
    "supplier": ("supplier", "(supplier|vendor|lieferant)(name)?", f"(supplier|vendor){_NUMBER}|lifnr"),
    "due": ("due", _dated(_DUE) + "|bedarfs(termin|datum)"),
    "qty": (
        "qty|quantity|menge",
        "(qty|quantity)(received|delivered)|(received|receipt|delivered|gr)(qty|quantity)",
        "(qty|quantity)(ordered|required|needed)|(order|ordered|required|requirement|need)(qty|quantity)|need",
    ),
    "id": (
        f"(receipt|gr|grn|goodsreceipt)(no|nr|number|id)|(grn|doc|(material)?document|deliverynote){_NUMBER}",
        "(event)?id|beleg(nr|nummer)?",
    ),
    "type": ("type", "event(type)?"),
    "at": ("at", "(event)?(timestamp|datetime|date)|datum"),
    "items": ("items",),
    "kit_type": ("kittype",),
    "ordered_time": (f"({_ORDERED}|created|creation)time|time(of)?(ordered|order)",),
    "arrived_time": (f"({_ARRIVED}|posting|delivery)time|time(of)?({_ARRIVED})",),
    "due_time": ("duetime|timedue",),
    "time": ("(event)?time|uhrzeit|zeit",),
}


def plain(header: str) -> str:
    """Without case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", header).casefold()))


def header_score(row: Sequence[str], reading: ReadingSettings) -> int:
    """How many roles a row's cells could name."""
    mapped = {plain(header) for headers in _mappings(reading).values() for header in headers} - {""}
    cells = {plain(cell) for cell in row if len(cell) < 200}
    return len(cells & mapped) + len({role for cell in cells - mapped for role in _ranks(cell)})


def find_header(rows: Sequence[Sequence[str]], reading: ReadingSettings) -> int:
    """The row that names most roles, or else the first that is as full as any."""
    scores = [header_score(row, reading) for row in rows[:HEADER_ROWS]]
    if max(scores) < 2:
        scores = [sum(bool(cell.strip()) for cell in row) for row in rows[:HEADER_ROWS]]
    return scores.index(max(scores))


def mapped_roles(headers: Sequence[str], file: str, reading: ReadingSettings) -> dict[str, int | None]:
    """The roles that the user gave a column of this file, or (None) ruled out."""
    roles: dict[str, int | None] = {}
    for key, wanted in sorted(_mappings(reading).items(), key=lambda entry: ":" in entry[0]):
        if _applies(key, file):
            found = [at for header in wanted if header and (at := _position(header, headers)) is not None]
            if found or "" in wanted:
                roles[key.rpartition(":")[2]] = found[0] if found else None
    return roles


def check_mappings(files: Sequence[tuple[str, Sequence[str]]], reading: ReadingSettings) -> None:
    """`files` has the name and the headers of each table. A mapping need fit only one of them."""
    for key, wanted in _mappings(reading).items():
        headers = [header for name, headers in files if _applies(key, name) for header in headers if header]
        names = ", ".join(name for name, _ in files)
        if not headers:
            raise KitwatchError(f"--column {key}: there is no such file among {names}")
        if "" not in wanted and all(_position(header, headers) is None for header in wanted):
            raise KitwatchError(
                f"{names}: there is no column {wanted[0]!r} for {key}; the nearest is "
                f"{nearest(wanted[0], headers)!r}. {list_headers(headers)}"
            )


def candidates(headers: Sequence[str], mapped: dict[str, int | None]) -> dict[str, list[int]]:
    """For each role, the columns that may hold it, best first."""
    ranked: dict[str, list[tuple[int, int]]] = {}
    for at, header in enumerate(headers):
        if at not in mapped.values():
            for role, rank in _ranks(plain(header)).items():
                ranked.setdefault(role, []).append((rank, at))
    found = {role: [at for _, at in sorted(ranks)] for role, ranks in ranked.items() if role not in mapped}
    found |= {role: [at] for role, at in mapped.items() if at is not None}
    for date, clock in CLOCKS.items():
        if date not in found and date not in mapped and clock in found:
            found[date] = found.pop(clock)  # an "Arrival Time" on its own holds the date too
    return found


def choose(role: str, among: list[int], headers: Sequence[str], account: FileAccount, *, vital: bool) -> int:
    """The best of a role's candidates. Where a vital role has two equals, the user must say."""
    if len(among) > 1:
        best, other = (headers[at] for at in among[:2])
        if vital and _ranks(plain(best))[role] == _ranks(plain(other))[role]:
            remedy = "rename one" if best == other else f"add {flag(role, best)} or {flag(role, other)}"
            raise KitwatchError(f"{account.name}: both {best!r} and {other!r} could be {role}; {remedy}")
        account.notes.append(f"{role} is {best!r}; if it should be {other!r}, add {flag(role, other)}")
    return among[0]


def flag(role: str, header: str) -> str:
    return "--column " + shlex.quote(f"{role}={header}")


def list_headers(headers: Sequence[str]) -> str:
    return "The headers are: " + ", ".join(repr(header[:60]) for header in dict.fromkeys(headers) if header)


@cache
def _ranks(header: str) -> dict[str, int]:
    if not header.isalpha():
        return {}  # most cells that are no header end here
    return {
        role: rank
        for role, patterns in _NAMES.items()
        for rank, pattern in reversed(list(enumerate(patterns)))
        if re.fullmatch(pattern, header)
    }


def _mappings(reading: ReadingSettings) -> dict[str, list[str]]:
    return {
        key: [given] if isinstance(given, str) else given or [""] for key, given in reading.columns.items()
    }


def _applies(key: str, file: str) -> bool:
    """A sheet's name, as in `plant.xlsx[Orders]`, may be left out."""
    wanted = key.rpartition(":")[0]
    names = {file, file.rpartition("[")[0] if file.endswith("]") else file}
    return not wanted or wanted in names or wanted in {PurePath(name).name for name in names}


def _position(header: str, headers: Sequence[str]) -> int | None:
    for spell in (str.strip, plain):
        spelled = [spell(each) for each in headers]
        if spell(header) and spell(header) in spelled:
            return spelled.index(spell(header))
    return None
