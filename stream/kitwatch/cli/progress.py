"""A progress bar for long files. It shows only on a terminal, and leaves no trace."""

import shutil
import time
from typing import Self, TextIO

from kitwatch.reports.terminal.text import clipped

_QUIET_SECONDS, _REDRAW_SECONDS = 0.5, 0.1
_WIDTH = 24
_CLEAR = "\r\x1b[K"


class ProgressBar:
    def __init__(self, terminal: TextIO) -> None:
        self._terminal = terminal
        self._next_draw = time.monotonic() + _QUIET_SECONDS
        self._is_drawn = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_drawn:
            print(_CLEAR, end="", file=self._terminal, flush=True)

    def show(self, doing: str, share: float) -> None:
        if time.monotonic() < self._next_draw or not self._terminal.isatty():
            return
        self._next_draw, self._is_drawn = time.monotonic() + _REDRAW_SECONDS, True
        bar = f"[{'#' * round(share * _WIDTH):-<{_WIDTH}}] {share:4.0%} {doing}"
        print(
            _CLEAR + clipped(bar, shutil.get_terminal_size().columns - 1),
            end="",
            file=self._terminal,
            flush=True,
        )
