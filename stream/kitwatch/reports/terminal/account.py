"""How the files were read, and what was left out or rejected."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from kitwatch.inputs.account import Account, FileAccount
from kitwatch.reports.words import counted

if TYPE_CHECKING:
    from kitwatch.inputs.inspection import Inspection


def file_lines(files: Sequence[FileAccount]) -> Iterator[str]:
    for file in files:
        yield f"{file.name}: {file.format}"
        if file.columns:
            yield "  columns: " + ", ".join(f"{role}={header!r}" for role, header in file.columns.items())
        yield from _choices(file)


def reject_lines(account: Account, *, is_saved: bool) -> Iterator[str]:
    if account.rejects:
        advice = "" if is_saved else " (--rejects FILE lists them all)"
        yield f"rejected {len(account.rejects):,} of {account.read:,} rows{advice}:"
    for group in account.by_reason():
        yield f"  {group['reason']}: {group['rows']:,}"
        yield from (f"    {example['place']}: {example['detail']}" for example in group["examples"])


def inspection_lines(inspection: "Inspection") -> Iterator[str]:
    for file in inspection.files:
        yield f"{file.name}: {file.format}" + (f", {counted(file.rows, 'row')}" if file.rows else "")
        width = max((len(repr(header)) for header in file.columns.values()), default=0)
        for role, header in file.columns.items():
            yield f"  {role:<13} {header!r:<{width}}  {file.reasons[role]}"
        if file.unused:
            yield "  not used: " + ", ".join(repr(header[:60]) for header in file.unused)
        yield from _choices(file)
        yield from (f"  warning: {warning}" for warning in file.warnings)
        yield from (f"  {example}" for example in inspection.examples.get(file.name, []))
        yield ""
    yield from reject_lines(Account(inspection.files, inspection.rejects, 0), is_saved=True)


def _choices(file: FileAccount) -> Iterator[str]:
    yield from (f"  {note}" for note in file.notes)
    yield from (f"  left out {counted(rows, 'row')}: {reason}" for reason, rows in file.left_out.items())
