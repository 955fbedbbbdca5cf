"""What is expected of a line before it is fitted: its strength, its lag and its rival.

rm-lagfit and rm-bandfit both ask here, so that one dataset has one set of priors.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.delays import SURVEYS, DelayLaw
from revmap_cli.astro.lines import LINES, known_line
from revmap_cli.astro.luminosity import log_l5100_from_flux
from revmap_cli.astro.relations import RELATIONS, get_relation, log_l5100
from revmap_cli.astro.restframe import echo_line_name
from revmap_cli.astro.shares import MAX_REDSHIFT, content
from revmap_cli.astro.wavelengths import XRAY_LIMIT, Passband
from revmap_cli.dataset import Dataset, Source
from revmap_cli.errors import RevmapError
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.stages.mass import in_bin, size_at
from revmap_cli.stages.select.predict import strength

# A line is sought if it adds this share to a band; or this one, if it was asked for.
LEAST_SHARE, LEAST_IF_NAMED = 0.03, 0.003
# Days of rest-frame line lag where nothing is known: that of a Seyfert with L5100 near 1e44 erg/s.
_TYPICAL_LAG = 40.0
# How far, in ln, an object's lag may be from one that was predicted, and from that typical one.
_PREDICTED_SPREAD, _TYPICAL_SPREAD = 0.45, 0.9


class Expected(NamedTuple):
    """A line's expected lag in observed days, or NaN; and where it came from, in words."""

    lag: float = math.nan
    origin: str = ""


class Size(NamedTuple):
    """The observed lag of a broad line here, and its error in ln. The continuum's go with it."""

    days: float
    spread: float

    @property
    def guessed(self) -> bool:
        return self.spread == _TYPICAL_SPREAD


class Delay(NamedTuple):
    """One band's continuum behind another's, over H-beta's lag; and where that was measured."""

    delay: float
    error: float
    origin: str


class Surveyed(NamedTuple):
    """What a user's stack measured: its detected lines, and each bin's delay law. Or nothing."""

    relations: tuple[Source, ...] = ()
    laws: tuple[tuple[Source, DelayLaw], ...] = ()

    @classmethod
    def of(cls, stack: Dataset, name: str = "the stack") -> Surveyed:
        if stack.kind != "components":
            raise RevmapError(f"{name}: not a stack; give rm-stack's whole output")
        relations, laws = [], []
        for row in stack:
            if "sizes" in row.tables and row.text("verdict") == "detected":
                relations.append(Source(row.meta, {"sizes": row.tables["sizes"]}))
            if law := _delay_law(row):
                laws.append((Source(row.meta), law))
        if not (relations or laws):
            raise RevmapError(
                f"{name}: it has neither a detected line nor the table continuum; give the whole "
                "output of rm-stack, for a sample large enough to fit"
            )
        return cls(tuple(relations), tuple(laws))

    @property
    def given(self) -> bool:
        return bool(self.relations or self.laws)

    def law(self, source: Source) -> tuple[DelayLaw, str]:
        """The continuum's delay for this object, and where it came from."""
        if mine := [law for row, law in self.laws if in_bin(source, row)]:
            return mine[-1], "stack"
        if self.given:
            source.note("--stack has no continuum delay for this object, so the default was used")
        return SURVEYS, "Stripe 82 and ZTF"

    def lag(self, source: Source, line: str) -> Expected:
        """The stack's relation at the object's luminosity, with a note of whether it was used."""
        if not self.given:
            return Expected()
        name, log_l = echo_line_name(line), log_l5100(source.meta)
        mine = [r for r in self.relations if r.text("component") == name and in_bin(source, r)]
        stretch = 1 + source.number("redshift")
        if not mine:
            why = f"it has no detected relation for {line} that applies to this object"
        elif not (42 <= log_l <= 48 and stretch >= 1):
            why = "its relation needs the object's redshift, and a log_l5100 from 42 to 48"
        else:
            row = mine[-1]
            if not row.number("log_l5100_min") <= log_l <= row.number("log_l5100_max"):
                source.note("the stack's relation was extrapolated to this object's luminosity")
            source.note("lag_expected was taken from the relation of --stack")
            source.meta.update(lag_expected_source="stack", lag_relation="")
            return Expected(stretch * 10 ** size_at(row, log_l)[0], "the stack's relation")
        source.note(f"--stack gave no prior on the lag: {why}")
        return Expected()


def _delay_law(row: Source) -> DelayLaw | None:
    table = row.tables.get("continuum", {})
    if not all(name in table for name in ("wavelength_rest", "lag_rest", "lag_rest_err")):
        return None
    hbeta = RELATIONS["bentz"].lag({"redshift": 0.0, "log_l5100": row.number("pivot")})
    parts = table["wavelength_rest"], table["lag_rest"] / hbeta, table["lag_rest_err"] / hbeta
    return DelayLaw.fitted(*parts) if len(parts[0]) > 2 and np.isfinite(parts).all() else None


def expected_lag(
    source: Source, line: str, surveyed: Surveyed, column: float, predict: bool = True
) -> Expected:
    """From the stack; else the object's `column`; else, to `predict` it, a published relation."""
    if (found := surveyed.lag(source, line)).lag > 0:
        return found
    if 0 < column < math.inf:
        return Expected(column, "the column lag_expected")
    if predict and (name := known_line(line)):
        relation = get_relation(LINES[name].relation)
        if (lag := relation.lag(source.meta, name)) > 0:
            return Expected(lag, f"the relation of {relation.reference}")
    return Expected()


def line_shares(source: Source, bands: list[Passband]) -> dict[str, np.ndarray]:
    """Each line's flux over each band's continuum. Empty without a redshift."""
    if not 0 <= (redshift := source.number("redshift")) <= MAX_REDSHIFT:
        return {}
    held = [content(band.curve, redshift).shares if band.curve else {} for band in bands]
    return {
        line: np.array([band.get(line, 0.0) for band in held]) * strength(source, line)
        for line in LINES
    }


def region_size(source: Source, expected: float, band: Passband, curve: LightCurve) -> Size:
    """The `expected` lag; else Bentz's, for a luminosity or the `band`'s flux; else a Seyfert's."""
    if expected > 0:
        return Size(expected, _PREDICTED_SPREAD)
    redshift, log_l = source.number("redshift"), log_l5100(source.meta)
    flux = float(curve.flux.mean()) if source.text("flux_unit") == "uJy" else 0.0
    if math.isnan(log_l) and redshift > 0 and band.wavelength > 0 and flux > 0:
        log_l = log_l5100_from_flux(flux, band.wavelength, redshift)
    if (lag := RELATIONS["bentz"].lag({"redshift": redshift, "log_l5100": log_l})) > 0:
        return Size(lag, _PREDICTED_SPREAD)
    return Size(_TYPICAL_LAG * (1 + (redshift if redshift > 0 else 0)), _TYPICAL_SPREAD)


def delay_between(
    source: Source, pair: tuple[Passband, Passband], surveyed: Surveyed
) -> Delay | None:
    """The second band's behind the first. None unless both are known to be the disc's light."""
    if not all(band.wavelength > XRAY_LIMIT for band in pair):
        return None
    law, origin = surveyed.law(source)
    redshift = source.number("redshift")
    delay, error = np.diff(law.of_bands(list(pair), redshift if redshift > 0 else 0.0))[:, 0]
    return Delay(float(delay), abs(float(error)), origin)


def note_guess(source: Source, size: Size) -> None:
    if size.guessed:
        source.note(
            "no expected lag or luminosity, so the continuum's delay was taken to be a Seyfert's; "
            "for a brighter or fainter nucleus add log_l5100 (rm-cat --set log_l5100=45)"
        )
