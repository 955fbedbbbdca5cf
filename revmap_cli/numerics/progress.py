"""Long calculations count their steps here. Whoever listens may show them; nothing prints.

    for trial in counted(trials, "resampling"): ...

    with Steps("sampling", total) as steps:
        steps.advance(10)

Counts nest: an inner one fills the outer one's current step.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_current: ContextVar[Steps | None] = ContextVar("steps", default=None)
_listener: ContextVar[Callable[[Steps], None] | None] = ContextVar("listener", default=None)


def listen(listener: Callable[[Steps], None] | None) -> None:
    """Have `listener` called with the outermost count, at each step and when it has `ended`."""
    _listener.set(listener)


class Steps:
    """`total` may be a guess, and may be changed on the way."""

    def __init__(self, label: str, total: float) -> None:
        self.label, self.total, self.done = label, total, 0.0
        self.started, self.ended = time.monotonic(), False
        self._outer: Steps | None = None
        self._inner: Steps | None = None

    def __enter__(self) -> Steps:
        self._outer = _current.get()
        if self._outer is not None:
            self._outer._inner = self
        _current.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        self.ended = True
        if _current.get() is self or self._inner is not None:
            _current.set(self._outer)
        if self._outer is None:
            self._tell()
        else:
            self._outer._inner = None

    @property
    def share(self) -> float:
        """How much is done, from 0 to 1."""
        part = 0.0 if self._inner is None else self._inner.share
        return min((self.done + part) / self.total, 1.0) if self.total > 0 else 0.0

    def advance(self, count: float = 1) -> None:
        self.done += count
        self._tell()

    def _tell(self) -> None:
        if self._outer is not None:
            self._outer._tell()
        elif listener := _listener.get():
            listener(self)


def counted(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """The items, each a step. `total` is needed where they have no length."""
    if total is None:
        items = items if isinstance(items, Sized) else list(items)
        total = len(items)
    with Steps(label, total) as steps:
        for item in items:
            yield item
            steps.advance()
