"""A table as its file holds it, with columns converted when they are asked for."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.errors import RevmapError
from revmap_cli.readers.tables import limits
from revmap_cli.readers.tables.values import (
    CellError,
    is_missing,
    is_placeholder,
    is_vector,
    parse_numbers,
    split_vector,
)

# Text cells as a list, or any array (masked or not), or a function that gives either.
Cells = list[str] | np.ndarray | Callable[[], Any]

_THOUSANDS = re.compile(r"[.,](?=\d{3}(?!\d))")
_KEYWORD = re.compile(r"([A-Za-z][\w -]{0,30}?)\s*[=:]\s*(.*?)[\s,;]*")


@lru_cache(maxsize=4096)
def squash(name: str) -> str:
    """A name without what people vary in it: letter case, spaces and word separators."""
    return re.sub(r"[\s_.-]+", "", name).lower()


class Ragged(NamedTuple):
    """A column with a list in each row: the lists' lengths, and their values end to end."""

    lengths: np.ndarray
    values: Cells


@dataclass
class RawTable:
    """`lines` has each row's line number in a text file; other formats count rows from `start`."""

    label: str
    format: str
    columns: dict[str, Cells]
    length: int
    units: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    has_header: bool = True
    decimal: str = "."
    lines: np.ndarray | None = None
    start: int = 0
    parsed: dict[str, np.ndarray] = field(default_factory=dict)  # columns already converted
    # The comments and blank lines above and among the rows, each with its line number.
    headings: list[tuple[int, str]] = field(default_factory=list)
    descriptions: dict[str, str] = field(default_factory=dict)  # of the columns
    # Which of its file's tables this is, what the file calls it, and whether there are others.
    part: int = 0
    title: str = ""
    several: bool = False
    ragged: dict[str, Ragged] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)  # the file's names for renamed columns
    # Once lists are unfolded: the columns that had one value a row; whether one epoch may be there
    # twice, as in successive alerts; and the number of epochs in each list that was not read.
    constant: set[str] = field(default_factory=set)
    repeats: bool = False
    unused: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_width(len(self.columns), self.label)

    def __len__(self) -> int:
        return self.length

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    @cached_property
    def _spellings(self) -> tuple[dict[str, str], dict[str, str]]:
        names = self.names[::-1]
        # Fink puts the source of each column before its name, as in i:magpsf.
        squashed = {squash(name[2:]): name for name in names if name[1:2] == ":"}
        squashed |= {squash(name): name for name in names}
        lower = {old.lower(): name for old, name in self.aliases.items()}
        return lower | {name.lower(): name for name in names}, squashed

    @cached_property
    def _keywords(self) -> dict[str, str]:
        matches = filter(None, map(_KEYWORD.fullmatch, self.comments))
        return {squash(match[1]): match[2].strip("'\" ") for match in matches}

    def stated(self, *keys: str) -> str:
        """The value of the first of these header keywords, or comments such as "# key = value"."""
        return next(filter(None, (self._keywords.get(squash(key)) for key in keys)), "")

    def stated_number(self, *keys: str) -> float | None:
        for key in keys:
            if match := re.match(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?(?![\d:-])", self.stated(key)):
                return float(match[0].replace(",", "."))
        return None

    @cached_property
    def prose(self) -> list[str]:
        """The comments that speak of the whole table: not FITS keywords, nor VizieR's columns."""
        if self.format == "FITS":
            return [line[10:] for line in self.comments if line.startswith("COMMENT = ")]
        return [line[:1000] for line in self.comments if not re.match("Column[\t,;]", line)]

    def find(self, *aliases: str) -> str | None:
        """The column with the first of these names that is there, in any letter case."""
        lower, squashed = self._spellings
        for alias in aliases:
            if alias in self.columns:
                return alias
            if name := lower.get(alias.lower()) or squashed.get(squash(alias)):
                return name
        return None

    def find_all(self, aliases: str) -> list[str]:
        """The columns that have any of these space-separated names, in that order."""
        return [*dict.fromkeys(filter(None, map(self.find, aliases.split())))]

    def spelled(self, name: str) -> str:
        """A column as its file names it, or its number if there is no header."""
        if not self.has_header:
            return name.removeprefix("col")
        olds = (old for old, new in self.aliases.items() if new == name and "." not in old)
        return next(olds, name)

    def row_numbers(self) -> np.ndarray:
        return self.start + 1 + np.arange(len(self)) if self.lines is None else self.lines

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def error(self, name: str, row: int, problem: str) -> RevmapError:
        in_text = self.lines is not None and not re.search("Parquet|FITS|in memory", self.format)
        place = f"{'line' if in_text else 'row'} {self.row_numbers()[row]}"
        return RevmapError(f"{self.label}, {place}, column {name}: {problem}")

    def cells(self, name: str) -> Any:
        """A column as stored: a list of unstripped text, or an array of numbers or booleans."""
        if name not in self.columns:
            raise RevmapError(f"{self.label}: no column {name}")
        return as_cells(self.columns[name])

    def words(self, name: str) -> list[str]:
        """A column's unstripped text; nothing if it is stored as numbers."""
        cells = None if name in self.parsed else self.cells(name)
        return cells if isinstance(cells, list) else []

    def text(self, name: str) -> np.ndarray:
        """A column as stripped text. Only an empty or masked cell is ""; NULL stays NULL."""
        cells = self.cells(name)
        if isinstance(cells, list):
            if max(map(len, cells), default=0) > limits.MAX_CELL:
                row = max(range(len(cells)), key=lambda i: len(cells[i]))
                raise self.error(name, row, f"longer than the limit of {limits.MAX_CELL} letters")
            return np.strings.strip(np.array(cells, dtype=str))
        data = np.asarray(cells)
        absent = np.ma.getmaskarray(cells) | (data != data)
        text = np.where(absent, "", data.astype(str))
        if text.ndim > 1:
            return np.array([" ".join(row.ravel()) for row in text], dtype=str)
        return text

    def numbers(self, name: str) -> np.ndarray:
        """A column as floats, with NaN where a value is missing; 2-d for a vector column."""
        if name in self.parsed:
            return self.parsed[name].copy()
        cells = self.cells(name)
        if not isinstance(cells, list):
            return np.array(np.ma.filled(cells.astype(float), np.nan))
        try:
            return parse_numbers(cells, self.decimal)
        except CellError as error:
            vectors = _vectors(cells)
            if vectors is None:
                raise self.error(name, error.row, str(error)) from None
            return vectors

    def sample(self, name: str, size: int = 2000) -> np.ndarray:
        """The real numbers among a column's first rows; none if it holds anything else."""
        cells = self.parsed[name] if name in self.parsed else self.cells(name)
        try:
            if isinstance(cells, list):
                numbers = parse_numbers([c.lstrip("<> ") for c in cells[:size]], self.decimal)
            else:
                numbers = np.ma.filled(cells[:size].astype(float), np.nan).ravel()
        except CellError:
            return np.array([])
        return numbers[np.isfinite(numbers) & ~is_placeholder(numbers)]

    def parse(self, name: str, parser: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Apply `parse_ra` or the like to a column, naming the line of a cell that it refuses."""
        cells = self.cells(name)
        try:
            return parser(cells if isinstance(cells, list) else self.numbers(name))  # type: ignore[arg-type]
        except CellError as error:
            raise self.error(name, error.row, str(error)) from None

    def flags(self, name: str) -> np.ndarray:
        """A column of bit masks or booleans as integers. A missing flag is 0."""
        cells = self.cells(name)
        if isinstance(cells, list):
            words = {"true": "1", "t": "1", "yes": "1", "false": "0", "f": "0", "no": "0"}
            # Flags are whole numbers, so a mark before three digits can only group thousands.
            plain = {c: words.get(c.strip().lower(), _THOUSANDS.sub("", c)) for c in set(cells)}
            cells = [plain[cell] for cell in cells]
        numbers = replace(self, columns={name: cells}).numbers(name)
        return np.nan_to_num(numbers, posinf=1, neginf=1).clip(-(2.0**62), 2.0**62).astype(np.int64)


def as_cells(cells: Any) -> Any:
    cells = cells() if callable(cells) else cells
    if isinstance(cells, list) or cells.dtype.kind in "biuf":
        return cells
    if cells.ndim > 1:
        return [" ".join(row) for row in np.asarray(cells).astype(str).tolist()]
    items = cells.tolist()
    return items if cells.dtype.kind == "T" else [as_text(item) for item in items]


def distinct(table: RawTable, name: str) -> tuple[list[str], np.ndarray]:
    """A column's different texts in order of appearance, and each row's index among them."""
    cells = table.cells(name)
    cells = cells if isinstance(cells, list) else table.text(name).tolist()
    codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    index = np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))
    if max(map(len, codes), default=0) > limits.MAX_CELL:
        table.text(name)  # names the line
    return [cell.strip() for cell in codes], index


def check_width(width: int, label: str) -> None:
    if width > limits.MAX_COLUMNS:
        raise RevmapError(f"{label}: {width} columns, over the limit of {limits.MAX_COLUMNS}")


def as_text(item: Any) -> str:
    if isinstance(item, bytes):
        return item.decode("utf-8", "replace")
    if isinstance(item, np.ndarray):
        return f"[{' '.join(map(str, item.ravel().tolist()))}]"
    return "" if item is None else str(item)


def _vectors(cells: Sequence[str]) -> np.ndarray | None:
    """A column of vectors as a matrix, padded with NaN; else None."""
    if not all(is_vector(cell) or is_missing(cell) for cell in cells):
        return None
    rows = [*map(split_vector, cells)]
    width = max(map(len, rows))
    flat = [cell for row in rows for cell in row + [""] * (width - len(row))]
    try:
        return parse_numbers(flat).reshape(len(rows), width) if width else None
    except CellError:
        return None
