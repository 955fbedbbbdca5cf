"""A broad line's width in km/s, its error, and where it came from."""

import functools
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from revmap_cli.astro.lines import LINES, known_line
from revmap_cli.astro.luminosity import VIRIAL, luminosity, number, positive, virial_line
from revmap_cli.errors import UsageError

# The two measures of width, by the names of their columns.
KINDS = {"fwhm": "FWHM", "sigma_line": "sigma_line"}
MEASURED, RECOVERED = "measured", "recovered"
# Outside these limits a width is in another unit, or is not a broad line's.
_NARROWEST, _WIDEST = 300.0, 50_000.0

Stated = float | str | Iterable[float | str] | Mapping[str, Any] | None


class Width(NamedTuple):
    """A FWHM or a dispersion and its error, in km/s, with words for where it came from."""

    value: float = math.nan
    error: float = math.nan
    source: str = ""

    def columns(self, kind: str) -> dict[str, Any]:
        """As the columns of one of the KINDS."""
        return {kind: self.value, f"{kind}_err": self.error, f"{kind}_source": self.source}

    @property
    def is_plausible(self) -> bool:
        """The dispersion of a dwarf's line may be a third of the narrowest FWHM."""
        return _NARROWEST / 3 < self.value < _WIDEST

    @property
    def mass_error(self) -> float:
        """The error of log10 width^2; 0 where the width has none."""
        return 2 * self.error / self.value / math.log(10) if self.error > 0 else 0.0


@functools.lru_cache(256)
def line_key(name: str) -> str:
    """A line's usual name for any spelling; a campaign's own name stays as it is."""
    return known_line(name) or name


def stated_widths(stated: Stated, option: str) -> dict[str, Width]:
    """Read `[LINE=]WIDTH[+-ERROR]`, once or many times. The key "" stands for every line."""
    if isinstance(stated, Mapping):
        stated = [
            f"{line}={'+-'.join(map(str, size)) if isinstance(size, tuple | list) else size}"
            for line, size in stated.items()
        ]
    if stated is None:
        return {}
    widths = {}
    for entry in (
        [stated] if isinstance(stated, str) or not isinstance(stated, Iterable) else stated
    ):
        line, _, size = str(entry).rpartition("=")
        try:
            value, *rest = (float(part) for part in re.split(r"\+/?-|±", size, maxsplit=1))
        except ValueError:
            raise UsageError(
                f"{option}: cannot read {entry!r}; give km/s, as 3000, 3000+-200 or Hbeta=3000+-200"
            ) from None
        if not (0 < value < math.inf and all(0 <= error < math.inf for error in rest)):
            raise UsageError(f"{option} must be above 0, with an error of 0 or more")
        if (key := line_key(line.strip())) in widths:
            raise UsageError(f"{option} is given twice for {key or 'every line'}; use LINE=KM/S")
        widths[key] = Width(value, rest[0] if rest else math.nan, "given")
    return widths


def _column(values: Mapping[str, Any], name: str, source: str) -> Width:
    error = number(values, f"{name}_err")
    return Width(positive(values, name), error if error >= 0 else math.nan, source)


def line_width(
    values: Mapping[str, Any], line: str, kind: str = "fwhm", preferred: str = ""
) -> Width:
    """A line's FWHM or sigma_line, from an object's columns.

    In order: the user's own column; the `preferred` line's measured width; the line's own; a
    similar line's; and, for a FWHM, the width that the catalogue's virial mass implies.
    """
    line, chosen = line_key(line), values.get("line")
    source = values.get(f"{kind}_source")
    own = _column(values, kind, source if isinstance(source, str) and source else "given")
    if isinstance(chosen, str) and chosen and line_key(chosen) != line:
        own = Width()
    if own.value > 0 and own.source == "given":
        return own
    # A campaign's line may have any name; the catalogue's adopted mass is then all there is.
    adopted = virial_line(number(values, "redshift"))
    names = (line, *LINES[line].stand_ins) if line in LINES else (line, adopted)
    for name in filter(None, (preferred, *names)):
        if (found := _column(values, f"{kind}_{name.lower()}", f"{MEASURED} {name}")).value > 0:
            return found
    if own.value > 0:
        return own
    return _recovered(values, names, adopted) if kind == "fwhm" else Width()


def _recovered(values: Mapping[str, Any], names: Iterable[str], adopted: str) -> Width:
    for name in names:
        mass = positive(values, f"log_mbh_{name.lower()}")
        if math.isnan(mass) and name == adopted:
            mass = positive(values, "log_mbh_virial")
        if name in VIRIAL and mass > 0:
            a, b, wavelength = VIRIAL[name]
            log_l, source = luminosity(values, wavelength)
            if log_l > 0:
                width = 10 ** min((mass - a - b * (log_l - 44)) / 2, 9)
                if _NARROWEST < width < _WIDEST:
                    origin = f"{RECOVERED} from the {name} virial mass and {source}"
                    return Width(width, math.nan, origin)
    return Width()
