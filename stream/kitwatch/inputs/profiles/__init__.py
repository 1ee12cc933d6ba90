"""What headers and values mean. The knowledge is in the TOML files here, whose form common.toml describes.

`common.toml` holds for every table, and each other file for the tables of one system.
"""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import msgspec

FOLDER = Path(__file__).parent

#: What a value says of its row. Where a row's columns differ, the earlier meaning holds.
Meaning: TypeAlias = Literal[
    "cancelled", "other", "pending", "issue_reversal", "issue", "reversal", "receipt", "transfer"
]


class _Section(msgspec.Struct, kw_only=True, eq=False, forbid_unknown_fields=True):
    name: str
    signs: list[str] = []
    unless: str = ""
    headers: dict[str, list[str]] = {}


class _File(_Section):
    words: dict[str, str] = {}
    child_headers: str = ""
    no_date: list[str] = []
    values: dict[str, dict[Meaning, str]] = {}
    lists: list[_Section] = []

    def matches(self, pattern: str, text: str) -> bool:
        return bool(pattern and _compiled(pattern, self).fullmatch(text))

    def applies(self, section: _Section, headers: Sequence[str]) -> bool:
        def has(pattern: str) -> bool:
            return any(self.matches(pattern, header) for header in headers)

        return all(map(has, section.signs)) and not has(section.unless)


class Match(NamedTuple):
    """The lower, the better."""

    #: Counts the sections, from a system's lists to the common headers.
    layer: int
    rank: int
    #: The name of the section.
    source: str


class Profile:
    """All that is known of a table with these headers."""

    def __init__(self, headers: Iterable[str]) -> None:
        names = [name for name in map(folded, headers) if name.isalpha()]
        self._files = [file for file in _files() if file.applies(file, names)]
        self._sections = [
            (file, section)
            for file in self._files
            for section in (*(each for each in file.lists if file.applies(each, names)), file)
        ]

    def roles(self, header: str) -> dict[str, Match]:
        """The first section that knows a header says all that it may be."""
        name = folded(header)
        for layer, (file, section) in enumerate(self._sections if name.isalpha() else ()):
            if ranks := _ranks(file, section, name):
                return {role: Match(layer, rank, section.name) for role, rank in ranks.items()}
        return {}

    def meaning(self, role: str, value: str) -> Meaning | None:
        return next(
            (
                meaning
                for file in self._files
                for meaning, pattern in file.values.get(role, {}).items()
                if file.matches(pattern, folded(value))
            ),
            None,
        )

    def is_child(self, header: str) -> bool:
        """Whether the column belongs to an order's lines, in an export that names the order only once."""
        return any(file.matches(file.child_headers, folded(header)) for file in self._files)


@lru_cache(10_000)
def folded(text: str) -> str:
    """Without case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def null_days() -> Iterator[str]:
    """Those of every system, as they outlast the renaming of headers."""
    return (day for file in _files() for day in file.no_date)


@cache
def _files() -> list[_File]:
    paths = sorted(FOLDER.glob("*.toml"), key=lambda path: (path.stem == "common", path))
    return [msgspec.convert(tomllib.loads(path.read_text("utf-8")), _File) for path in paths]


@cache
def _ranks(file: _File, section: _Section, header: str) -> dict[str, int]:
    return {
        role: rank
        for role, patterns in section.headers.items()
        for rank, pattern in reversed(list(enumerate(patterns)))
        if file.matches(pattern, header)
    }


@cache
def _compiled(pattern: str, file: _File) -> re.Pattern[str]:
    while word := re.search(r"<(\w+)>", pattern):
        pattern = pattern.replace(word[0], f"(?:{file.words[word[1]]})")
    return re.compile(re.sub("[\\s\u0300-\u036f]", "", unicodedata.normalize("NFKD", pattern).casefold()))
