"""The table as an AASTeX deluxetable, which pdflatex can set with no further package."""

import re
import unicodedata

from revmap_cli.dataset import Table, table_length
from revmap_cli.dataset.numbers import UNEQUAL
from revmap_cli.formats.output import printable
from revmap_cli.stages.table.fields import Field, Results, lettered, printed

_ASCII = (
    {c: f"\\{c}" for c in "&%$#_{}"}
    # At the start of a row, [ and * would be read as part of the \\ before them.
    | {c: f"{{{c}}}" for c in "[]*"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)
_SIGNS = {
    **{"−": "$-$", "±": r"$\pm$", "×": r"$\times$", "°": r"$^\circ$", "☉": r"$\odot$"},
    **{"′": r"$^\prime$", "·": r"$\cdot$", "ς": r"$\varsigma$", "ο": "o", "µ": r"$\mu$"},
    **{"‐": "-", "‒": r"\textendash{}", "–": r"\textendash{}", "—": r"\textemdash{}"},
    **{"‘": "`", "’": "'", "“": "``", "”": "''"},
}
# TeX has no command for a Greek capital that looks like a Latin one.
_LOOKALIKES = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
# Letters that LaTeX reads as they are: these, and those of western Europe that bear an accent.
_LETTERS = "ßæÆøØœŒłŁ"
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307", "`'^~=u.", strict=True))
_ACCENTS |= dict(zip("\u0308\u030a\u030b\u030c\u0323\u0327", '"rHvdc', strict=True))
# Our own notes' formulas and names, as LaTeX.
_PHRASES = {
    "λL_λ": r"$\lambda L_\lambda$",
    "Å": r"\AA{}",
    "erg/s": "erg~s$^{-1}$",
    "σ_line": r"$\sigma_{\rm line}$",
    "sigma_line": r"$\sigma_{\rm line}$",
    "f =": "$f$ =",
    "z =": "$z$ =",
    "τ = τ₀ + α[(λ/λ₀)^β − 1]": r"$\tau = \tau_0 + \alpha[(\lambda/\lambda_0)^\beta - 1]$",
    "τ₀": r"$\tau_0$",
    "F_var": r"$F_{\rm var}$",
    "λ₀": r"$\lambda_0$",
    "χ²": r"$\chi^2$",
    "L5100": "$L_{5100}$",
    "et al. ": "et al.\\ ",
}
_ALPHA, _MAGNESIUM = r"$\alpha$", r"\ion{Mg}{2}"
LINES = {
    **{"Halpha": f"H{_ALPHA}", "Hbeta": r"H$\beta$", "Hgamma": r"H$\gamma$"},
    **{"Lyalpha": f"Ly{_ALPHA}", "CIV": r"\ion{C}{4}", "CIII": r"\ion{C}{3}]"},
    **{"MgII+FeII": _MAGNESIUM + r"+\ion{Fe}{2}", "MgII": _MAGNESIUM, "HeII": r"\ion{He}{2}"},
    **{"Hdelta": r"H$\delta$", "HeI": r"\ion{He}{1}", "SiIV": r"\ion{Si}{4}"},
}
_KNOWN = re.compile("|".join([UNEQUAL, *(rf"(?<!\w){re.escape(p)}" for p in _PHRASES)]))


def _spell(letter: str) -> str:
    if letter.isascii():
        return _ASCII.get(letter, letter)
    if known := _SIGNS.get(letter) or _LOOKALIKES.get(letter):
        return known
    if "α" <= letter <= "ω" or ("Α" <= letter <= "Ω" and letter.isupper()):
        name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.title() if letter.isupper() else name}$"
    if unicodedata.decomposition(letter).startswith(("<super> 003", "<sub> 003")):
        place = "^" if "super" in unicodedata.decomposition(letter) else "_"
        return f"${place}{unicodedata.normalize('NFKC', letter)}$"
    base, *marks = list(unicodedata.normalize("NFD", letter))
    accented = base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS
    if letter in _LETTERS or (accented and letter <= "ÿ"):
        return letter
    return f"\\{_ACCENTS[marks[0]]}{{{base}}}" if accented else f"U+{ord(letter):04X}"


def escape_tex(text: str) -> str:
    """A character that TeX has no name for is spelled as its code point."""
    text = "".join(" " if unicodedata.category(c) == "Zs" else c for c in text)
    spelled = "".join(map(_spell, unicodedata.normalize("NFC", printable(text))))
    # Two formulas in a row would open a display.
    return spelled.replace("$$", "${}$").replace("--", "-{}-")


def prose_tex(text: str) -> str:
    """A note or caption, with its formulas and unequal errors as mathematics."""
    parts, done = [], 0
    for match in _KNOWN.finditer(text):
        value, above, below = match.groups()
        known = f"${value.replace('−', '-')}^{{+{above}}}_{{-{below}}}$" if value else ""
        parts += [escape_tex(text[done : match.start()]), known or _PHRASES[match[0]]]
        done = match.end()
    return "".join([*parts, escape_tex(text[done:])]).replace("$$", "${}$")


_UNITS = {"Angstrom": r"(\AA)", "km/s": "(km s$^{-1}$)", "d": "(days)", "dex": "(dex)"}
_UNITS |= {"uJy": r"($\mu$Jy)", "solMass": r"($10^{%d}\,M_\odot$)"}
# A longer table is let break across pages. A shorter one floats, and so stays with its notes.
_LONG = 40
# More columns than this are set closer, to fit the page.
_WIDE = 11


def _cell(table: Table, name: str, field: Field, row: int) -> str:
    if field.decimals is None:
        text = str(table[name][row])
        special = LINES if name in ("line", "component") else {}
        return special.get(text) or escape_tex(text) or r"\nodata"
    if (number := printed(table, name, field, row)) is None:
        return r"\nodata"
    cell, above, below = (part.replace("?", r"\ldots") for part in number[:3])
    if above:
        cell += rf"\pm{above}" if above == below else f"^{{+{above}}}_{{-{below}}}"
    if number.power:
        cell = (f"({cell})" if above else cell) + rf"\times10^{{{number.power}}}"
    return f"${cell}$"


def _footnotes(found: Results, cells: dict[str, list[str]]) -> list[str]:
    marks = [mark for mark in found.marks if mark.column in cells]
    letters = lettered(marks)
    for row, name, note in marks:
        cells[name][row] += rf"\tablenotemark{{{letters[note]}}}"
    return [rf"\tablenotetext{{{mark}}}{{{prose_tex(note)}}}" for note, mark in letters.items()]


def _heads(words: list[str]) -> str:
    return " & ".join(rf"\colhead{{{word}}}" for word in words)


def as_aastex(found: Results) -> str:
    """A deluxetable, for \\input in an AASTeX manuscript."""
    found = found.to_print()
    shown, count = {name: found.fields[name] for name in found.shown}, table_length(found.table)
    cells = {
        name: [_cell(found.table, name, field, row) for row in range(count)]
        for name, field in shown.items()
    }
    footnotes, fields = _footnotes(found, cells), list(shown.values())
    columns = [f"({k}) {field.meaning}." for k, field in enumerate(fields, 1)]
    heads = [_heads([field.head for field in fields])]
    if any(units := [_UNITS.get(f.unit, "").replace("%d", str(f.power)) for f in fields]):
        heads.append(_heads(units))
    alignment = "".join("l" if field.decimals is None else "r" for field in fields)
    lines = [
        r"\startlongtable" if count > _LONG else "",
        rf"\begin{{deluxetable*}}{{{alignment}}}",
        r"\tabletypesize{\scriptsize}",
        rf"\setlength{{\tabcolsep}}{{{38 / len(fields):.1f}pt}}" if len(fields) > _WIDE else "",
        rf"\tablecaption{{{prose_tex(found.caption)}}}",
        r"\tablehead{" + " \\\\\n".join(heads) + "}",
        r"\colnumbers",
        r"\startdata",
        " \\\\\n".join(" & ".join(row) for row in zip(*cells.values(), strict=True)),
        r"\enddata",
        *footnotes,
        rf"\tablecomments{{{prose_tex(' '.join([*columns, *found.notes]))}}}",
        r"\end{deluxetable*}",
    ]
    return "\n".join(filter(None, lines)) + "\n"
