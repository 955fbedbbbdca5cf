"""Units of brightness, and systems of magnitudes."""

import re

from revmap_cli.errors import UsageError
from revmap_cli.readers.units import factor_between

# What the surveys use, which must not cost the second that loading astropy takes.
_USUAL = {"Jy": 1e6, "mJy": 1e3, "uJy": 1.0, "µJy": 1.0, "μJy": 1.0, "nJy": 1e-3}
_SYSTEMS = {
    "vega": r"vega",
    "ab": r"(?<![a-z])(mag)?ab(mags?)?(?![a-z])",
    "st": r"(?<![a-z])(st_?\s?mag|mag[_(\s]*st(?![a-z])|^st$)",
}
ARBITRARY = ("arbitrary", "flux", "counts", "adu", "relative", "none")


def _plain(unit: str) -> str:
    return re.sub(r"[\s'\[\]()_,]", "", unit.lower())


def is_magnitude(unit: str) -> bool:
    """AB or Vega magnitudes."""
    return bool(re.fullmatch(r"(ab|vega)?mag(s|nitudes?)?(ab|vega)?|ab|vega", _plain(unit)))


def is_any_magnitude(unit: str) -> bool:
    return is_magnitude(unit) or _plain(unit) in ("stmag", "magst")


def is_counts(unit: str) -> bool:
    """Whether this is no unit, or one of the detector's, which a zero point would calibrate."""
    pattern = r"(|-+|arbitrary|flux|counts?|cts?|adus?|dn|e-?|electrons?)(/s(ec)?|\.?s\^?-1)?|cps"
    return bool(re.fullmatch(pattern, _plain(unit)))


def systems_in(text: str) -> list[str]:
    """The systems of magnitudes that a name, a unit or a sentence mentions."""
    return [system for system, word in _SYSTEMS.items() if re.search(word, text, re.IGNORECASE)]


def microjanskys(unit: str) -> float | None:
    """How many uJy one of this unit is; None if it is not a flux density per frequency."""
    if unit in _USUAL:
        return _USUAL[unit]
    return factor_between(unit, "uJy") if re.search(r"(?i)jy|jansk|hz|magg|mgy", unit) else None


def check_value_unit(unit: str) -> None:
    known = is_magnitude(unit) or microjanskys(unit) or unit.lower() in ARBITRARY
    if not known and "erg" not in unit.lower():
        raise UsageError(
            f"--unit: {unit!r} is not a unit of brightness; use mag, vegamag, Jy, mJy, uJy, nJy, "
            "nanomaggies or arbitrary"
        )
