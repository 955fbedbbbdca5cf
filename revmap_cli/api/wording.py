"""The commands' messages and help in Python's words: keywords for flags, functions for tools."""

import re
from collections.abc import Collection

from revmap_cli.api.keywords import Keyword, keywords
from revmap_cli.commands.registry import TOOLS

# A tool, or a flag with the word after it. Neither is part of a file's name.
_SPOKEN = re.compile(
    r"(?<![^\s('\"])(?:rm-(?P<tool>[a-z]+)|(?P<flag>--[a-z][a-z0-9-]*|-[a-z]))(?![\w/-]|\.\w)"
    r"(?(flag)(?P<gap> (?=(?P<word>[^\s,;:)]+)))?)"
)
# What an option such as --column mjd=NAME has become.
_PAIR = re.compile(r"(?<![^\s(])([a-z_]+)=(\w+)=([\w-]+)(?![\w/=]|\.\w)")


def _find(flag: str, *tools: str) -> Keyword | None:
    for tool in tools:
        for keyword in keywords(tool).values():
            if flag in (*keyword.option.opts, *keyword.option.secondary_opts):
                return keyword
    return None


def _is_value(word: str, keyword: Keyword, given: Collection[str]) -> bool:
    word = word.rstrip(".")
    named = {*given, *keyword.metavar.split("|"), "paper"}
    return word in named or "=" in word or bool(re.match(r"[A-Z]+\b|-?\d|'", word))


def reworded(text: str, tool: str, given: Collection[str] = ()) -> str:
    """`given` are the call's own arguments, which a message may quote after a flag."""
    named, until = tool, -1

    def replace(match: re.Match[str]) -> str:
        nonlocal named, until
        if match["tool"]:
            if match["tool"] not in TOOLS:
                return match[0]
            named, until = match["tool"], match.end()
            return f"rm.{named}"
        flag, gap = match["flag"], match["gap"] or ""
        if flag == "--help":
            return f"help(rm.{tool}){gap}"
        # A flag soon after a tool's name is that tool's.
        own = _find(flag, *((named, tool) if 0 < match.start() - until < 20 else (tool,)))
        if (keyword := own or (_find(flag, *TOOLS) if flag[1] == "-" else None)) is None:
            return match[0]
        if keyword.option.is_flag:
            return f"{keyword.name}={flag in keyword.option.opts}{gap}"
        joined = gap and keyword.option.nargs == 1 and _is_value(match["word"], keyword, given)
        return keyword.name + ("=" if joined else gap)

    return _PAIR.sub(r"\1={'\2': \3}", _SPOKEN.sub(replace, text))
