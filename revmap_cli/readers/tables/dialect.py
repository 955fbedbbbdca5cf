"""Work out a text table's delimiter, header, units and decimal mark from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby

from revmap_cli.errors import RevmapError
from revmap_cli.readers.tables.names import is_unit, names_and_units, split_words
from revmap_cli.readers.tables.table import check_width
from revmap_cli.readers.tables.values import decimal_mark, is_missing

BLANKS = " "
DELIMITERS = {"\t": "TSV", ";": "semicolon CSV", ",": "CSV", "|": "|-separated text"}
COMMENT_MARKS = ("#", "%", "//", "```")

_SAMPLE = 100
# A number, a limit, a vector, a date or an angle: anything that cannot be a column's name.
_VALUE = re.compile(
    r"[\[{][\d.+-].*,.*[\]}]|\[ *[\d.+-][\d.e+-]* [\d\s.e+na-]+\]"
    r"|[<>]?[+\-−]?(\d|[.,]\d)[\d.,:/\s'’\"°hdmsTZ+\-]*(?<![,;])([eED][+-]?\d+)?|[+-]?(nan|inf)"
    r"|[+\-−]?[\d.,]+([eE][+-]?\d+)?±[\d.,]+([eE][+-]?\d+)?",
)
_RULE = re.compile(r'[\s|,;+:"]*[-=_]{2}[-=_\s|,;+:"]*')
_COLUMN_NUMBERS = re.compile(r"\(1\)([\s,;]+\(\d+\))+[\s,;]*")  # under a journal's header
_TIME_NAME = re.compile(r"(?i)(obs_?)?([hbmt]{0,2}jd|time|date|epoch|days?|t)([\W_].*)?")
_VALUE_NAME = re.compile(r"(?i)flux|mag|rate|count|err|sig|unc|jy")
_PROSE = re.compile(r"and|in|of|the|are|is|for|with|from|to|as|by|on|vs\.?|=")


@dataclass(frozen=True)
class TextOptions:
    """What a user can say where a file is ambiguous. None means: tell from the content."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass
class Dialect:
    delimiter: str
    width: int
    start: int  # index of the first line of data
    header: list[str] = field(default_factory=list)  # as written; empty if there is none
    grouped: list[str] = field(default_factory=list)  # the same, with the labels above them
    units: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # titles above the table
    decimal: str = "."
    text_last: bool = False  # the last column holds words
    filled: int = 0  # columns up to the last that holds numbers
    numeric: list[int] = field(default_factory=list)  # the columns that mostly hold numbers
    widths: set[int] = field(default_factory=set)  # of the rows
    counted: bool = False  # the first column numbers the rows

    def names_and_units(self) -> tuple[list[str], dict[str, str]]:
        names, units = names_and_units(self.grouped or self.header or [""] * self.width)
        for name, unit in zip(names, self.units, strict=False):
            if unit:
                units[name] = unit[1:-1] if re.fullmatch(r"\([^()]*\)", unit) else unit
        return names, units


def is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell))


def is_rule(line: str) -> bool:
    return bool(_RULE.fullmatch(line))


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        if "#" in line:
            line = re.sub(r"\s#(\s.*)?$", "", line)
        if '"' not in line:
            return line.split()
        return [a or b for a, b in re.findall(r'"([^"]*)"(?!\S)|(\S+)', line)]
    if '"' not in line:
        return [*map(str.strip, line.split(delimiter))]
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        row = line.split(delimiter)
    return [cell.strip() for cell in row]


def sniff(lines: list[str], label: str, options: TextOptions) -> Dialect:
    """A row that only numbers the columns is blanked in `lines`."""
    sample: dict[int, str] = {}
    delimiter = options.delimiter
    for index, line in enumerate(lines):
        if match := re.fullmatch(r'"?sep=(.)"?[,;]*', line):
            delimiter = delimiter or match[1]
        elif _COLUMN_NUMBERS.fullmatch(line):
            lines[index] = ""
        elif line.strip(" \t,;\xa0") and not line.lstrip().startswith(COMMENT_MARKS):
            sample[index] = line
            if len(sample) == _SAMPLE:
                break
    text = "\n".join(sample.values())
    present = [mark for mark in DELIMITERS if mark in text]
    spaced = [BLANKS] if " " in text or "\t" in text or not present else []
    candidates = [delimiter] if delimiter else present + spaced
    trials = [trial for d in candidates if (trial := _try(lines, sample, d, label))]
    if trials:
        most = max(rows for _, rows, _ in trials)
        dialect = max((t for t in trials if 2 * t[1] >= most), key=lambda t: t[2])[0]
    else:
        dialect = _without_values(lines, sample, candidates, label)
    check_width(dialect.width, label)
    dialect.decimal = options.decimal or dialect.decimal
    return dialect


def _try(
    lines: list[str], sample: dict[int, str], delimiter: str, label: str
) -> tuple[Dialect, int, tuple[bool, bool, float, bool]] | None:
    """The table that one delimiter gives, its count of rows, and how convincing it is."""
    rows = {index: split_line(line, delimiter) for index, line in sample.items()}
    check_width(max(map(len, rows.values()), default=0), label)
    values = {index: [*map(bool, map(_VALUE.fullmatch, row))] for index, row in rows.items()}
    weights: Counter[int] = Counter()
    for flags in values.values():
        if len(flags) > 1 or delimiter == BLANKS:
            weights[len(flags)] += sum(flags)
    if not weights.total():
        return None
    width = weights.most_common(1)[0][0]
    body = [index for index, flags in values.items() if len(flags) == width and any(flags)]
    counts = [*map(sum, zip(*(values[index] for index in body), strict=True))]
    numeric = [column for column in range(width) if 2 * counts[column] >= len(body)]

    def wordy(index: int) -> bool:
        cells = [(rows[index][c], values[index][c]) for c in numeric if c < len(rows[index])]
        words = sum(not value and not is_missing(cell) for cell, value in cells)
        return words > 0 and words >= sum(value for _, value in cells)

    typical = sorted(sum(values[index]) for index in body)[len(body) // 2]
    first = next((i for i in body if not wordy(i) and 2 * sum(values[i]) > typical), None)
    if first is None:
        return None
    dialect = Dialect(delimiter, width, first, text_last=width - 1 not in numeric)
    above = [index for index in rows if index < first]
    dialect.filled = max(column for column in range(width) if counts[column]) + 1
    dialect.numeric = numeric
    dialect.widths = {len(row) for index, row in rows.items() if index >= first}
    numbers = [rows[index][0] for index in body if index >= first]
    dialect.counted = numbers in ([str(n + k) for n in range(len(numbers))] for k in (0, 1))
    at = _find_header(dialect, lines, {i: rows[i] for i in above if wordy(i)})
    if at is None:
        # Earlier lines that start as the data do are data too, however odd the rest of them.
        opening = values[first][: sorted(numeric)[:3][-1] + 1] if numeric else []
        for index in reversed(above):
            alike = values[index][: len(opening)] == opening and sum(opening) > 1
            if not (alike or values[index][0]) or (len(rows[index]) == 1 and width > 1):
                break
            dialect.start = index
        exact = _header_in_comments(dialect, lines[: dialect.start])
    else:
        exact = len(rows[at]) == width
    if at:
        dialect.grouped = _with_groups(dialect.header, split_line(lines[at - 1], delimiter))
    if dialect.header and dialect.width != width:
        dialect.text_last = dialect.width - 1 not in numeric
    dialect.skipped = [sample[i] for i in above if i < (dialect.start if at is None else at)]
    cells = [cell for index in body for cell in rows[index]]
    if "," in "".join(cells):
        dialect.decimal = decimal_mark(cells) or ("," if delimiter == ";" else "")
    # "1,5 2,5" splits into numbers at commas too, but some of them then hold blanks.
    unbroken = not any(is_value(cell) for cell in cells if " " in cell)
    return dialect, len(body), (exact and width > 1, width > 1, sum(counts) / width, unbroken)


def _with_groups(header: list[str], above: list[str]) -> list[str]:
    """Names that repeat, as in mag err mag err, with their groups' labels in the row above."""
    counts = Counter(filter(None, header))
    if (repeats := max(counts.values(), default=0)) < 2:
        return header
    end = max(at for at, name in enumerate(header) if counts[name] == repeats) + 1
    labels = [cell for cell, _ in groupby(above[:end]) if cell.strip("#% ")]
    if len(labels) not in (repeats, repeats + 1) or any(map(_PROSE.fullmatch, labels)):
        return header
    queues = {name: iter(labels[-repeats:]) for name in counts if counts[name] == repeats}
    return [f"{next(queues[n]).lstrip('#% ')} {n}" if n in queues else n for n in header]


def _as_names(line: str, dialect: Dialect) -> list[str]:
    """A line as one name per column, however it is separated; empty if it cannot be that."""
    ways = [split_line(line, d) for d in (dialect.delimiter, *DELIMITERS) if d != BLANKS]
    ways += [split_words(line), line.split(), re.split(r"\s{2,}", line.strip())]
    exact = [cells for cells in ways if len(cells) == dialect.width]
    # Remarks of several words, after the last number, stand under one name.
    fewer = [cells for cells in ways if dialect.filled < len(cells) < dialect.width]
    found = next(iter(exact + fewer if dialect.delimiter == BLANKS else exact), [])
    return found or next(filter(None, (_of_ragged_rows(cells, dialect) for cells in ways)), [])


def _of_ragged_rows(cells: list[str], dialect: Dialect) -> list[str]:
    """Names that are plainly a light curve's are its header, however many cells most rows have."""
    times = [place for place, cell in enumerate(cells) if _TIME_NAME.fullmatch(cell)]
    values = [place for place, cell in enumerate(cells) if _VALUE_NAME.search(cell)]
    plain = values and (times or (len(values) > 1 and len(cells) in dialect.widths))
    if not plain or any(is_value(c) or _PROSE.fullmatch(c) for c in cells):
        return []
    if len(cells) == dialect.width - 1 and dialect.counted and len(dialect.widths) == 1:
        return ["", *cells]  # R writes no name above its row numbers
    if len(cells) in dialect.numeric:
        return []  # numbers without a name may stand anywhere in the row
    # A name that is left over must not be a measurement's, or the words before it are no names.
    needed = values[:2] if len(cells) in dialect.widths else values
    fits = {*times[:1], *needed} <= {*dialect.numeric}
    return (
        cells
        if fits and len(cells) > 2 and not any(" " in c and "(" not in c for c in cells)
        else []
    )


def _find_header(dialect: Dialect, lines: list[str], wordy: dict[int, list[str]]) -> int | None:
    """Take the names, and the units under them, from the lines above the data. Gives their line."""
    fitting, filled = {}, dialect.filled
    for index, row in wordy.items():
        # A spreadsheet may leave off, or add, empty cells at the end of a row.
        loose = dialect.delimiter != BLANKS and len(row) >= max(filled, 2)
        cells = row if loose else _as_names(lines[index], dialect)
        if cells and not is_rule(lines[index]):
            fitting[index] = cells
    if not fitting:
        return None
    # A row of data with a word in it, or a title padded with commas, has fewer names.
    named = {i: sum(not is_value(c) and not is_missing(c) for c in r) for i, r in fitting.items()}
    if max(named.values()) * 2 < filled:
        return None
    full = [index for index in fitting if named[index] >= 0.75 * max(named.values())]
    at = full[-1]
    if at - 1 in full and _are_units(fitting[at], lines[at + 1 : at + 2]):
        at -= 1
    dialect.header, dialect.start = fitting[at], at + 1
    dialect.width = len(dialect.header)
    below = split_line(lines[at + 1], dialect.delimiter)
    if not all(map(is_missing, below)) and _are_units(below, lines[at + 2 : at + 3]):
        dialect.units, dialect.start = below if len(below) == dialect.width else [], at + 2
    elif all(map(is_missing, below)) and not any(cell.lower() == "nan" for cell in below):
        dialect.start = at + 2  # a row of units, with none given
    return at


def _are_units(cells: list[str], following: list[str]) -> bool:
    given = [cell for cell in cells if not is_missing(cell)]
    if all(re.fullmatch(r"\d*[NS]", cell) for cell in cells):  # the column types of RDB
        return True
    if any(map(is_value, given)):
        return False
    if len(given) < len(cells) and any(map(is_rule, following)):
        return True
    return 3 * sum(map(is_unit, given)) > 2 * len(given)


def _header_in_comments(dialect: Dialect, lines: list[str]) -> bool:
    """Take the names from the last comment that has one word per column."""
    for line in reversed(lines):
        if not line.lstrip().startswith(COMMENT_MARKS[:-1]):
            continue
        text = re.sub(r"^[\s#%/]*((col(umn)?s?|fields|format)\s*[:=])?", "", line, flags=re.I)
        cells = _as_names(text, dialect)
        if not cells or is_rule(text) or 2 * sum(map(is_value, cells)) >= len(cells):
            continue
        if "=" in cells or (cells[0].endswith(":") and any(map(is_value, cells))):
            continue  # such as "z = 0.966"
        if dialect.header and not _are_units(dialect.header, []):
            break
        dialect.header, dialect.units = cells, dialect.header
    dialect.width = len(dialect.header) or dialect.width
    return bool(dialect.header)


def _without_values(
    lines: list[str], sample: dict[int, str], candidates: list[str], label: str
) -> Dialect:
    """A header with no rows, or a table of words: the first of its widest lines is the header."""
    if not sample:
        comments = [text for line in lines if (text := line.strip("#% \t,;`"))]
        if not comments:
            raise RevmapError(f"{label}: holds no table, only blank lines")
        delimiter = next((d for d in DELIMITERS if d in comments[-1]), BLANKS)
        header = split_line(comments[-1], delimiter)
        return Dialect(delimiter, len(header), len(lines), header)
    delimiter = candidates[0]
    rows = {index: split_line(line, delimiter) for index, line in sample.items()}
    at = max(rows, key=lambda index: sum(map(bool, rows[index])))
    skipped = [line for index, line in sample.items() if index < at]
    return Dialect(delimiter, len(rows[at]), at + 1, rows[at], skipped=skipped, text_last=True)
