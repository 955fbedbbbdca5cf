"""Where a figure is going: to the screen, into a paper, or onto the caller's own axes."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from revmap_cli.dataset.numbers import counted
from revmap_cli.errors import UsageError


class Target(NamedTuple):
    paper: bool = False
    axes: tuple[Axes, ...] = ()


_TARGET: ContextVar[Target | None] = ContextVar("target", default=None)


def current() -> Target:
    return _TARGET.get() or Target()


@contextmanager
def aimed(**changes: Any) -> Iterator[None]:
    token = _TARGET.set(current()._replace(**changes))
    try:
        yield
    finally:
        _TARGET.reset(token)


def checked_axes(ax: Any) -> tuple[Axes, ...]:
    """One Axes, or any nesting of them, in reading order."""
    axes = tuple(np.array(ax, object).flat)
    if not axes or not all(isinstance(one, Axes) for one in axes):
        raise UsageError(f"ax takes a matplotlib Axes, or a list of them, not {type(ax).__name__}")
    return axes


def given_axes(count: int) -> list[Axes]:
    """The caller's axes for a figure of `count` panels; none if the figure is to be our own."""
    axes = current().axes
    if axes and len(axes) != count:
        wanted = f"a list of {count} axes" if count > 1 else "one Axes"
        if count > len(axes):
            wanted += ", or choose fewer with band= or line="
        raise UsageError(f"ax: this figure has {counted(count, 'panel')}; give {wanted}")
    return list(axes)
