"""The ways in which numbers, positions and ids are written in a cell."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from revmap_cli.errors import RevmapError, flag

MISSING = frozenset(
    {"", "nan", "-nan", "null", "none", "na", "n/a", "n.a.", "masked", "indef", "\\n", "<na>"}
    | {"-" * count for count in range(1, 30)}
    | {"–", "—", "...", "…", ".", "?", "\\nodata", "cdots", "ldots"}
    | {"#n/a", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"}
)

_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’]\d{3})+([.,]\d+)?")
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[+-]\d+$)")


class CellError(RevmapError):
    """A cell that cannot be read. `row` counts from 0, so that its table can name the line."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def decimal_mark(cells: Iterable[str]) -> str:
    """ "." or ",", by the cells that can be read only one way; "" if there are none."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        match = re.fullmatch(r"[+-]?[\d.,\s]*([.,])\d+([eE][+-]?\d+)?", cell)
        if match and cell.count(match[1]) == 1 and not _GROUPED[match[1]].fullmatch(cell):
            votes[match[1]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else ""


def parse_number(cell: str, decimal: str = ".") -> float:
    """One cell as a number, NaN if missing. `decimal` is the table's mark, or "" if unknown."""
    if is_missing(cell):
        return math.nan
    text = unicodedata.normalize("NFKC", cell).strip().replace("−", "-").replace("–", "-")
    if _SPACED.fullmatch(text):
        text = re.sub("[ '’]", "", text)
    if "," in text and "." in text:
        mark, group = (",", ".") if text.rfind(",") > text.rfind(".") else (".", ",")
        if _GROUPED[group].fullmatch(text.rpartition(mark)[0]):
            text = text.replace(group, "").replace(mark, ".")
    else:
        other = "." if decimal == "," else ","
        if _GROUPED[other].fullmatch(text):
            if text.count(other) == 1:
                raise ValueError(
                    f"{cell!r} is ambiguous: {other!r} may mark decimals or thousands; "
                    "save the numbers without thousands separators"
                    + ("" if decimal else f", or give {flag('decimal', 'comma')} when cleaning")
                )
            text = text.replace(other, "")
        text = text.replace(",", ".")
    try:
        return float(_FORTRAN.sub("e", text))
    except ValueError:
        raise ValueError(f"{cell[:60]!r} is not a number") from None


def parse_numbers(cells: list[str], decimal: str = ".") -> np.ndarray:
    if decimal != ",":
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass
    numbers = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            if decimal != ",":
                numbers[row] = float(cell) if cell else math.nan
                continue
            if "." not in cell:
                numbers[row] = float(cell.replace(",", "."))
                continue
        except ValueError:
            pass
        try:
            numbers[row] = parse_number(cell, decimal)
        except ValueError as error:
            raise CellError(row, str(error)) from None
    return numbers


def is_vector(cell: str) -> bool:
    return cell.lstrip()[:1] + cell.rstrip()[-1:] in ("[]", "()", "{}")


def split_vector(cell: str) -> list[str]:
    """The entries of a cell such as "[1.0, 2.0]" or "(1.0 2.0)", as CSV exports write vectors."""
    inner = cell.strip()[1:-1] if is_vector(cell) else "" if is_missing(cell) else cell
    inner = re.sub(r"np\.\w+\(([^)]*)\)", r"\1", inner)  # as a list of numpy's numbers prints
    words = inner.split(",") if "," in inner else inner.split()
    return [word.strip().strip("'\"") for word in words]


_SEXAGESIMAL = re.compile(
    r"([+-]?)\s*(\d{1,3})\s*([:hd°\s])\s*(\d{1,2}(?:\.\d*)?)"
    r"(?:\s*[:m'′’\s]\s*(\d{1,2}(?:\.\d*)?))?\s*(?:[sm\"″”'′]|''|′′)?"
)


def _angles(cells: Iterable[str], what: str, hours: bool) -> np.ndarray:
    texts = cells if isinstance(cells, np.ndarray) else list(cells)
    try:
        return np.asarray(texts, dtype=float)
    except ValueError:
        pass
    degrees = np.empty(len(texts))
    for row, cell in enumerate(map(str, texts)):
        text = cell.strip().replace("−", "-").replace("–", "-").replace(",", ".")
        match = _SEXAGESIMAL.fullmatch(text)
        try:
            if not match:
                degrees[row] = parse_number(text.removesuffix("°"))
                continue
            whole, minutes, seconds = (float(match[i] or 0) for i in (2, 4, 5))
            in_hours = hours and match[3] not in "d°"
            if minutes >= 60 or seconds > 60 or (in_hours and whole > 24):
                raise ValueError
        except ValueError:
            raise CellError(row, f"{cell[:60]!r} is not a {what}") from None
        # The sign is read apart from the degrees, because of -00:30:00.
        sign = -1 if match[1] == "-" else 1
        degrees[row] = sign * (whole + minutes / 60 + seconds / 3600) * (15 if in_hours else 1)
    return degrees


def parse_ra(cells: Iterable[str]) -> np.ndarray:
    """Degrees in [0, 360), from decimal degrees or sexagesimal hours. Sentinels give NaN."""
    ra = _angles(cells, "right ascension", hours=True)
    ra = np.where((ra >= -180) & (ra <= 360), ra, np.nan)
    return np.where(ra < 0, np.round(ra + 360, 12), ra) % 360


def parse_dec(cells: Iterable[str]) -> np.ndarray:
    """Degrees, from decimal or sexagesimal degrees. Sentinels give NaN."""
    dec = _angles(cells, "declination", hours=False)
    return np.where(np.abs(dec) <= 90, dec, np.nan)


_MANGLED = re.compile(r"\d([.,]\d+)?[eE]\+\d{2}|\d[.,]\d+[eE]\d{2}")


def warn_mangled_ids(ids: Iterable[str]) -> str | None:
    """A warning if a spreadsheet has rounded some ids, as in 1.10707E+12."""
    mangled = sorted(str(name) for name in set(ids) if _MANGLED.fullmatch(name))
    if not mangled:
        return None
    return (
        f"ids such as {mangled[0]} look mangled by a spreadsheet: digits are lost, so different "
        "objects may share one; export the column again as text"
    )


def is_placeholder(values: np.ndarray) -> np.ndarray:
    """-99, -99.99, -999 and the like, also after a trip through single precision."""
    mask = np.zeros(values.shape, bool)
    low = np.flatnonzero(values <= -98.9)
    if len(low):
        nines = -np.array([99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 9999, 99999, 999999])
        mask[low] = np.isclose(values[low, None], nines, rtol=1e-7, atol=0).any(axis=1)
    return mask
