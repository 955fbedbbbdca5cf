"""Mathematics in labels. The user's own text is never read as TeX, whatever it holds."""

import functools
import re

from matplotlib import font_manager
from matplotlib.text import Text

from revmap_cli.dataset.numbers import UNEQUAL

# Control characters, which style.plain spells out in the user's text.
_OPEN, _CLOSE = "\x02", "\x03"
_MARKED = re.compile(f"{_OPEN}(.*?){_CLOSE}")
_LITERAL = str.maketrans({"$": r"\$", "\\": r"$\backslash$"})


def formula(tex: str) -> str:
    """Mathematics, in TeX without its dollars, to be put anywhere in a figure's text."""
    return f"{_OPEN}{tex}{_CLOSE}"


# How a journal prints what the screen gets in plain characters. Longer phrases come first.
_IN_PRINT = {
    "λL(5100 Å)": formula(r"\lambda L_\lambda") + "(5100 Å)",
    "log L5100": "log " + formula("L_{5100}"),
    "log₁₀": formula(r"\log_{10}"),
    "logₑ": "ln",
    "[erg/s]": "[erg " + formula(r"\mathrm{s}^{-1}") + "]",
    "M☉": formula(r"M_\odot"),
    "√V": formula(r"\sqrt{V}"),
    "c·τ": formula(r"c\tau"),
    " e/s": " " + formula("e/s"),
    " s + e": " " + formula("s + e"),
}
_SYMBOL = re.compile(r"(?<![^\s(])([αβγτσzAn])(?= =| \[|,|$)")


@functools.cache
def glyphs(family: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(font_manager.findfont(family)).get_charmap())


def _for_print(words: str) -> str:
    for phrase, printed in _IN_PRINT.items():
        words = words.replace(phrase, printed)
    words = re.sub(UNEQUAL, lambda m: formula(f"{{{m[1]}}}^{{+{m[2]}}}_{{-{m[3]}}}"), words)
    parts = _MARKED.split(words)
    parts[::2] = [_SYMBOL.sub(_italic, part) for part in parts[::2]]
    return "".join(formula(part) if i % 2 else part for i, part in enumerate(parts))


def _italic(match: re.Match[str]) -> str:
    """A Latin letter may be a band, so it is a symbol only before an equals sign."""
    is_symbol = not match[1].isascii() or match.string.startswith(" =", match.end())
    return formula(match[1]) if is_symbol else match[1]


def typeset(text: Text, paper: bool) -> None:
    """Turn the marked formulas into mathtext and, for a paper, the known phrases and errors too."""
    words = _for_print(text.get_text()) if paper else text.get_text()
    if _OPEN not in words:
        text.set(text=words, parse_math=False)
        return
    parts = _MARKED.split(words)
    # Mathtext has no second font to fall back on.
    if not {ord(c) for c in "".join(parts[::2]) if c != "\n"} <= glyphs(text.get_fontname()):
        text.set(fontfamily="DejaVu Sans", math_fontfamily="dejavusans")
    parts[::2] = [part.translate(_LITERAL) for part in parts[::2]]
    parts[1::2] = [f"${part}$" for part in parts[1::2]]
    text.set(text="".join(parts), parse_math=True)
