"""Delimited and blank-separated text, a block at a time."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import chain, pairwise, repeat

import numpy as np

from revmap_cli.errors import RevmapError
from revmap_cli.readers.tables.dates import is_date
from revmap_cli.readers.tables.dialect import (
    BLANKS,
    COMMENT_MARKS,
    DELIMITERS,
    Dialect,
    TextOptions,
    is_rule,
    is_value,
    sniff,
    split_line,
)
from revmap_cli.readers.tables.table import RawTable, check_width
from revmap_cli.readers.tables.values import is_missing

_PLUS_MINUS = re.compile(r"(?<=[\d.]) *(?:±|\+/-|\+or-|\+-|\$?\\pm\$?) *(?=[\d.])")
_SIGNS = ("±", "+/-", "+or-", "+-", "\\pm")
_BRACKETED_ERROR = re.compile(r"(?<=\d) *\((\d*\.\d+(?:[eE][+-]?\d+)?)\)")
_SCALED_PAIR = re.compile(r"\(([-\d.]+) *± *([\d.]+)\)([eE][+-]?\d+)")
# 5.1+0.2-0.1, also in TeX, as journals' text tables have it: ${5.1}_{-0.1}^{+0.2}$
_TWO_SIDED = re.compile(
    r"(?<![\w.:+-])\$?\{?(-?\d+\.\d+)\}?\$?[_^]?\{?([+-])(\d*\.\d+)\}?/?"
    r"[_^]?\{?(?!\2)[+-](\d*\.\d+)\}?\$?(?![\w.])"
)
_TOTALS = re.compile(r"(grand )?(totals?|sum|mean|average):?|notes?[.:].*", re.IGNORECASE)


def read_text(
    blocks: Iterator[tuple[int, str]], label: str, options: TextOptions
) -> Iterator[RawTable]:
    """At least one chunk. All of them share their names, units, comments and notes."""
    dialect, joint = None, "±"
    pairs: set[str] = set()
    shared = RawTable(label, "text", {}, 0)
    blocks = chain(blocks, [(0, "")])
    for (first, text), (_, following) in pairwise(blocks):
        text = _with_plus_minus(text)
        if paired := any(sign[0] in text and sign in text for sign in _SIGNS):
            if dialect is None:
                joint = _joint(text, label, options)
            text = _PLUS_MINUS.sub(joint, text)
        lines = text.removesuffix("\n").split("\n")
        headings: list[tuple[int, str]] = []
        if dialect is None:
            plain = not (following or options.delimiter or options.decimal == ",")
            if plain and (table := _bare_numbers(text, lines, label)):
                yield table
                return
            dialect = sniff(lines, label, options)
            names, shared.units = dialect.names_and_units()
            shared.format, shared.decimal = (
                DELIMITERS.get(dialect.delimiter, "text"),
                dialect.decimal,
            )
            shared.has_header = bool(dialect.header)
            above = [line.strip() for line in lines[: dialect.start]]
            comments = [line.lstrip("#% \t") for line in above if line.startswith(COMMENT_MARKS)]
            shared.comments = comments + dialect.skipped
            if dialect.skipped:
                shared.note(f"skipped {len(dialect.skipped)} line(s) of text above the table")
            headings = _headings(above, first)
            first, lines = first + dialect.start, lines[dialect.start :]
            titled = any(_is_title(line, dialect) for line in lines[:2])
        if titled:
            lines = [f"# {line}" if _is_title(line, dialect) else line for line in lines]
        if not following:
            _drop_footer(lines, dialect, shared.notes)
        cells = _regular(lines, dialect)
        numbers = np.arange(first, first + len(lines))
        if cells is None:
            cut = not following and not text.endswith("\n")
            cells, numbers = _irregular(lines, first, dialect, shared, cut)
            headings += _headings(lines, first)
        columns = {name: cells[i :: dialect.width] for i, name in enumerate(names)}
        if paired and not pairs:
            pairs = {n for n in names if any("±" in c and is_value(c.strip()) for c in columns[n])}
        if pairs:
            columns = _split_pairs(columns, pairs, bool(dialect.header))
        yield replace(
            shared, columns=dict(columns), length=len(numbers), lines=numbers, headings=headings
        )
    if dialect is None:
        raise RevmapError(f"{label}: holds no table, only blank lines")


def _with_plus_minus(text: str) -> str:
    """The text with a ± before errors that are in brackets, or on both sides of their value."""
    if "(" in text:
        text = _SCALED_PAIR.sub(r"\1\3±\2\3", _BRACKETED_ERROR.sub(r"±\1", text))
    if "+" in text and _TWO_SIDED.search(text, 0, 2**14):
        text = _TWO_SIDED.sub(lambda m: f"{m[1]}±{(float(m[3]) + float(m[4])) / 2:g}", text)
    return text


def _is_title(line: str, dialect: Dialect) -> bool:
    """Whether a row is only a name, in a column of numbers, for the rows below it."""
    first, *others = split_line(line, dialect.delimiter) or [""]
    named = first[:1].isalnum() and not (is_value(first) or is_missing(first) or is_date(first))
    return named and not any(others) and 0 in dialect.numeric and dialect.width > 2


def _joint(text: str, label: str, options: TextOptions) -> str:
    """What to put for the sign in "5.1 +/- 0.2": a blank, if the header names value and error."""
    lines = _PLUS_MINUS.sub("±", text[: 2**16]).split("\n")
    dialect = sniff(lines, label, options)
    return " " if dialect.delimiter == BLANKS and dialect.widths != {len(dialect.header)} else "±"


def _split_pairs(
    columns: dict[str, list[str]], pairs: set[str], named: bool
) -> dict[str, list[str]]:
    """The table with each column of "value±error" as two."""
    split = {}
    for name, cells in columns.items():
        split[name] = [cell.partition("±")[0] for cell in cells] if name in pairs else cells
        if name in pairs:
            split[f"{name}_err"] = [cell.partition("±")[2] for cell in cells]
    return split if named else {f"col{n}": cells for n, cells in enumerate(split.values(), 1)}


def _headings(lines: list[str], first: int) -> list[tuple[int, str]]:
    """Comments without their marks, and blank lines as ""."""
    return [
        (number, text.strip("#%/` \t,;"))
        for number, line in enumerate(lines, first)
        if not (text := line.strip(' \t,;"')) or text.startswith(COMMENT_MARKS)
    ]


def _bare_numbers(text: str, lines: list[str], label: str) -> RawTable | None:
    """Archives hold thousands of files of nothing but numbers, which need no sniffing."""
    if not text.isascii() or text.encode().translate(None, b"0123456789eE+-. \t\n"):
        return None
    if not lines[0].strip() or ("\t" in text and re.search(r"(?m)\t *\t|^ *\t|\t *$", text)):
        return None
    check_width(len(lines[0].split()), label)
    try:
        matrix = np.loadtxt(lines, comments=None, ndmin=2)
    except ValueError:
        return None
    if len(matrix) != len(lines):
        return None
    words, width = cache(text.split), matrix.shape[1]
    names = [f"col{number}" for number in range(1, width + 1)]
    table = RawTable(label, "text", {}, len(lines), has_header=False)
    # The text stays at hand, because a column may hold ids that a float would spoil.
    table.columns = {n: partial(lambda i: words()[i::width], i) for i, n in enumerate(names)}
    table.parsed = dict(zip(names, matrix.T, strict=True))
    table.lines = np.arange(1, len(lines) + 1)
    return table


def _drop_footer(lines: list[str], dialect: Dialect, notes: list[str]) -> None:
    """Remove a spreadsheet's row of totals, or a closing remark such as "(12 rows)"."""
    for index in range(len(lines) - 1, max(len(lines) - 20, 0), -1):
        line = lines[index]
        if not line.strip(' \t,;"') or line.lstrip().startswith(COMMENT_MARKS):
            continue
        cells = [cell for cell in split_line(line, dialect.delimiter) if cell]
        if not cells:
            continue
        count = re.fullmatch(r"\(?\d+ rows?( \w+)?\)?\.?", line.strip())
        if not count and not _TOTALS.fullmatch(cells[0]):
            return
        if lines[index - 1].lstrip('" ').startswith(cells[0]):
            return  # several such rows: it is an object's name
        notes.append(f"skipped the closing line that starts with {cells[0]!r}")
        lines[index] = ""


def _regular(lines: list[str], dialect: Dialect) -> list[str] | None:
    """Every cell, row after row, if each line is a plain full row; else None."""
    text = "\n" + "\n".join(lines)
    delimiter = dialect.delimiter
    odd = ['"', "#", "\n%", "\n//", "\n`", "--", "=="]
    if delimiter == BLANKS:
        if any(mark in text for mark in (*odd, *filter(None, dialect.header[:1]))):
            return None
        rows = [line.split() for line in lines]
        return list(chain(*rows)) if set(map(len, rows)) <= {dialect.width} else None
    if set(map(str.count, lines, repeat(delimiter))) != {dialect.width - 1} or dialect.width < 2:
        return None
    odd += [f"\n{delimiter}", "\n ", *(f"\n{name}" for name in dialect.header[:1] if name)]
    if any(mark[-1] in text and mark in text for mark in odd):  # one letter is found far faster
        return None
    return text[1:].replace("\n", delimiter).split(delimiter)


def _rows(lines: list[str], first: int, delimiter: str, label: str) -> Iterator[tuple[int, list]]:
    """Each record's line number and cells. A comment is one cell that starts with "\\0"."""
    numbered = enumerate(lines, first)
    for number, line in numbered:
        if line.lstrip().startswith(COMMENT_MARKS):
            yield number, ["\0", *split_line(line.lstrip("#% "), delimiter)]
        elif delimiter == BLANKS or '"' not in line:
            yield number, [] if is_rule(line) else split_line(line, delimiter)
        else:
            rest = (f"{more}\n" for _, more in numbered)
            reader = csv.reader(
                chain([f"{line}\n"], rest, ["\0"]), delimiter=delimiter, skipinitialspace=True
            )
            try:
                row = next(reader)
            except csv.Error:
                row = ["\0"]
            if row[-1].endswith("\0"):
                raise RevmapError(f"{label}, line {number}: a quote is opened and never closed")
            yield number, [cell.strip() for cell in row]


def _fits(row: list[str], dialect: Dialect) -> bool:
    """Whether a row has its numbers where the others do."""
    cells = (row[column] for column in dialect.numeric if column < len(row))
    return all(is_value(cell) or is_missing(cell) for cell in cells)


def _spans(line: str) -> list[tuple[int, int]]:
    return [match.span() for match in re.finditer(r"\S+", line.expandtabs())]


def _places(cells: list[tuple[int, int]], columns: list[list[tuple[int, int]]]) -> list[int]:
    """The column in which each cell stands, in a table of fixed widths; empty if it is none."""
    extents = [(min(start for start, _ in own), max(end for _, end in own)) for own in columns]
    places = []
    for start, end in cells:
        under = [k for k, (low, high) in enumerate(extents) if start < high and end > low]
        if len(under) != 1 or not any(start == a or end == b for a, b in columns[under[0]]):
            return []
        places += under
    return places if len(set(places)) == len(places) else []


def _irregular(
    lines: list[str], first: int, dialect: Dialect, table: RawTable, cut: bool
) -> tuple[list[str], np.ndarray]:
    """The same, past comments, quotes, empty rows and repeated headers, with line numbers."""
    width, blanks = dialect.width, dialect.delimiter == BLANKS
    label, note = table.label, table.note
    cells: list[str] = []
    numbers = []

    @cache
    def spans() -> list[list[tuple[int, int]]]:
        full = (own for own in map(_spans, lines[:2000]) if len(own) == width)
        return [list(column) for column in zip(*full, strict=True)]

    def placed(line: str, row: list[str]) -> list[str]:
        """A short row under a header: by where its cells stand, or if it ends before words."""
        if not dialect.header:
            return []
        # Single blanks between cells do not show that the columns have fixed widths.
        places = _places(_spans(line), spans()) if re.search(r"\S(  |\t)", line) else []
        if len(places) != len(row):
            only_words = len(row) not in dialect.numeric and len(row) > 2 and _fits(row, dialect)
            places = list(range(len(row))) if only_words else []
        at = dict(zip(places, row, strict=False))
        return [at.get(column, "") for column in range(width)] if at else []

    for number, row in _rows(lines, first, dialect.delimiter, label):
        if not any(row) or row in (dialect.header, dialect.units):
            continue
        if row[0] == "\0":
            if len(row) == width + 1 and 2 * sum(map(is_value, row)) > width:
                note("skipped rows that are commented out")
            continue
        if len(row) != width:
            if dialect.header and [name.rstrip(",") for name in row] == dialect.header:
                continue
            extra, ends = row[width:], cut and number == first + len(lines) - 1
            if len(row) > width and not any(extra):
                row = row[:width]
            elif blanks and extra and dialect.text_last:
                row = [*row[: width - 1], " ".join(row[width - 1 :])]
            elif blanks and extra and not is_value(extra[0]) and _fits(row[:width], dialect):
                note("ignored remarks at the ends of rows")
                row = row[:width]
            elif blanks and not extra and not ends and (full := placed(lines[number - first], row)):
                note("some rows have blank cells, which were taken as missing")
                row = full
            elif blanks and dialect.text_last and min(dialect.filled, width - 1) <= len(row):
                row = row + [""] * (width - len(row))
            elif blanks or extra or ends:
                cause = "is a delimiter inside a value" if extra else "is it cut short"
                raise RevmapError(
                    f"{label}, line {number}: {len(row)} values where the table has {width} "
                    f"columns ({cause}?): {lines[number - first].strip()[:50]!r}"
                )
            else:
                note("some rows are short; their last cells were taken as missing")
                row = row + [""] * (width - len(row))
        cells += row
        numbers.append(number)
    return cells, np.array(numbers, dtype=np.int64)
