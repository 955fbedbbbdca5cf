"""A command's options as keywords, and Python values as the command's arguments."""

from __future__ import annotations

import difflib
import functools
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from revmap_cli.api.tables import is_table
from revmap_cli.commands.registry import load
from revmap_cli.dataset import Dataset
from revmap_cli.dataset.columns import describe
from revmap_cli.errors import KeywordError

# Writes a table, or lines of text, to a file named after the keyword, and returns its path.
Stash = Callable[[str, Any], str]

_TYPES = {"float": "float", "int": "int", "integer": "int", "boolean": "bool"}
_UNITS = {"DAYS": "d", "KM/S": "km/s", "ARCSEC": "arcsec", "MAG": "mag", "ANGSTROM": "Angstrom"}


def _name(flag: str) -> str:
    return flag.lstrip("-").replace("-", "_")


@dataclass(frozen=True)
class Keyword:
    """`option` is Click's."""

    option: Any

    @property
    def flag(self) -> str:
        return next(flag for flag in self.option.opts if flag.startswith("--"))

    @property
    def name(self) -> str:
        return _name(self.flag)

    @property
    def spellings(self) -> set[str]:
        return {self.option.name, *map(_name, self.option.opts)}

    @property
    def metavar(self) -> str:
        return self.option.metavar or ""

    @property
    def annotation(self) -> str:
        if self.option.nargs > 1:
            return f"tuple[{', '.join(map(_type_name, self.option.type.types))}]"
        one = _type_name(self.option.type)
        if self.metavar.endswith("KM/S"):
            return "float | tuple[float, float] | dict"
        if "=" in self.metavar:
            return "dict | list[str]"
        if "FILE" in self.metavar:
            one = {"ids": "path | list[str]", "catalogue": "path | table"}.get(self.name, "path")
        elif "," in self.metavar and not self.option.multiple:
            one = "list | str"
        return f"{one} | list" if self.option.multiple else one

    def arguments(self, value: Any, stash: Stash) -> list[str]:
        """What a user would have typed for this value."""
        if value is None:
            return []
        if self.option.is_flag:
            if not (isinstance(value, int | np.integer | np.bool_) and value in (0, 1)):
                raise self._refuse(value, "True or False")
            return [self.flag] if value else self.option.secondary_opts[:1]
        if isinstance(value, Dataset):
            return [self.flag, stash(self.name, value)]
        if self.option.nargs > 1:
            if not _is_many(value) or len(parts := list(value)) != self.option.nargs:
                raise self._refuse(value, f"({', '.join(self.metavar.lower().split())})")
            return [self.flag, *map(self._word, parts)]
        if self.option.multiple:
            return [part for word in self._words(value, stash) for part in (self.flag, word)]
        if self.name == "ids" and _is_many(value):
            return [self.flag, stash(self.name, "".join(f"{self._word(v)}\n" for v in value))]
        if _is_many(value):
            if _type_name(self.option.type) != "str" or isinstance(value, Mapping):
                raise self._refuse(value, "one value")
            return [self.flag, ("/" if self.metavar == "K/N" else ",").join(map(self._word, value))]
        return [self.flag, self._word(value)]

    def _words(self, value: Any, stash: Stash) -> list[str]:
        def word(item: Any) -> str:
            if "FILE" in self.metavar and _is_many(item):
                return stash(self.name, item)
            if "," in self.metavar and _is_many(item):
                return ",".join(map(self._word, item))
            return "+-".join(map(self._word, item if self._has_error(item) else [item]))

        if isinstance(value, Mapping) and "=" in self.metavar:
            return [f"{key}={word(item)}" for key, item in value.items()]
        table = "FILE" in self.metavar and is_table(value)
        one = table or not _is_many(value) or self._has_error(value)
        return [word(value)] if one else list(map(word, value))

    def _has_error(self, value: Any) -> bool:
        """Whether this is a line's width as (value, error)."""
        pair = self.metavar.endswith("KM/S") and _is_many(value) and len(value) == 2
        return pair and not any(isinstance(part, str) for part in value)

    def _word(self, value: Any) -> str:
        if isinstance(value, str | os.PathLike):
            return os.path.expanduser(value) if "FILE" in self.metavar else os.fspath(value)
        if hasattr(value, "jd1"):  # an astropy Time
            value = value.mjd
        elif hasattr(value, "to_value"):
            return self._quantity(value)
        if isinstance(value, np.generic | np.ndarray) and not value.ndim:
            value = value.item()
        if isinstance(value, bool) and _type_name(self.option.type) == "int":
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self._refuse(value, self.annotation)
        return repr(value)

    def _quantity(self, value: Any) -> str:
        in_days = self.metavar.endswith(("DAYSd", "DAYSd|fit"))
        column = describe(self.name.removesuffix("_range").removesuffix("s"))
        unit = _UNITS.get(
            self.metavar.rpartition("=")[2].lstrip("]"), column.unit if column else ""
        )
        try:
            number = float(value.to_value("d" if in_days else unit))
        except (TypeError, ValueError):
            raise self._refuse(value, f"a number in {unit}" if unit else "a plain number") from None
        return f"{number!r}{'d' * in_days}"

    def _refuse(self, value: Any, wanted: str) -> KeywordError:
        shown = " ".join(repr(value).split())
        return KeywordError(f"{self.name} takes {wanted}, not {shown[:60]}")


def _type_name(kind: Any) -> str:
    return _TYPES.get(kind.name.split()[0], "str")


def _is_many(value: Any) -> bool:
    if isinstance(value, str | bytes) or getattr(value, "shape", None) == ():
        return False
    return isinstance(value, Iterable) or hasattr(value, "shape") or is_table(value)


@functools.cache
def keywords(tool: str) -> dict[str, Keyword]:
    """Every option but those that only print and exit, in the order of --help."""
    options = [p for p in load(tool).parser().params if p.param_type_name == "option"]
    return {k.name: k for k in map(Keyword, options) if not k.option.is_eager}


def by_name(tool: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The values under their keywords' own names, whichever of a flag's spellings was used."""
    known = keywords(tool)
    names = {s: k.name for k in known.values() for s in k.spellings} | {n: n for n in known}
    values: dict[str, Any] = {}
    for spelling, value in given.items():
        if spelling not in names:
            close = difflib.get_close_matches(spelling, known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"see help(rm.{tool})"
            raise TypeError(f"{tool}() got an unexpected keyword argument {spelling!r}; {hint}")
        if names[spelling] in values:
            raise TypeError(f"{tool}() got multiple values for {names[spelling]!r}")
        values[names[spelling]] = value
    return values
