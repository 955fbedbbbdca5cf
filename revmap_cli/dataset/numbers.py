"""Numbers as people read them: a value with its errors, or a count with its noun."""

import math

# What `interval` writes for unequal errors, which a journal sets as a superscript and a subscript.
UNEQUAL = r"([-−]?\d[\d.]*) \(\+([\d.]+) −([\d.]+)\)"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def chance(probability: float) -> str:
    """A false-alarm probability. A thousand simulations cannot tell how far below 0.001 it is."""
    return "<0.001" if probability <= 0.001 else f"{probability:#.2g}"


def evened(above: float, below: float) -> tuple[float, float]:
    """Two errors; their mean twice if they differ by under a tenth, which is mostly noise."""
    if abs(above - below) < 0.1 * max(above, below):
        return ((above + below) / 2,) * 2
    return above, below


def interval(middle: float, lo: float, hi: float) -> str:
    """Such as "12.1 ± 1.3", or "12.1 (+2.0 −1.3)": to two figures of the smaller error."""
    above, below = evened(hi - middle, middle - lo)
    if not (0 < above < math.inf and 0 < below < math.inf):
        return (f"{middle:.3g}" if abs(middle) < 1000 else f"{middle:.0f}").replace("-", "−")
    order = math.floor(math.log10(max(abs(middle), above, below)))
    power = 0 if -5 < order < 6 else order
    places = min(max(0, 1 + power - math.floor(math.log10(min(above, below)))), 6)
    value, up, down = (
        f"{number / 10.0**power:z.{places}f}" + (f"e{power}" if power else "")
        for number in (middle, above, below)
    )
    return (f"{value} ± {up}" if up == down else f"{value} (+{up} −{down})").replace("-", "−")
