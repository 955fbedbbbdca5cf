"""VizieR's text and delimited output, in which each table opens with a line "#Table"."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby, islice
from typing import IO

import numpy as np

from revmap_cli.errors import RevmapError
from revmap_cli.readers.tables.decode import text_blocks
from revmap_cli.readers.tables.dialect import TextOptions
from revmap_cli.readers.tables.table import RawTable
from revmap_cli.readers.tables.text import read_text

Block = tuple[int, str]

_TABLE = re.compile(r'^(?="?#Table[\s,;])', re.MULTILINE)
_FORMAT = r"\((\d*[AIFEDaifed]\d*(?:\.\d+)?)\)"
_COLUMN = re.compile(rf'#Column[\s,;]+(\S+?)[\s,;]+{_FORMAT}[\s,;"]*(.*)')
_DETAIL = re.compile(rf"#?\s*(\S+)\s+(?:\((.*?)\)\s+)?{_FORMAT}\s*(.*)")
_RULE = re.compile(r"[-+| ]*-[-+| ]*")


def is_vizier(head: str) -> bool:
    return ("#RESOURCE=" in head or "VizieR Astronomical" in head) and bool(_TABLE.search(head))


def _pieces(blocks: Iterator[Block]) -> Iterator[tuple[int, Block]]:
    """The text after the preamble, each piece with its table's number."""
    number = -1
    for line, text in blocks:
        for index, piece in enumerate(_TABLE.split(text)):
            number += index > 0
            if piece and number >= 0:
                yield number, (line, piece)
            line += piece.count("\n")


def read_vizier(stream: IO[bytes], label: str, options: TextOptions) -> Iterator[RawTable]:
    pieces = _pieces(text_blocks(stream, label, options.encoding))
    for number, group in groupby(pieces, key=lambda piece: piece[0]):
        blocks = (block for _, block in group)
        # A block may have ended among the table's opening comments.
        opening = list(islice(blocks, 2))
        line, head = opening[0][0], "".join(text for _, text in opening)
        name = re.search(r"#Name: *\S*?([^\s/,;]+)[\s,;]*$", head[:4096], re.MULTILINE)
        whole = chain([(line, head)], blocks)
        if "Details of Columns" in head[:4096]:
            tables = iter([_fixed_width(line, "".join(text for _, text in whole), label)])
        else:
            described = {match[1]: match[3] for match in _COLUMN.finditer(head)}
            tables = (
                replace(table, descriptions={table.find(n) or n: d for n, d in described.items()})
                for table in read_text(whole, label, options)
            )
        for table in tables:
            title = name[1] if name else ""
            yield replace(table, format="VizieR", part=number, title=title, headings=[])


def _fixed_width(first: int, text: str, label: str) -> RawTable:
    """The columns are listed above, and the header, wrapped to fit them, lies between two rules."""
    lines = [line.rstrip() for line in text.split("\n")]
    rules = [index for index, line in enumerate(lines) if _RULE.fullmatch(line)]
    details = [m for line in lines[: rules[0] if rules else 0] if (m := _DETAIL.fullmatch(line))]
    spans = [match.span() for match in re.finditer("-+", lines[rules[0]])] if rules else []
    if len(rules) < 2 or len(spans) != len(details):
        raise RevmapError(
            f"{label}, line {first}: this VizieR table's rules do not match its list of columns; "
            "download it as tab-separated values"
        )
    rows = [
        index
        for index in range(rules[1] + 1, len(lines))
        if lines[index] and not lines[index].startswith("#") and index not in rules
    ]
    for index in rows:
        line = lines[index]
        if line[spans[-1][1] :].strip("| ") or any(line[e : e + 1].strip("| ") for _, e in spans):
            raise RevmapError(f"{label}, line {first + index}: not aligned with the rule above")
    table = RawTable(label, "VizieR", {}, len(rows), lines=first + np.array(rows, int))
    table.comments = [line.lstrip("# ") for line in lines[: rules[0]] if line.startswith("#")]
    for match, (start, end) in zip(details, spans, strict=True):
        table.columns[match[1]] = [lines[index][start:end] for index in rows]
        table.descriptions[match[1]] = match[4]
        if match[2]:
            table.units[match[1]] = match[2]
    return table
