"""Generate the man pages, the column reference and the types of Python's keywords.

With --check, only say which are stale. Any other argument names the one file to generate.
"""

import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from revmap_cli import __version__
from revmap_cli.api.values import annotation
from revmap_cli.commands import main as revmap
from revmap_cli.commands.common import Tool
from revmap_cli.dataset.columns import COLUMNS, TABLES
from revmap_cli.settings.shared import Shared, all_options

STREAMS = """\
Inputs are named as arguments; with none, or with -, stdin is read. Datasets are HDF5 or CSV, \
told apart by their content, and may be concatenated.

Data go to stdout, and messages to stderr. With -o FILE, the suffix (.h5 or .csv) picks the \
format, and the file appears only when it is complete. A pipe gets HDF5, a redirection to a .csv \
file gets CSV, and a terminal gets a readable table.

An object that cannot be processed travels on with a status and a reason. Ids are always text. \
Times are observed-frame days unless a name ends in _rest. An estimate is a posterior median, and \
_lo and _hi are its 16th and 84th percentiles. rm-cat --list explains the columns of any dataset."""

EXIT_STATUS = (
    ("0", "Done, even if some objects failed (unless --strict was given)."),
    ("1", "An input is unreadable, the output failed, or every object failed."),
    ("2", "The options are wrong."),
)
ENVIRONMENT = (
    ("REVMAP_PRESET", "The default for --preset."),
    ("TMPDIR", "The folder for scratch files, which can be as large as the data."),
)

_ROFF = {"\\": r"\e", "-": r"\-", "'": r"\(aq", "`": r"\(ga", "~": r"\(ti", "^": r"\(ha"}


def _roff(line: str) -> str:
    text = "".join(_ROFF.get(c, c) if c.isascii() else f"\\[u{ord(c):04X}]" for c in line)
    return r"\&" + text if text.startswith(".") else text


def _verbatim(text: str) -> list[str]:
    return [".RS 4", ".nf", *map(_roff, text.splitlines()), ".fi", ".RE"]


def _filled(text: str) -> list[str]:
    return [
        _roff(line)
        for line in textwrap.wrap(
            " ".join(text.split()), 78, break_on_hyphens=False, break_long_words=False
        )
    ]


def _paragraphs(text: str) -> Iterator[str]:
    for number, paragraph in enumerate(text.split("\n\n")):
        if number:
            yield ".PP"
        # As in --help, a paragraph that starts with \b keeps its line breaks.
        yield from _verbatim(paragraph[2:]) if paragraph[:1] == "\b" else _filled(paragraph)


def _list(entries: Iterable[tuple[str, str]]) -> Iterator[str]:
    for term, meaning in entries:
        yield from (".TP", rf"\fB{_roff(term)}\fR", *_filled(meaning))


def _page(name: str, summary: str, synopsis: str, sections: dict[str, Iterable[str]]) -> str:
    lines = [
        r".\" Generated from the command by `make man`. Do not edit.",
        f'.TH {name.upper()} 1 "" "revmap {__version__}" "revmap manual"',
        *(".nh", ".ad l", ".SH NAME"),
        rf"{_roff(name)} \- {_roff(summary)}",
        ".SH SYNOPSIS",
        rf"\fB{_roff(name)}\fR {synopsis}",
    ]
    others = ["revmap", *(f"rm-{tool}" for tool in revmap.TOOLS)]
    sections |= {
        "EXIT STATUS": _list(EXIT_STATUS),
        "ENVIRONMENT": _list(ENVIRONMENT),
        "SEE ALSO": _filled(", ".join(f"{other}(1)" for other in others if other != name)),
    }
    for title, body in sections.items():
        lines += [f".SH {title}", *body]
    return "\n".join(lines) + "\n"


def _options(tool: Tool) -> Iterator[tuple[str, str]]:
    parser = tool.parser()
    context: Any = parser.make_context(tool.program, [], resilient_parsing=True)
    yield "INPUT", tool.settings.INPUTS
    for parameter in parser.get_params(context):
        if parameter.param_type_name == "option" and (entry := parameter.get_help_record(context)):
            yield entry


def tool_page(tool: Tool) -> str:
    examples = [
        line
        for what, how in tool.examples
        for line in (".PP", *_filled(f"{what}:"), *_verbatim(how))
    ]
    sections: dict[str, Iterable[str]] = {
        "DESCRIPTION": _paragraphs(tool.description),
        "OPTIONS": _list(_options(tool)),
        "EXAMPLES": examples[1:],
    }
    if "format" not in tool.settings.__dataclass_fields__:
        sections["STREAMS"] = _paragraphs(STREAMS)
    return _page(tool.program, revmap.TOOLS[tool.settings.TOOL], "[OPTIONS] [INPUT]...", sections)


def overview_page() -> str:
    sections: dict[str, Iterable[str]] = {
        "DESCRIPTION": _filled(
            f"{revmap.SUMMARY} Each tool is also a command of its own: revmap clean is rm-clean."
        ),
        "TOOLS": _list(revmap.TOOLS.items()),
        "COMPLETION": _filled(
            "revmap completion bash|zsh prints a script for that shell to source."
        ),
        "EXAMPLES": _verbatim(revmap.EXAMPLE),
        "STREAMS": _paragraphs(STREAMS),
    }
    return _page(
        "revmap", "photometric reverberation mapping", "TOOL [OPTIONS] [INPUT]...", sections
    )


def column_reference() -> str:
    lines = [
        "# Columns",
        "",
        "<!-- Generated from revmap_cli/dataset/columns/ by `make man`. Do not edit. -->",
        "",
        "A name means the same in every table. Times are observed-frame days unless a name ends in",
        "`_rest`. An estimate is the posterior median. The suffixes `_lo` and `_hi` give its",
        "16th and 84th percentiles, `_map` the posterior maximum, and `_err` a 1-sigma error.",
        "`rm-cat FILE --list` shows the columns of one file.",
        "",
        "| table | always has |",
        "|---|---|",
        *(f"| `{name}` | `{' '.join(columns)}` |" for name, columns in TABLES.items()),
        "",
        "| column | unit | meaning |",
        "|---|---|---|",
    ]
    for name, entry in COLUMNS.items():
        meaning = entry.meaning.replace("|", r"\|")
        lines.append(f"| `{name}` | {'text' if entry.text else entry.unit} | {meaning} |")
    return "\n".join(lines) + "\n"


KEYWORDS = '''\
"""Each function's keywords, for editors and mypy. `make man` generates this from settings/."""

from collections.abc import Iterable, Mapping
from typing import Any, TypedDict

from revmap_cli.api.values import Data, Number, Path
'''


def keyword_types() -> str:
    def lines(options):
        return [f"    {each.name}: {annotation(each)} | None" for each in options]

    tools = {name: lines(all_options(revmap.load(name).settings)) for name in revmap.TOOLS}
    shared = lines(Shared.options())
    every = [line for line in shared if all(line in own for own in tools.values())]
    classes = {"_Every(TypedDict": every, "_Shared(_Every": [k for k in shared if k not in every]}
    for name, own in tools.items():
        base, inherited = ("_Shared", shared) if set(shared) <= set(own) else ("_Every", every)
        classes[f"{name.title()}({base}"] = [line for line in own if line not in inherited]
    texts = ("\n".join([f"class {head}, total=False):", *own]) for head, own in classes.items())
    return KEYWORDS + "".join(f"\n\n{text}\n" for text in texts)


def generated() -> dict[str, str]:
    """Each generated file's path in the checkout, and its text."""
    files = {"man/revmap.1": overview_page(), "docs/columns.md": column_reference()}
    for name in revmap.TOOLS:
        files[f"man/rm-{name}.1"] = tool_page(revmap.load(name))
    return files | {"revmap_cli/api/keywords.py": keyword_types()}


def main(args: Sequence[str], root: Path = Path()) -> int:
    stale = []
    for name, text in generated().items():
        path = root / name
        wanted = name in args or set(args) <= {"--check"}
        if wanted and (not path.exists() or path.read_text("utf-8") != text):
            stale.append(name)
            if "--check" not in args:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(text, "utf-8")
    if stale and "--check" in args:
        print(f"stale: {', '.join(stale)}; run make man", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
