"""The columns beside a plain table's values that change what they mean.

A limit, a sign, a zero point or a flag is applied where its meaning is plain. Where it is not, the
file is refused or, if the column only resembles one of these, its objects get a note.
"""

import re
from collections import Counter
from functools import lru_cache

import numpy as np

from revmap_cli.dataset.columns import describe
from revmap_cli.errors import RevmapError, flag
from revmap_cli.readers import column_flag
from revmap_cli.readers.epochs import Epochs
from revmap_cli.readers.surveys.record import Series
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.table import distinct, squash
from revmap_cli.readers.tables.values import is_missing

# By role, the names that it goes by once squashed, alone or joined to the value's or the band's.
_NAMES = {
    "limit": r"(is|flag)?(up(per)?)?lim(its?)?(flag)?|(is)?(ul|upper)|(is)?non?det(ect(ed|ion))?",
    "detected": r"(is)?detect(ed|ion)(flag)?",
    "sign": r"(diff)?sign|sgn|is(diff)?pos(itive)?",
    "negative": r"is(diff)?neg(ative)?",
    "zp": r"(mag|phot|ab)?(zpt?|zero(p|pt|point)?)(mag|ab|sci|diff)?",
    "system": r"(mag|zp|phot)?sys(tem)?",
    "flux_unit": r"(flux)?units?",
    "bad": r"(is)?(bad|reject(ed)?|outlier|exclude?d?|masked|flagged|clipped|saturated)(flag)?",
    "good": r"(is)?(good|valid|used?|keep|ok)(flag)?",
    "mask": r"mask",
    "quality": r"(q|qual|quality|dq|phot)?flags?|qual(ity)?|dq|minuitreturncode",
}
_RESEMBLES = {
    "zp": ("zero point", r"zp|zerop"),
    "limit": ("limit", r"limit|uplim|nondet"),
    "sign": ("sign", r"(?<!de)sign(?!al|if)|isdiff|polarity"),
    "flag": ("flag", r"flag|mask|qual|reject"),
}
# In a column of any name.
_LIMIT_WORDS = re.compile(r"[<>≤≥]=?|upper.?lim(it)?|non.?detect(ed|ion)|limit", re.IGNORECASE)
_YES = re.compile(r"t|true|y|yes|1(\.0*)?")
_NO = re.compile(r"f|false|n|no|0(\.0*)?")
_MEANS = {
    # By role: the words that mark a row, and those that do not.
    "limit": (r"[<>≤≥]=?|u|ul|l|lim|limit|upper.*|lower.*|non.?det.*", r"=|d|det.*|measure.*"),
    "detected": (r"det.*", r"non.?det.*|limit|upper.*|ul"),
    "sign": (r"\+|\+1(\.0*)?|p|pos(itive)?", r"-|−|-1(\.0*)?|neg(ative)?"),
    "quality": (r"b|bad|poor|reject(ed)?|fail(ed)?", r"g|good|ok|valid|pass(ed)?"),
}
# The role by which a user names, or disowns, each of these.
OPTIONS = dict.fromkeys(("bad", "mask", "quality"), "flag") | {
    "detected": "limit",
    "negative": "sign",
}
_REMOVES = dict.fromkeys(("limit", "limit_words", "detected"), "upper_limit")
_REMOVES |= dict.fromkeys(("bad", "good", "mask"), "flagged") | {"quality": "caution"}


def _counts(table: RawTable, name: str) -> Counter[str]:
    """How often each text stands in a column, in lower case. A lone "-" is a sign, not a gap."""
    texts, index = distinct(table, name)
    counts: Counter[str] = Counter()
    for text, count in zip(texts, np.bincount(index, minlength=len(texts)).tolist(), strict=True):
        counts["" if is_missing(text) and text != "-" else text.lower()] += count
    return counts


def _truth(role: str, text: str) -> bool | None:
    """Whether a cell says what the role's name asks; None if that is not plain."""
    marks, clears = _MEANS.get(role, _MEANS["quality"][:: -1 if role == "good" else 1])
    if is_missing(text) and not (role == "sign" and text == "-"):
        return role in ("sign", "detected", "good")
    if _YES.fullmatch(text) or re.fullmatch(marks, text):
        return True
    if _NO.fullmatch(text) or re.fullmatch(clears, text):
        return False
    bits = role in ("bad", "mask", "quality") and re.fullmatch(r"-?\d+(\.0*)?", text)
    return True if bits else None


def apply_flags(table: RawTable, epochs: Epochs, columns: dict[str, str]) -> None:
    """`columns` are by role."""
    for role, name in columns.items():
        if role in ("sign", "negative"):
            negative = _marked(table, role, name)
            epochs.flux[negative] = -np.abs(epochs.flux[negative])
            epochs.assume("kind", f"{name} gives the sign of a difference")
        elif role == "depth":
            epochs.drop(epochs.value == table.numbers(name), "upper_limit", name)
        elif role in _REMOVES:
            epochs.drop(rows := _marked(table, role, name), _REMOVES[role], name)
            bad = f"bad (see {flag('keep_flagged')})"
            what = "limits" if _REMOVES[role] == "upper_limit" else bad
            epochs.assume("flags", f"{name} marks epochs as {what}" if rows.any() else "")


def _marked(table: RawTable, role: str, name: str) -> np.ndarray:
    """The rows that a column marks as limits, as negative, or as bad."""
    texts, index = distinct(table, name)
    if role == "limit_words":
        return np.array([bool(_LIMIT_WORDS.fullmatch(text)) for text in texts], bool)[index]
    truths = [_truth(role, text.lower()) for text in texts]
    if None in truths:
        code, option = truths.index(None), OPTIONS.get(role, role)
        raise table.error(
            name,
            int(np.argmax(index == code)),
            f"{texts[code][:30]!r} does not plainly give a {option}; write true or false, or "
            f"ignore the column with {column_flag(option, '')}",
        )
    return np.array(truths, bool)[index] ^ (role in ("sign", "detected", "good"))


@lru_cache(maxsize=4096)
def _role(name: str, series: Series) -> tuple[str, bool]:
    """A column's role by its name, and whether that name ties it to this series."""
    if name in (f"l_{series.value}", f"f_{series.value}", f"q_{series.value}"):  # as at the CDS
        return "limit" if name[0] == "l" else "quality", True
    word = squash(name)
    stems = [squash(stem) for stem in (series.value, series.band, "mag", "flux") if stem]
    rests = [word, *(cut(s) for s in stems for cut in (word.removeprefix, word.removesuffix))]
    for rest in rests:
        for role, pattern in _NAMES.items():
            if re.fullmatch(pattern, rest):
                return role, rest != word
    return "", False


def is_flag(name: str) -> bool:
    return bool(_role(name, Series("", "", ""))[0])


def _names_limits(table: RawTable, name: str) -> bool:
    texts = set(table.words(name))
    return len(texts) < 20 and any(_LIMIT_WORDS.fullmatch(text.strip()) for text in texts)


def _settle(table: RawTable, role: str, name: str) -> str:
    """The role that a column's values bear out; "" if none."""
    counts = _counts(table, name)
    truths = {text: _truth(role, text) for text in counts}
    if role == "limit" and None in truths.values():
        numbers = all(re.fullmatch(r"[-+\d.,e]*", text) for text in counts)
        return "depth" if numbers else role
    if role == "system":
        return role if counts.keys() & {"ab", "vega", "abmag", "vegamag", "st", "stmag"} else ""
    if role in ("good", "bad", "detected", "mask", "quality") and None in truths.values():
        return ""
    if role not in ("mask", "quality"):
        return role
    flagged = sum(count for text, count in counts.items() if truths[text])
    if any(re.fullmatch(_MEANS["quality"][0], text) for text in counts):
        return "bad"
    if role == "mask" and len(counts) > 1 and 2 * flagged > len(table):
        raise RevmapError(
            f"{table.label}: column {name} is true in most rows, so it may mark the good ones; say "
            f"{column_flag('good', name)} or {column_flag('flag', name)}"
        )
    # A table may flag where a measurement came from, as well as how good it is.
    about = table.descriptions.get(name, "bad")
    harmful = re.search(r"(?i)bad|qual|reject|outlier|exclu|not used|unreli", about)
    return role if 2 * flagged <= len(table) and harmful else ""


def find_flags(
    table: RawTable, series: Series, free: list[str], spoken: set[str]
) -> dict[str, str]:
    """By role, the columns that bear on one series. `spoken` are the user's to fill."""
    found: dict[str, str] = {}
    spoken = spoken | {"flag", "good"} if spoken & {"flag", "good"} else spoken
    for name in free:
        role, tied = _role(name, series)
        own = tied or not name.startswith(("l_", "f_"))  # else it belongs to another column
        if own and role != "limit" and "limit" not in spoken and _names_limits(table, name):
            found["limit_words"] = name
        elif role and OPTIONS.get(role, role) not in spoken:
            role = _settle(table, role, name)
            if role and (tied or role not in found):
                found[role] = name
    return found


def doubts(table: RawTable, free: list[str], epochs: Epochs, spoken: set[str]) -> list[str]:
    """Notes on unused columns that vary, and resemble those that would change the result."""
    notes, calibrated = [], all(c.magnitudes or c.unit == "uJy" for c in epochs.channels)
    for name in free:
        word = squash(name)
        role = next((r for r, (_, like) in _RESEMBLES.items() if re.search(like, word)), "")
        role = role or ("flag" if name.startswith("f_") else "")
        error = re.search(r"err|rms|unc|sig(?!n)|^e_", name.lower())
        if not role or role in spoken or error or describe(name.lower()):
            continue
        values = len(_counts(table, name))
        # A limit of many values is the depth of the image.
        if values > 1 and (not calibrated if role == "zp" else role == "flag" or values < 4):
            notes.append(
                f"column {name} looks like a {_RESEMBLES[role][0]}, but is not applied (see "
                f"--column {role}=)"
            )
    return notes
