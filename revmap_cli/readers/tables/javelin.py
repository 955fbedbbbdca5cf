"""JAVELIN's files: the number of curves, then each curve's number of rows and its rows."""

import re
from typing import IO

import numpy as np

from revmap_cli.errors import RevmapError
from revmap_cli.readers.tables.decode import text_blocks
from revmap_cli.readers.tables.table import RawTable

_START = re.compile(r"(\s*#.*\n)*\s*\d{1,3}[ \t]*\n(\s*#.*\n)*\s*\d+[ \t]*\n\s*\S+[ \t]+\S")


def is_javelin(head: str) -> bool:
    return bool(_START.match(head[:2048]))


def read_javelin(stream: IO[bytes], label: str, encoding: str | None) -> RawTable:
    """As a long table."""
    rows = (
        (number, words)
        for first, block in text_blocks(stream, label, encoding)
        for number, line in enumerate(block.split("\n"), first)
        if (words := line.partition("#")[0].split())
    )

    def take(what: str, count: bool) -> tuple[int, list[str]]:
        number, words = next(rows, (0, []))
        if not number:
            raise RevmapError(f"{label}: the JAVELIN file is cut short: it lacks {what}")
        if not (len(words) == 1 and words[0].isdecimal() if count else len(words) >= 3):
            raise RevmapError(f"{label}, line {number}: expected {what}, as the counts above say")
        return number, words

    numbers, cells = [], []
    for curve in range(int(take("the number of curves", True)[1][0])):
        band = f"line{curve}" if curve else "cont"
        for _ in range(int(take(f"the length of curve {curve + 1}", True)[1][0])):
            number, words = take(f"a row of curve {curve + 1}", False)
            numbers.append(number)
            cells += [band, *words[:3]]
    if extra := next(rows, None):
        raise RevmapError(f"{label}, line {extra[0]}: more rows than the JAVELIN counts announce")
    names = ("band", "time", "flux", "flux_err")
    table = RawTable(label, "JAVELIN", {}, len(numbers), lines=np.array(numbers, int))
    table.note("its curves are named cont, line1, line2, ...")
    table.columns = {name: cells[i::4] for i, name in enumerate(names)}
    return table
