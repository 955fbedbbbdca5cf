"""HTML in which everything is text unless it is marked otherwise."""

import re
from collections.abc import Iterable
from html import escape

from revmap_cli.formats.output import printable

_VOID = ("img", "meta", "input")
_BLOCKS = ("tr", "section", "li", "figure", "details", "meta", "style", "script")
_COMMAND = re.compile(r"((?<!\S)--[a-z][\w-]*|\brm-[a-z]+\b)")


class Html(str):
    """Markup, which is not escaped again."""


def _safe(part: str) -> str:
    return part if isinstance(part, Html) else escape("\n".join(map(printable, part.split("\n"))))


def join(parts: Iterable[str]) -> Html:
    return Html("".join(map(_safe, parts)))


def tag(element: str, /, *children: str, **attributes: str) -> Html:
    """An attribute `class_` is class, and `data_v` is data-v. An empty one is left out."""
    named = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for name, value in attributes.items()
        if value
    )
    inside = "" if element in _VOID else f"{join(children)}</{element}>"
    end = "\n" if element in _BLOCKS else ""
    return Html(f"<{element}{named}>{inside}{end}")


def prose(text: str) -> Html:
    """A message, with its commands and options set as code."""
    parts = _COMMAND.split(text)
    return join(tag("code", part) if i % 2 else part for i, part in enumerate(parts))
