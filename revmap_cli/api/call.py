"""Run a command's own code in this process, from Python values to Python values."""

from __future__ import annotations

import functools
import json
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from revmap_cli.api import results
from revmap_cli.api.keywords import by_name, keywords
from revmap_cli.api.tables import TIME_NAME, is_result, is_table, write_table
from revmap_cli.api.wording import reworded
from revmap_cli.commands.registry import load
from revmap_cli.commands.run import Run
from revmap_cli.dataset import Dataset, Source
from revmap_cli.errors import KeywordError, ObjectsFailed, RevmapError, UsageError
from revmap_cli.formats.output import check_writable, printable
from revmap_cli.formats.stored import Stored
from revmap_cli.formats.stream import Destination, write_dataset


class Scratch:
    """Files that stand for Python's values. Messages and the history never show their paths."""

    def __init__(self, folder: str) -> None:
        self.folder = Path(folder)
        self.labels: dict[str, str] = {}

    def stash(self, keyword: str, value: Any) -> str:
        # A table's file name becomes its object's id, if nothing else names it.
        stem = self.folder / str(len(self.labels)) / ("table" if keyword == "data" else keyword)
        stem.parent.mkdir()
        if isinstance(value, Dataset):
            write_dataset(value, path := stem.with_suffix(".h5"))
        elif isinstance(value, str):
            (path := stem).write_text(value, "utf-8")
        else:
            path = write_table(value, stem, keyword)
        self.labels[str(path)] = f"<{keyword} from Python>"
        return str(path)

    def hidden(self, text: str) -> str:
        for path, label in self.labels.items():
            text = text.replace(path, label)
        return text


@dataclass
class Keeper:
    """In place of a Destination: keeps the result, and also writes any `file`."""

    file: Destination | None
    scratch: Scratch
    dataset: Dataset | None = None
    columns: Sequence[str] = ()

    @property
    def path(self) -> str | None:
        return self.file.path if self.file else None

    def write(self, stored: Stored, layout: str = "object", columns: Sequence[str] = ()) -> None:
        stored.history = json.loads(self.scratch.hidden(json.dumps(stored.history)))
        self.dataset, self.columns = Dataset.concat(stored.blocks()), columns
        self.dataset.history = stored.history
        if self.file:
            self.file.write(stored, layout, columns)


class PythonRun(Run):
    """Never reads stdin or writes stdout, and speaks of keywords."""

    scratch: Scratch
    file: str | None = None
    complaint = ""

    @property
    def tool(self) -> str:
        return self.program.removeprefix("rm-")

    @property
    def text_output(self) -> str | None:
        return str(self.scratch.folder / "output")

    def inputs_or_stdin(self) -> list[str]:
        if not self.given_inputs:
            raise UsageError("no data: give a Dataset, a table or a path as the first argument")
        return list(self.given_inputs)

    def warn(self, text: str) -> None:
        self.progress.clear()
        text = reworded(self.scratch.hidden(text), self.tool, self.args)
        if text.startswith("error: "):  # It is raised instead.
            self.complaint = text.removeprefix("error: ")
            return
        self.complaint = self.complaint if self.status else text
        with suppress(OSError, AttributeError):
            sys.stderr.write(f"rm.{self.tool}: {printable(text)}\n")

    @cached_property
    def destination(self) -> Any:
        if self.file is None:
            return Keeper(None, self.scratch)
        file = Destination.choose(self.file, self.format, self.table)
        check_writable(self.file)
        return Keeper(file, self.scratch)


def _inputs(tool: str, data: Sequence[Any], scratch: Scratch, quiet: bool) -> Iterator[str]:
    from revmap_cli.api.arrays import from_arrays

    for item in data:
        if isinstance(item, str | os.PathLike):
            path = os.path.expanduser(item)
            yield os.path.join(".", path) if path.startswith("-") else path
        elif isinstance(item, Dataset | Source):
            whole = item if isinstance(item, Dataset) else Dataset.from_sources([item])
            yield scratch.stash("data", whole)
        elif isinstance(item, Mapping) and item and _are_curves(item):
            yield scratch.stash("data", from_arrays(item))
        elif is_table(item):
            raw = tool == "clean" or is_result(item)
            yield scratch.stash("data", item if raw else call("clean", [item], {"quiet": quiet}))
        elif isinstance(item, list | tuple | Iterator):
            yield from _inputs(tool, list(item), scratch, quiet)
        else:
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


def call(tool: str, data: Sequence[Any], given: Mapping[str, Any]) -> Any:
    """What `rm-TOOL` makes of these inputs and options."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)

    if tool == "plot":
        import matplotlib  # noqa: F401  (once it is loaded, rm-plot leaves its backend alone)
    values, known = by_name(tool, given), keywords(tool)
    if "ids" in known and values.get("ids") is None and np.shape(values.get("id", "")) == (0,):
        values["ids"] = values.pop("id")  # An empty choice of objects is not all of them.
    with TemporaryDirectory(prefix="revmap-") as folder, threadpool_limits(1):
        scratch = Scratch(folder)
        inputs = list(_inputs(tool, data, scratch, bool(values.get("quiet"))))
        options = [
            w for n, value in values.items() for w in known[n].arguments(value, scratch.stash)
        ]
        if tool == "clean" and values.get("explain") and values.get("output") is not None:
            raise KeywordError("explain=True writes no data, so leave out output")
        if (output := values.get("output")) is None:
            options += ["--output", results.stand_in(tool, values, scratch.folder)]
        try:
            return _run(tool, inputs, options, scratch, output is not None)
        except ObjectsFailed as error:
            error.args = (f"{error}{_blamed(str(error), tool, values)}",)
            raise
        except RevmapError as error:
            kind = KeywordError if isinstance(error, UsageError) else RevmapError
            raise kind(reworded(scratch.hidden(str(error)), tool, options)) from None


def _blamed(message: str, tool: str, values: Mapping[str, Any]) -> str:
    """The keywords that named a band which the message says is missing."""
    missing = re.findall(r"in band (\S+) \(", message)
    names = [
        name
        for name, value in values.items()
        if keywords(tool)[name].metavar in ("BAND", "NAME")
        and np.isin(np.array(value, str), missing).any()
    ]
    return f"; check {' and '.join(names)}" if names else ""


def _run(tool: str, inputs: list[str], options: list[str], scratch: Scratch, saved: bool) -> Any:
    command, made = load(tool), []
    # As down a pipe, a dataset in memory is told by its own history, and not named.
    told = [path for path in inputs if not (path in scratch.labels and path.endswith(".h5"))]

    function: Callable[..., Any] = command.function

    @functools.wraps(function)
    def inside(run: Run, **own: Any) -> None:
        settings = {field.name: getattr(run, field.name) for field in fields(run) if field.init}
        settings["args"] = [*map(scratch.hidden, told + options)]
        python = PythonRun(**settings)
        python.scratch, python.file = scratch, run.output if saved else None
        returned = function(python, **own)
        python.finish()
        made.append((python, returned))

    parser, args = replace(command, function=inside).parser(), [*inputs, *options]
    try:
        with parser.make_context(command.program, args) as context:
            parser.invoke(context)
    except Exception as error:
        if (option := getattr(error, "param", None)) is None:
            raise
        raise UsageError(f"{option.opts[-1]}: {error.message}") from None  # type: ignore[attr-defined]
    [(run, returned)] = made
    kept = vars(run).get("destination") or Keeper(None, scratch)
    if run.status:
        failure = ObjectsFailed(run.complaint or "some objects failed")
        failure.dataset = kept.dataset
        raise failure
    return results.of(run, returned, kept.dataset, kept.columns, saved)
