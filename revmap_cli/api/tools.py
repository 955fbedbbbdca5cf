"""Each tool as a function, whose signature and docstring are made from the command."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable
from typing import Any

from revmap_cli.api.call import call
from revmap_cli.api.examples import EXAMPLES
from revmap_cli.api.keywords import Keyword, keywords
from revmap_cli.api.wording import reworded
from revmap_cli.commands.registry import load

_DATA = "A Dataset, the path of one, or a table of epochs. Several are joined."
_INPUTS = {
    "clean": "Light-curve files, folders or archives; tables in memory; or a Dataset.",
    "mock": "Datasets whose epochs and errors to use. With none, see cadence.",
}
_DATASET = (
    "A Dataset; with `table`, that table as an astropy Table. An object that fails stays in it, "
    "with its status and reason."
)
_RETURNS = {
    "plot": "A matplotlib Figure; None for a report, or for many pages or files.",
    "table": "An astropy Table; with `format`, its text; with `output`, None.",
    "select": f"{_DATASET} With `explain`, text.",
    "clean": f"{_DATASET} With `explain`, text.",
    "cat": f"{_DATASET} With `list` or `history`, text.",
}
_RAISES = (
    "RevmapError: An input or a keyword is unusable, or every object failed. In the last case, "
    "its `dataset` has each object's reason."
)
# The shared options that speak of streams, which a call has none of.
_OF_DATASETS = {
    "output": "Also write the result to this .h5 or .csv file. A long fit then resumes if stopped.",
    "format": "The format of `output`, h5 or csv, if its suffix does not tell.",
    "table": "Return, and write, just this table, such as lags.",
}
_SHARED = {
    "ids": "Take only these objects: a list, or a file with one id a line.",
    "strict": "Raise if any object failed or was not found.",
}
_OUTPUTS = {
    "plot": {
        "output": "Also write a .png, .pdf or .svg file, or a report as .html. With {id} in its "
        "name, each object gets a file.",
        "format": "The format of `output`, if its suffix does not tell.",
    },
    "table": {"format": "csv, aastex or mrt. By default the suffix of `output` decides."},
}
_AX = (
    "ax: Your own matplotlib Axes to draw on; for a kind with several panels, a list of as many. "
    "The figure's size, fonts and saving are then yours."
)
_REPEATS = {
    "May be repeated": "One or many",
    "Repeat it": "Give one",
    "Repeat for": "Give several for",
    "repeatable": "one or many",
}


class _Shown(str):
    def __repr__(self) -> str:
        return str(self)


def _entry(text: str, hang: int = 8) -> str:
    return textwrap.fill(
        text, 96, initial_indent="    ", subsequent_indent=" " * hang, break_on_hyphens=False
    )


def _meaning(tool: str, keyword: Keyword) -> str:
    own = _SHARED | _OUTPUTS.get(tool, {} if "dataset" in load(tool).without else _OF_DATASETS)
    if keyword.name in own:
        return own[keyword.name]
    text = reworded(keyword.option.help or "", tool)
    for typed, passed in _REPEATS.items():
        text = text.replace(typed, passed)
    return text


def _head(keyword: Keyword) -> str:
    plain = keyword.metavar in ("", "NAME", "N", "X", "FILE")
    return keyword.name if plain else f"{keyword.name} ({keyword.metavar})"


def _docstring(tool: str) -> str:
    description = reworded(load(tool).description.replace("\b\n", ""), tool)
    arguments = [f"data, *more: {_INPUTS.get(tool, _DATA)}"]
    arguments += [f"{_head(k)}: {_meaning(tool, k)}" for k in keywords(tool).values()]
    arguments += [_AX] * (tool == "plot")
    return "\n\n".join(
        [
            description,
            "Args:\n" + "\n".join(map(_entry, arguments)),
            "Returns:\n" + _entry(_RETURNS.get(tool, _DATASET), 4),
            "Raises:\n" + _entry(_RAISES),
            "Example:\n" + textwrap.indent(inspect.cleandoc(EXAMPLES.get(tool, "")), "    ") + "\n",
        ]
    )


def _signature(tool: str) -> inspect.Signature:
    Parameter = inspect.Parameter
    options = [
        Parameter(
            name, Parameter.KEYWORD_ONLY, default=k.option.default, annotation=_Shown(k.annotation)
        )
        for name, k in keywords(tool).items()
    ]
    if tool == "plot":
        options.append(Parameter("ax", Parameter.KEYWORD_ONLY, default=None))
    data = Parameter("data", Parameter.POSITIONAL_OR_KEYWORD, default=None)
    return inspect.Signature([data, Parameter("more", Parameter.VAR_POSITIONAL), *options])


def function(tool: str) -> Callable[..., Any]:
    def run(data: Any = None, *more: Any, **options: Any) -> Any:
        inputs = more if data is None else (data, *more)
        if tool == "plot" and (ax := options.pop("ax", None)) is not None:
            from revmap_cli.api.axes import plot_on

            return plot_on(ax, inputs, options)
        return call(tool, inputs, options)

    run.__name__ = run.__qualname__ = tool
    run.__module__, run.__doc__ = "revmap_cli", _docstring(tool)
    run.__signature__ = _signature(tool)  # type: ignore[attr-defined]
    return run
