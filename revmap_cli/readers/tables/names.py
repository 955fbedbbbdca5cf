"""Column names and their units, as a header line spells them."""

import re
from collections import Counter

_UNIT = re.compile(
    r"(?<![a-z])([munµμ]?jy|m?mags?|ab|vega|deg(rees?)?|rad|h(ours?|rs?)?|hms|dms|d|days?|s|sec"
    r"|seconds?|yrs?|years?|[mhb]?jd|utc|tai|arcsec|arcmin|mas|ergs?|km|cm|[kmg]?pc|nm|aa?|å"
    r"|angstroms?|hz|w|dex|m_?sun|solmass|counts?|adu|dn|pix(els?)?|nanomaggies|nmgy|j2000|icrs"
    r"|arb(itrary)?|units?|none|[uµμ]m|microns?|min|ks|[kmg]hz|l_?sun|(ab|vega|st)mag)"
    r"(?![a-zα-ω])|%|1e[+-]?\d|10(\^|\*\*)",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"(.*?\S)\s*(\((.*)\)|\[(.*)\])")
_WAVELENGTH = re.compile(r"[1-9]\d{3} ?(Å|AA?)")  # as in F(5100 Å)
_FUNCTIONS = ("log", "log10", "lg", "ln", "sqrt")


def is_unit(cell: str) -> bool:
    """Whether a cell under a column's name can be its unit."""
    if cell[:1] + cell[-1:] in ("()", "[]"):
        return True
    return bool(_UNIT.search(cell)) and not re.search(r"[^\W\d_]{2}|_", _UNIT.sub("", cell))


def split_words(line: str) -> list[str]:
    """Split at blanks, but not inside brackets or quotes, nor before a bracketed unit."""
    words: list[str] = []
    depth = 0
    for word in re.findall(r'"[^"]*"|\S+', line):
        if words and (depth > 0 or word[0] in "(["):
            words[-1] += f" {word}"
        else:
            words.append(word.strip('"'))
        depth += sum(map(word.count, "([")) - sum(map(word.count, ")]"))
    return words


def names_and_units(cells: list[str]) -> tuple[list[str], dict[str, str]]:
    """Distinct names, with "flux(mJy)" taken apart. VizieR's "W(BHa)" is a name and stays whole."""
    pairs = []
    for number, cell in enumerate(cells, 1):
        match = _BRACKETED.fullmatch(cell)
        unit = (match[3] or match[4] or "").strip() if match else ""
        named = not match or match[1].lower() in _FUNCTIONS or _WAVELENGTH.fullmatch(unit)
        if match and not named and (_UNIT.search(unit) or "/" in unit):
            pairs.append((match[1], unit))
        else:
            pairs.append((cell or f"col{number}", ""))
    names: dict[str, str] = {}
    seen: Counter[str] = Counter()
    for stem, unit in pairs:
        name = stem
        while name in names:
            seen[stem] += 1
            name = f"{stem}_{seen[stem] + 1}"
        names[name] = unit
    return list(names), {name: unit for name, unit in names.items() if unit}
