"""Solves a round in a process of its own, at low priority. This module is both ends of the pipe."""

import asyncio
import contextlib
import os
import pickle
import sys
import threading
from typing import TYPE_CHECKING, Any

import msgspec

from kitwatch.errors import KitwatchError

if TYPE_CHECKING:
    from kitwatch.allocation.problem import Sample
    from kitwatch.model.rules import MeasureFrom
    from kitwatch.settings.recommender import RecommenderSettings

_NICENESS = 10


async def solve_apart(
    sample: "Sample", settings: "RecommenderSettings", measure_from: "MeasureFrom"
) -> dict[str, Any]:
    """Cancelling this ends the process."""
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", __name__),
        stdin=pipe,
        stdout=pipe,
        stderr=pipe,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        process_group=0,  # Ctrl-C is for the run, which then ends this
    )
    assert process.stdin and process.stdout and process.stderr
    try:
        process.stdin.write(pickle.dumps((sample, settings, measure_from)))
        output, errors = await asyncio.gather(process.stdout.read(), process.stderr.read())
        await process.wait()
    finally:
        if process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
        process.stdin.close()
        await process.wait()
    if process.returncode:
        last_words = errors.decode(errors="replace").strip().rpartition("\n")[2]
        raise KitwatchError(f"the solver ended with status {process.returncode} {last_words}".strip())
    return msgspec.json.decode(output, type=dict[str, Any])


def _serve() -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    from kitwatch.reports.json.recommendation import recommend_on  # only now, as importing takes CPU too

    job = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    sys.stdout.buffer.write(msgspec.json.encode(recommend_on(*job)))


def _end_with_parent() -> None:
    """The run keeps our input open. The system closes it however the run ends, kill -9 included."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    _serve()
