"""A progress bar on a terminal, for work that turns out to be long."""

import mmap
import os
import time
from contextlib import suppress
from typing import Any

from revmap_cli.numerics.progress import Steps, listen

DELAY_SECONDS = 0.5
REDRAW_SECONDS = 0.1
# A fit that has run this long shows its own steps.
FIT_SECONDS = 1.0
_ERASE = "\r\x1b[2K"


class Progress:
    """Drawn from the caller's thread, since a second thread would make forking workers unsafe."""

    def __init__(self, label: str, enabled: bool) -> None:
        self.label = label
        self.enabled = enabled and os.isatty(2)
        self.total: int | None = None
        self.done = 0
        self._due: float | None = None
        self._bar: Any = None
        self._fit = FitLine(label) if self.enabled and os.getenv("TERM") != "dumb" else None
        listen(self._fit)

    def advance(self, count: int) -> None:
        self.done += count
        if not self.enabled:
            return
        now = time.monotonic()
        if self._due is None:
            self._due = now + DELAY_SECONDS
        if now >= self._due:
            self._due = now + REDRAW_SECONDS
            self._draw()

    def _draw(self) -> None:
        if self._bar is None:
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                progress.TextColumn(self.label, markup=False),
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                progress.TimeRemainingColumn(),
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._bar.add_task("", total=self.total, completed=self.done)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], total=self.total, completed=self.done, refresh=True)

    def clear(self) -> None:
        """Take the bar off the screen. It comes back if the work goes on."""
        bar, self._bar = self._bar, None
        if bar is not None:
            bar.stop()
        if self._fit is not None:
            self._fit.clear()


class FitLine:
    """One long fit's share done and time left, on the bar's line. Forked workers take turns."""

    def __init__(self, label: str) -> None:
        self.label = label
        self._due = 0.0
        # The process that holds the line, and when it last drew, in memory that forks share.
        self._holder = memoryview(mmap.mmap(-1, 16)).cast("q")

    def __call__(self, steps: Steps) -> None:
        now, mine = time.monotonic(), self._holder[0] == os.getpid()
        if steps.ended:
            if mine:
                self.clear()
            return
        spent, share = now - steps.started, steps.share
        taken = self._holder[0] and not mine and now - self._holder[1] < 10
        if spent < FIT_SECONDS or now < self._due or taken or not share:
            return
        self._due, self._holder[0], self._holder[1] = now + REDRAW_SECONDS, os.getpid(), int(now)
        minutes, seconds = divmod(int(spent * (1 - share) / share) + 1, 60)
        text = f"{self.label}: {steps.label} {int(100 * share)}%, {minutes}:{seconds:02} left"
        with suppress(OSError):
            width = os.get_terminal_size(2).columns or 80
            os.write(2, (_ERASE + text[: width - 1]).encode(errors="replace"))

    def clear(self) -> None:
        if self._holder[0]:
            self._holder[0] = 0
            with suppress(OSError):
                os.write(2, _ERASE.encode())
