"""A value with its errors, rounded as a paper would round it."""

import math


def rounded(middle: float, lo: float, hi: float) -> tuple[str, str, str]:
    """The value, its upper error and its lower one, to two figures of the smaller error.

    The errors are empty if there is no interval. They are the same text if they differ by under
    a tenth, which is less than the noise of most percentiles.
    """
    above, below = hi - middle, middle - lo
    if not (0 < above < math.inf and 0 < below < math.inf):
        return f"{middle:.3g}" if abs(middle) < 1000 else f"{middle:.0f}", "", ""
    if abs(above - below) < 0.1 * max(above, below):
        above = below = (above + below) / 2
    places = min(max(0, 1 - math.floor(math.log10(min(above, below)))), 6)
    return f"{middle:z.{places}f}", f"{above:.{places}f}", f"{below:.{places}f}"


def interval(middle: float, lo: float, hi: float) -> str:
    """Such as "12.1 ± 1.3", or "12.1 (+2.0 −1.3)" where the errors differ."""
    value, above, below = rounded(middle, lo, hi)
    value = value.replace("-", "−")
    if not above:
        return value
    return f"{value} ± {above}" if above == below else f"{value} (+{above} −{below})"
