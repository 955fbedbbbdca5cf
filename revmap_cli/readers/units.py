"""Units as files spell them. astropy does the arithmetic, and is loaded only if one needs it."""

import re
import unicodedata
import warnings
from functools import lru_cache
from typing import Any

from revmap_cli.astro.magnitudes import ab_to_flux
from revmap_cli.errors import UsageError, flag

_NO_UNIT = re.compile(r"[\s\[\]()-]*(dex|log|none|dimensionless|unitless|1|)[\s\[\]()-]*", re.I)
_LOGARITHM = re.compile(r"(?:dex|log(?:10)?|lg)\s*(?:\((.*)\)|\[(.*)\]|\s(.*))", re.IGNORECASE)
# 1e-17, 10^-17, x10**(-17), and 10-17 as the CDS writes it.
_POWER = re.compile(
    r"[x*]?\s*(?:(\d+\.?\d*)?e|10(?:\^|\*\*|(?=[+-])))\(?([+-]?\d{1,3})\)?\s*[x*.]?\s*", re.I
)
# Other spellings, in any letter case, of what astropy calls by the key.
_SPELLINGS = {
    "Angstrom": "a|aa|å|ang|angs|angstroms?|angstroem",
    "um": "um|microns?|micromet(er|re)s?",
    "nm": "nm|nanomet(er|re)s?",
    "erg": "ergs?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
    "yr": "yrs?|years?",
    "deg": "deg|degrees?",
    "rad": "rad|radians?",
    "solMass": "m_?(sun|sol|odot|☉|⊙|o)|solmass|solar_?mass(es)?",
    "solLum": "l_?(sun|sol|odot|☉|⊙)|sollum|solar_?luminosit(y|ies)",
    "Jy": "jy|janskys?|janskies",
    "mJy": "(?!(?-i:MJy))(m|milli)(jy|janskys?|janskies)",
    "uJy": "(u|mu|micro)(jy|janskys?|janskies)",
    "nJy": "(n|nano)(jy|janskys?|janskies)",
    **{word: word for word in ("Hz", "cm", "km", "W")},
    "km s": "kms",
}
_MAGGIES = re.compile(r"(n|nano)?(maggies|maggy|mgy)", re.IGNORECASE)


def is_blank(unit: str) -> bool:
    return bool(_NO_UNIT.fullmatch(unit))


def is_logarithm(unit: str) -> bool:
    return unit.strip().lower().startswith(("dex", "log", "lg"))


def _respelled(text: str) -> str:
    def word(match: re.Match[str]) -> str:
        known = (ours for ours, other in _SPELLINGS.items() if re.fullmatch(other, match[0], re.I))
        return next(known, match[0])

    # Written without blanks, as in ergs-1cm-2Hz-1.
    text = re.sub(r"(?<=-\d)(?=[^\W\d])|(?<=erg)(?=s-1|cm)", " ", text)
    return re.sub(r"(?:[^\W\d]|[☉⊙])+", word, text)


def _tidied(text: str) -> str:
    text = re.sub("[⁻⁺⁰¹²³⁴-⁹]+", lambda m: "^" + m[0], text)
    text = unicodedata.normalize("NFKC", text).replace("μ", "u").replace("−", "-").replace("×", "x")
    text = re.sub(r"\\(rm|mathrm|,)|[\\${}\"']", "", text).strip()
    if match := _LOGARITHM.fullmatch(text):
        text = match[match.lastindex or 0]
    text = re.sub(r"^[ML](_?(?i:bh|bol|\d{4}))?\s*/\s*(?=.{2})(?!s\b)", "", text)  # as in M/Msun
    text = re.sub(r"(?i)solar\s+(?=mass|lum)", "solar_", text)
    return text[1:-1].strip() if re.fullmatch(r"\[.*\]|\([^()]*\)", text) else text


@lru_cache(maxsize=256)
def parse_unit(text: str) -> Any:
    """An astropy unit, or None. Of a logarithmic unit, it is the one inside the logarithm."""
    from astropy import units

    text, factor = _tidied(text[:200]), 1.0
    if power := _POWER.match(text):
        factor, text = float(f"{power[1] or 1}e{power[2]}"), text[power.end() :]
    if not 0 < factor < float("inf"):
        return None
    if maggies := _MAGGIES.fullmatch(text):
        return units.Unit(factor * float(ab_to_flux(22.5 if maggies[1] else 0.0)) * units.uJy)
    for form in ("generic", "cds"):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return units.Unit(factor * units.Unit(_respelled(text), format=form))
        except (ValueError, TypeError, ArithmeticError):
            continue
    return None


def factor_between(unit: str, target: str) -> float | None:
    """How many of `target` one `unit` is; None if either is unknown, or they are unlike."""
    if _respelled(_tidied(unit)).replace(" ", "") == target:
        return 1.0
    one, other = parse_unit(unit), parse_unit(target)
    if one is None or other is None or not one.is_equivalent(other):
        return None
    return float(f"{one.to(other):.14g}")  # so that a mJy is exactly 1000 uJy


def unit_in_words(text: str) -> str:
    """The unit that a description names, as in "continuum flux, in units of 10^-15 erg/s/cm2"."""
    match = re.search(r"\b(?:units? of|units?\s*[:=]|in)\s+(?!units? of)([^,;]+)", text, re.I)
    words = match[1].rstrip(". ").split()[:8] if match else []
    if not re.search(r"(?i)jy|jansk|erg|sun|sol|odot|magg|km|angs|\bW\b", " ".join(words)):
        return ""
    tried = (" ".join(words[:count]).rstrip(".") for count in range(len(words), 0, -1))
    return next((unit for unit in tried if (u := parse_unit(unit)) is not None and u.bases), "")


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
            f"{flag('unit')}: {unit!r} is not a unit of brightness; use mag, vegamag, Jy, mJy, "
            "uJy, nJy, nanomaggies or arbitrary"
        )


def unit_in_name(name: str) -> str:
    """The unit of a column named like flux_mJy, or "Flux M Jy" by a program that respaces names."""
    name = re.sub(r"(?i)(?<=[_\s])([mn])[_\s]jy$", lambda match: f"{match[1].lower()}Jy", name)
    last = re.split(r"[_\s]+", name)[-1]
    last = last.lower().replace("jy", "Jy") if re.fullmatch("(?i)[un]jy", last) else last
    return last if microjanskys(last) else ""
