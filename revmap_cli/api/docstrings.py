"""What help() shows of a tool's function: its description and keywords come from its settings."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from revmap_cli.api.values import annotation
from revmap_cli.settings.options import Option, Settings
from revmap_cli.settings.shared import all_options

F = TypeVar("F", bound=Callable[..., Any])

_DATA = "A Dataset, the path of one, or a table of epochs. Several are joined."
DATASET = (
    "A Dataset; with `table`, that table as an astropy Table. An object that fails stays in it, "
    "with its status and reason."
)
_RAISES = (
    "RevmapError: An input or a keyword is unusable, or every object failed. In the last case, "
    "its `dataset` has each object's reason."
)
# The shared options whose help speaks of streams, which a call has none of.
_WITHOUT_STREAMS = {
    "output": "Also write the result to this .h5 or .csv file. A long fit then resumes if stopped.",
    "format": "The format of `output`, if its suffix does not tell.",
    "table": "Return, and write, just this table, such as lags.",
    "ids": "Take only these objects: a list, or a file with one id a line.",
}


class _Source(str):
    def __repr__(self) -> str:
        return str(self)


def _for_python(help: str) -> str:
    """Help is written for the commands. Here a flag is a keyword, and a tool a function."""
    help = re.sub(r"(?<![\w-])--([a-z][\w-]*)", lambda m: f"`{m[1].replace('-', '_')}`", help)
    return re.sub(r"\brm-([a-z]+)", r"rm.\1", help).replace("\b\n", "")


def _entry(text: str, hang: int = 8) -> str:
    indents = {"initial_indent": "    ", "subsequent_indent": " " * hang}
    return textwrap.fill(text, 96, break_on_hyphens=False, **indents)  # type: ignore[arg-type]


def _argument(cls: type[Settings], option: Option) -> str:
    shared = option.name == "format" or option.field not in cls.__dataclass_fields__
    meaning = option.meaning("One or many." if option.repeatable else "")
    meaning = _WITHOUT_STREAMS.get(option.name, meaning) if shared else meaning
    plain = option.placeholder in ("", "NAME", "N", "X", "FILE")
    head = option.name if plain else f"{option.name} ({option.placeholder})"
    return f"{head}: {_for_python(meaning)}"


def documented(
    cls: type[Settings], data: str = _DATA, returns: str = DATASET, more: tuple[str, ...] = ()
) -> Callable[[F], F]:
    """Spell out a function's **options. Its own docstring is a summary, and then an example.

    `more` describes the keywords that are not options of the tool.
    """

    def describe(function: F) -> F:
        options, signature = all_options(cls), inspect.signature(function)
        keywords = [
            inspect.Parameter(
                each.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=each.default,
                annotation=_Source(annotation(each) + (" | None" if each.default is None else "")),
            )
            for each in options
        ]
        named = list(signature.parameters.values())[:-1]
        parameters = [*named[:2], *keywords, *named[2:]]
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        arguments = [f"data, *more: {data}", *(_argument(cls, each) for each in options), *more]
        sections = [
            _for_python(inspect.getdoc(cls) or ""),
            "Args:\n" + "\n".join(map(_entry, arguments)),
            "Returns:\n" + _entry(returns, 4),
            "Raises:\n" + _entry(_RAISES),
            (inspect.getdoc(function) or "").partition("\n\n")[2] + "\n",
        ]
        function.__doc__ = "\n\n".join(sections)
        return function

    return describe
