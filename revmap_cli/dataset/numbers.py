"""Numbers as people read them: a value with its errors, or a count with its noun."""

import math


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def chance(probability: float) -> str:
    """A false-alarm probability. Below 0.001 no simulation checks its digits."""
    return "<0.001" if probability < 0.001 else f"{probability:#.2g}"


def evened(above: float, below: float) -> tuple[float, float]:
    """Two errors; their mean twice if they differ by under a tenth, which is mostly noise."""
    if abs(above - below) < 0.1 * max(above, below):
        return ((above + below) / 2,) * 2
    return above, below


def rounded(middle: float, lo: float, hi: float) -> tuple[str, str, str]:
    """The value, its upper error and its lower one, to two figures of the smaller error.

    The errors are empty if there is no interval.
    """
    above, below = hi - middle, middle - lo
    if not (0 < above < math.inf and 0 < below < math.inf):
        return f"{middle:.3g}" if abs(middle) < 1000 else f"{middle:.0f}", "", ""
    above, below = evened(above, below)
    places = min(max(0, 1 - math.floor(math.log10(min(above, below)))), 6)
    return f"{middle:z.{places}f}", f"{above:.{places}f}", f"{below:.{places}f}"


def interval(middle: float, lo: float, hi: float) -> str:
    """Such as "12.1 ± 1.3", or "12.1 (+2.0 −1.3)" where the errors differ."""
    value, above, below = rounded(middle, lo, hi)
    value = value.replace("-", "−")
    if not above:
        return value
    return f"{value} ± {above}" if above == below else f"{value} (+{above} −{below})"
