"""Files that divide their rows into curves, by comments or blank lines between them.

CALI and PyCALI head each telescope with "# NAME COUNT". MICA2 opens with "# SETS" and, for each
set, its curves' lengths as "# 5:4". Other files head a block with its band, telescope or object.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from revmap_cli.errors import RevmapError
from revmap_cli.readers.epochs import Epochs
from revmap_cli.readers.lightcurves.file_names import could_be_band, could_be_object
from revmap_cli.readers.lightcurves.meanings import meaning_of
from revmap_cli.readers.tables import RawTable

_PYCALI = re.compile(r"(\S+)[\s,;]+(\d+)")
_HEADING = re.compile(
    r"(?:(filter|band|line)|(telescope|site|observatory|camera|instrument)|(object|target|source))"
    r"(?:\s*[:=]\s*|\s+)(\S+)",
    re.IGNORECASE,
)
_BARE = re.compile(r"(\S+?)(?:[\s-]+(?:band|filter|light ?curve|data))*:?", re.IGNORECASE)


class Division(NamedTuple):
    title: str
    assumed: str
    columns: dict[str, list[str]]  # by role, the value of each row


def _mica(table: RawTable) -> Division | None:
    texts = [text for _, text in table.headings if text]
    at = next((i for i, text in enumerate(texts) if re.fullmatch(r"\d{1,3}", text)), None)
    if at is None:
        return None
    sets = texts[at + 1 : at + 1 + int(texts[at])]
    if not sets or not all(re.fullmatch(r"\d+(\s*:\s*\d+)+", text) for text in sets):
        return None
    names, counts = [], []
    for number, text in enumerate(sets, 1):
        for curve, count in enumerate(text.split(":")):
            name = f"line{curve}" if curve else "cont"
            names.append(f"{name}_{number}" if number > 1 else name)
            counts.append(int(count))
    if sum(counts) != len(table):
        raise RevmapError(
            f"{table.label}: its MICA2 header announces {sum(counts)} rows, but it has "
            f"{len(table)}; correct the counts"
        )
    said = f"its curves are named {', '.join(names)}"
    return Division("a MICA2 file", said, {"band": np.repeat(names, counts).tolist()})


def _pycali(table: RawTable) -> Division | None:
    found = [(line, m) for line, text in table.headings if (m := _PYCALI.fullmatch(text))]
    lines = table.row_numbers()
    if not found or len(table.names) not in (3, 5) or found[0][0] > lines[0]:
        return None
    counts = np.diff(np.searchsorted(lines, [line for line, _ in found]), append=len(table))
    right = [int(match[2]) == count for (_, match), count in zip(found, counts, strict=True)]
    if not any(right):  # comments such as "# season 2"
        return None
    if not all(right):
        wrong = right.index(False)
        line, match = found[wrong]
        raise RevmapError(
            f"{table.label}, line {line}: PyCALI block {match[1]} announces {match[2]} rows, but "
            f"has {counts[wrong]}; correct the count"
        )
    names = np.repeat([match[1] for _, match in found], counts).tolist()
    said = "each block is a telescope (rm-intercal puts them on one scale)"
    return Division("a PyCALI file", said, {"telescope": names})


def _meaning(text: str) -> tuple[str, str]:
    """The role and the value that a heading gives the rows under it."""
    if match := _HEADING.fullmatch(text):
        return "band" if match[1] else "telescope" if match[2] else "object_id", match[4]
    if (match := _BARE.fullmatch(text)) and could_be_band(match[1]):
        return "band", match[1]
    return ("object_id", text) if len(text.split()) < 3 and could_be_object(text) else ("", "")


def _headed(table: RawTable) -> Division | None:
    lines, columns = table.row_numbers(), {}
    meanings = [(line, *_meaning(text)) for line, text in table.headings if text]
    for role in ("band", "telescope", "object_id"):
        own = [(line, value) for line, named, value in meanings if named == role]
        block = np.searchsorted([line for line, _ in own], lines)
        # One heading above the whole table divides nothing.
        if own and block[0] and block[0] != block[-1] and not table.find(role):
            columns[role] = np.array([value for _, value in own])[block - 1].tolist()
    said = f"the comments between its blocks give the {' and '.join(columns)}"
    return Division("a table in blocks", said, columns) if columns else None


def _filled_down(table: RawTable) -> Division | None:
    """A spreadsheet, like a printed table, may give a label only in the first of its rows."""
    columns = {}
    for name in table.names:
        label = meaning_of(table, name).kind in ("object_id", "band") or name.lower() == "name"
        if label and (cells := table.words(name))[1:] and cells[0].strip() and not cells[1].strip():
            starts = [row for row, cell in enumerate(cells) if cell.strip()]
            if (counts := np.diff(starts, append=len(cells))).min() > 1:
                columns[name] = np.repeat([cells[row] for row in starts], counts).tolist()
    said = f"a label in column {' or '.join(columns)} holds for the blank cells below it"
    return Division("a table in blocks", said, columns) if columns else None


def divide(first: RawTable, others: Iterator[RawTable]) -> Division | None:
    """What a table's blocks stand for, if anything. `others` are its later chunks."""
    division = _filled_down(first)
    if first.headings and len(first):
        division = _mica(first) or _pycali(first) or _headed(first) or division
    if division and next(others, None) is not None:
        raise RevmapError(
            f"{first.label}: too long to be divided into curves by its blocks; split it into "
            f"files, or give every row its {next(iter(division.columns))} in a column"
        )
    return division


def stated_band(table: RawTable) -> str:
    band = table.stated("FILTER", "BAND", "BANDPASS", "PASSBAND")
    if len(band.split()) == 1 and len(band) < 20:
        return band
    return table.title if could_be_band(table.title) else ""


def with_object(table: RawTable) -> RawTable:
    """Where each of a file's tables is another object's, that object as a column."""
    name = table.title
    if not (table.several and could_be_object(name)) or table.find("object_id"):
        return table
    return replace(table, columns={**table.columns, "object_id": [name] * len(table)})


class Parts:
    """Keeps the tables of one file from running together under one band's name."""

    def __init__(self) -> None:
        self.count = 0  # of those that held light curves
        self._owners: dict[tuple[str, str], int] = {}

    def keep_apart(self, table: RawTable, epochs: Epochs) -> None:
        for code, channel in enumerate(epochs.channels):
            if self._owners.setdefault((channel.band, channel.telescope), table.part) != table.part:
                name = f"{channel.band}_{table.title or table.part + 1}"
                epochs.channels[code] = channel._replace(band=name)
                epochs.doubts.append(
                    f"band {channel.band} is in several of its file's tables, which are kept apart"
                )
