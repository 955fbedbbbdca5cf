"""QDP files, in which Swift's XRT light curves come.

Commands such as `READ TERR 1 2` say which columns are errors, `!` starts a comment, and a row of
`NO`s ends a block. The XRT has a block for each mode, and for each mode's upper limits.
"""

import re
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from revmap_cli.errors import RevmapError
from revmap_cli.readers.tables.decode import text_blocks
from revmap_cli.readers.tables.dialect import is_value
from revmap_cli.readers.tables.table import RawTable

SWIFT_MJD_ZERO = 51910.00074287037  # MJDREFI + MJDREFF of the mission's files

_READ = re.compile(r"(?im)^\s*READ\s+([ST])(?:ERR?)?((?:\s+\d+)+)\s*$")
_XRT_HEADER = re.compile(r"(?im)^(!\s*\w+\s+T_\+ve|!?Time[\s,]+TimePos)[\s,]")
_MODE = re.compile(r"(?i)(?<![a-z])(?:xrt)?(wt|pc)(?:slew|st)?(?![a-z])")
_LIMIT = re.compile(r"(?i)upper.?limits?|(?<![a-z])UL\b")
# The files of Swift's Python client say what they hold only in their names, such as PCHard.qdp.
CLIENT_NAME = re.compile(r"(.*?)_?(PC|WT)(Hard|Soft|HR|UL|)(?:_(?i:incbad|nosys))*(?:\.\w+)?")
_BANDS = {"hard": "HX", "soft": "SX", "": "XRT"}


class _Row(NamedTuple):
    line: int
    title: str  # the comment above its block
    cells: list[str]


def is_qdp(head: str) -> bool:
    head = head[:4096]
    return "r" in head.lower() and bool(_READ.search(head) or _XRT_HEADER.search(head))


def _lines(stream: IO[bytes], label: str, encoding: str | None) -> Iterator[tuple[int, str]]:
    held = ""
    for first, block in text_blocks(stream, label, encoding):
        for number, line in enumerate(block.splitlines(), first):
            line, held = held + line.strip(), ""
            if line.endswith(" -") and not line.startswith("!"):  # it goes on in the next line
                held = line[:-1]
            elif line:
                yield number, line


def _names(errors: dict[int, str], header: list[str]) -> list[str]:
    """Of the time, the values and their errors, as they stand in a row."""
    endings = {"": [""], "S": ["", "_err"], "T": ["", "_err_pos", "_err_neg"]}
    names = [header[0] if header else "Time"]
    names += [f"bin{end}" for end in endings[errors.get(1, "")][1:]]
    for vector in [2, *range(3, min(max(errors), 100) + 1)]:
        value = header[len(names)] if len(header) > len(names) else "Rate"
        value += str(vector - 1) if value in names else ""
        names += [value + end for end in endings[errors.get(vector, "")]]
    return names


def read_qdp(stream: IO[bytes], label: str, encoding: str | None) -> RawTable:
    errors: dict[int, str] = {}
    rows: list[_Row] = []
    comments: list[str] = []
    header: list[str] = []
    title, left_out = "", 0
    for number, line in _lines(stream, label, encoding):
        words = re.split(r"[\s,]+", line.partition("!")[0].strip())
        if line.startswith("!") or words[1:2] == ["TimePos"]:
            said = re.split(r"\s+|,(?! )", line.lstrip("! \t")) if line.strip("! \t") else []
            if len(said) > 2 and all(map(is_value, said[:3])):
                left_out += 1
            elif len(said) > 2 and re.fullmatch(r"(?i)time|t|[hbm]?jd|met", said[0]):
                header = header or said
            elif said:
                title = " ".join(said)
                comments += [] if rows else [title]
        elif command := _READ.fullmatch(" ".join(words)):
            errors |= dict.fromkeys(map(int, command[2].split()), command[1].upper())
        elif all(word.upper() == "NO" for word in words):
            title = ""
        elif is_value(words[0]):
            rows.append(_Row(number, title, ["" if w.upper() == "NO" else w for w in words]))
    names = _names(errors or {1: "T", 2: "" if "UpperLimit" in header else "T"}, header)
    for row in rows:
        if len(row.cells) < len(names):
            raise RevmapError(
                f"{label}, line {row.line}: {len(row.cells)} values, where its READ commands "
                f"announce {len(names)} (is it cut short?)"
            )
    table = RawTable(label, "QDP", {}, len(rows), comments=comments)
    table.columns = {name: [row.cells[i] for row in rows] for i, name in enumerate(names)}
    table.aliases = dict(zip(header, names, strict=False))
    table.lines = np.array([row.line for row in rows], np.int64)
    if left_out:
        table.note("skipped rows that are commented out")
    client = CLIENT_NAME.fullmatch(label.rpartition("/")[2])
    default = f"{client[2]} {client[3]}" if client else ""
    xrt = bool({"T_+ve", "TimePos"} & {*header})
    if "UpperLimit" in names:  # in place of a rate, and with no errors
        table.columns["Rate"] = table.columns.pop("UpperLimit")
        table.columns |= dict.fromkeys(("Rate_err_pos", "Rate_err_neg"), np.zeros(len(rows)))
    _describe_blocks(table, [row.title or default for row in rows], xrt)
    return table


def _describe_blocks(table: RawTable, titles: list[str], xrt: bool) -> None:
    """Give each row what the comment above its block says: its mode, its band, or a limit."""
    limit = np.array([bool(_LIMIT.search(title)) for title in titles], bool)
    modes = [match[1].upper() if (match := _MODE.search(title)) else "" for title in titles]
    what = [re.sub(r"(?i)\bdata\b|incbad", "", _LIMIT.sub("", _MODE.sub("", t))) for t in titles]
    what = ["_".join(re.findall(r"[^\W_]+", text)) for text in what]
    if xrt or any(modes):
        if table.names[-1].endswith("_neg"):  # the XRT writes a limit with errors of 0
            limit |= (table.numbers(table.names[-1]) == 0) & (table.numbers(table.names[-2]) == 0)
        _date_seconds(table)
        table.columns["mode"] = modes
        one = len(set(what)) == 1 and not re.search("(?i)hard|soft|ratio|^hr$", what[0])
        table.columns["band"] = ["XRT" if one else _BANDS.get(text.lower(), text) for text in what]
    elif len(set(what)) > 1:
        table.columns["band"] = [text or "lc" for text in what]
    table.columns["upper_limit"] = limit


def _date_seconds(table: RawTable) -> None:
    """The XRT's `Time` is in seconds, since the T0 that a comment gives or since 2001."""
    name = table.names[0]
    time = table.numbers(name)
    if "jd" in name.lower() or not len(time):
        return
    halves = table.numbers(table.names[1]) if table.names[1].startswith("bin") else time
    if time.min() > 53000 and time.max() < 70000 and np.median(np.abs(halves)) < 5:
        return  # MJDs: a bin of seconds would be far wider
    table.units[name] = "s"
    start = re.search(r"\bMET\s*[=:]?\s*(\d{8,}(?:\.\d*)?)", " ".join(table.comments))
    if start or time.min() > 1.2e8:
        seconds = float(start[1]) if start and time.min() < float(start[1]) else 0.0
        table.comments.append(f"MJDREF = {SWIFT_MJD_ZERO + seconds / 86400:.8f}")
