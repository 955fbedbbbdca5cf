"""A progress bar on a terminal, for work that turns out to be long."""

import os
import time
from typing import Any

DELAY_SECONDS = 0.5
REDRAW_SECONDS = 0.1


class Progress:
    """Drawn from the caller's thread, since a second thread would make forking workers unsafe."""

    def __init__(self, label: str, enabled: bool) -> None:
        self.label = label
        self.enabled = enabled and os.isatty(2)
        self.total: int | None = None
        self.done = 0
        self._due: float | None = None
        self._bar: Any = None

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
