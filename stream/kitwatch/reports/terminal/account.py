"""How the files were read and what was rejected, for standard error."""

from collections.abc import Iterator, Sequence

from kitwatch.inputs.account import Account, FileAccount


def file_lines(files: Sequence[FileAccount]) -> Iterator[str]:
    for file in files:
        yield f"{file.name}: {file.format}"
        if file.columns:
            yield "  columns: " + ", ".join(f"{role}={header!r}" for role, header in file.columns.items())
        yield from (f"  {note}" for note in file.notes)


def reject_lines(account: Account, *, is_saved: bool) -> Iterator[str]:
    if account.rejects:
        advice = "" if is_saved else " (--rejects FILE lists them all)"
        yield f"rejected {len(account.rejects):,} of {account.read:,} rows{advice}:"
    for group in account.by_reason():
        yield f"  {group['reason']}: {group['rows']:,}"
        yield from (f"    {example['place']}: {example['detail']}" for example in group["examples"])
