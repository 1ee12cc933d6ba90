"""Settings of the interpreter for a process that holds kits."""

import gc
import sys


def tune_for_joining() -> None:
    # The state is millions of objects with no cycles among them: full collections would only pause the join.
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    # A transaction needs the interpreter several times, and must not wait 5 ms each time for a scrape.
    sys.setswitchinterval(0.001)
