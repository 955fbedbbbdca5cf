"""Bins of any column, for the stages that combine objects."""

import math
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError, UsageError, flag


class Bins(NamedTuple):
    """With no `column` there is one bin, and with no `edges` one for each of its values.

    A bin holds its lower edge, and the last its upper edge too.
    """

    column: str = ""
    edges: tuple[float, ...] = ()

    @classmethod
    def of(cls, settings: Any) -> "Bins":
        """Those that the options `bin_by` and `edges` ask for."""
        return cls(settings.bin_by, tuple(settings.edges))

    @property
    def known_keys(self) -> list[int]:
        """The bins that exist even if they stay empty."""
        return list(range(len(self.edges) - 1)) if self.column else [0]

    def key(self, source: Source) -> Any:
        """The object's bin. Raises ObjectError if it has none."""
        column, edges = self
        if not column:
            return 0
        if not source.text(column):
            raise ObjectError("", f"no {column}")
        if not edges:
            return source.text(column)
        if isinstance(source.meta[column], str):
            raise UsageError(
                f"{flag('bin_by', column)} holds text; drop {flag('edges')} to get one bin a value"
            )
        value = source.number(column)
        if not edges[0] <= value <= edges[-1]:
            raise ObjectError("", f"{column} is outside the edges")
        return min(int(np.searchsorted(edges, value, side="right")) - 1, len(edges) - 2)

    def label(self, key: Any) -> tuple[str, float, float]:
        """The bin's name and its edges."""
        if self.edges:
            lo, hi = self.edges[key : key + 2]
            return f"{lo:g} to {hi:g}", lo, hi
        return key if self.column else "all", math.nan, math.nan
