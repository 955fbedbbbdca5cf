"""Run a stage from Python: keywords and data in memory go in, and the result comes back."""

from __future__ import annotations

import difflib
import functools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from revmap_cli.api.arrays import from_arrays
from revmap_cli.api.tables import TIME_NAME, as_dataset, as_raw, is_result, is_table
from revmap_cli.api.values import converted
from revmap_cli.dataset import Dataset, Source
from revmap_cli.errors import KeywordError, ObjectsFailed, UsageError
from revmap_cli.formats.output import report
from revmap_cli.formats.stored import Stored
from revmap_cli.runner.run import Run
from revmap_cli.settings.clean import CleanSettings
from revmap_cli.settings.options import Option, Settings
from revmap_cli.settings.shared import all_options, configure
from revmap_cli.settings.spectra import SpectraSettings


class Text(str):
    """Shows itself in a notebook as it would print."""

    def __repr__(self) -> str:
        return str(self).rstrip("\n")


class PythonRun(Run):
    """Never reads stdin or writes stdout. `result` is the dataset, table or text that it made."""

    STREAMS = False
    made: Dataset | None = None
    result: Any = None
    returned: Any = None  # by the stage

    def inputs(self) -> list[str]:
        if not self.named:
            raise UsageError("no data: give a Dataset, a table or a path as the first argument")
        return list(self.named)

    def warn(self, text: str) -> None:
        self.progress.clear()
        report(f"rm.{self.settings.TOOL}", text)

    def print(self, text: str, path: str | None) -> None:
        if path is None:
            self.result = Text(text)
        else:
            super().print(text, path)

    def deliver(self, stored: Stored, layout: str, columns: Sequence[str], spare: bool) -> None:
        self.result = self.made = Dataset.concat(stored.blocks())
        self.made.history = stored.history
        if self.shared.output is not None and not spare:
            self.destination.write(stored, layout, columns)
        if (name := self.shared.table) in self.made.names:
            table = self.made.to_astropy(name)
            self.result = table[[one for one in columns if one in table.colnames] or table.colnames]


def call(
    work: Callable[[Any, Any], Any],
    cls: type[Settings],
    data: Sequence[Any],
    keywords: Mapping[str, Any],
) -> PythonRun:
    """The finished run of a stage's `run_<tool>` on these data. Raises if the run failed."""
    held: dict[str, Any] = {}

    def hold(keyword: str, value: Any) -> str:
        # Like a file's name, the label's end is the id of an object that nothing else names.
        label = f"<from Python>/{'table' if keyword == 'data' else keyword}"
        label += str(len(held) + 1) if label in held else ""
        ready = isinstance(value, Dataset) or keyword == "ids"
        held[label] = value if ready else as_raw(value, keyword, label)
        return label

    given, typed = {}, []
    for option, value in _by_option(cls, keywords):
        given[option.field], words = converted(option, value, hold)
        typed += words
    try:
        shared, settings = configure(cls, given)
        named = [
            one if isinstance(one, str) else hold("data", one)
            for one in _inputs(data, cls in (CleanSettings, SpectraSettings), shared.quiet)
        ]
        # As down a pipe, a dataset in memory is told by its own history, and is not named.
        told = [name for name in named if not isinstance(held.get(name), Dataset)]
        run = PythonRun(settings, shared, named, told + typed, held)
        with _threads().limit(limits=1):
            run.returned = run.carry_out(work)
    except UsageError as error:
        raise KeywordError(str(error)) from None
    if run.failure:
        raise ObjectsFailed(run.failure, run.made)
    if run.made is not None and shared.table and shared.table not in run.made.names:
        raise KeywordError(f"table: the data have no {shared.table} table")
    return run


@functools.cache
def _threads() -> ThreadpoolController:
    """The BLAS libraries, which are slow to look for."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be found)

    return ThreadpoolController()


def _by_option(cls: type[Settings], keywords: Mapping[str, Any]) -> list[tuple[Option, Any]]:
    """The options that were given a value, by any of their names."""
    options = all_options(cls)
    spellings = {
        name.lstrip("-").replace("-", "_"): each
        for each in options
        for name in (each.field, *each.also)
    } | {each.name: each for each in options}
    found: dict[str, tuple[Option, Any]] = {}
    for keyword, value in keywords.items():
        if keyword not in spellings:
            close = difflib.get_close_matches(keyword, [each.name for each in options], 1)
            hint = f"did you mean {close[0]!r}?" if close else f"see help(rm.{cls.TOOL})"
            raise TypeError(f"{cls.TOOL}() got an unexpected keyword argument {keyword!r}; {hint}")
        option = spellings[keyword]
        if option.name in found:
            raise TypeError(f"{cls.TOOL}() got multiple values for {option.name!r}")
        if value is not None and not (isinstance(value, str) and value == option.default == ""):
            found[option.name] = option, value
    return list(found.values())


def _inputs(data: Sequence[Any], raw: bool, quiet: bool) -> Iterator[Any]:
    """Each path and Dataset. A table of epochs is cleaned, unless it is wanted `raw`."""
    for item in data:
        if isinstance(item, str | os.PathLike):
            path = os.path.expanduser(item)
            yield os.path.join(".", path) if path.startswith("-") else path
        elif isinstance(item, Dataset | Source):
            yield item if isinstance(item, Dataset) else Dataset.from_sources([item])
        elif isinstance(item, Mapping) and item and _are_curves(item):
            yield from_arrays(item)
        elif is_table(item) and is_result(item):
            yield as_dataset(item)
        elif is_table(item):
            from revmap_cli.stages.clean.run import run_clean

            yield item if raw else call(run_clean, CleanSettings, [item], {"quiet": quiet}).made
        elif isinstance(item, list | tuple | Iterator):
            yield from _inputs(list(item), raw, quiet)
        elif item is not None:
            raise KeywordError(
                f"data takes a Dataset, a table or a path, not {type(item).__name__}; "
                "for arrays, use rm.from_arrays"
            )


def _are_curves(bands: Mapping[str, Any]) -> bool:
    """Whether a dict has a light curve for each band, and is not a table with lists for cells."""
    return all(map(_is_curve, bands.values())) and not any(
        TIME_NAME.fullmatch(str(name)) for name in bands if len(str(name)) > 1
    )


def _is_curve(value: Any) -> bool:
    several = isinstance(value, tuple | list) and len(value) and np.ndim(value[0])
    return bool(several or getattr(value, "ndim", 0) == 2 or is_table(value))
