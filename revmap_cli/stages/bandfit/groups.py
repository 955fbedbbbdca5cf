"""Which bands are fitted together.

The main fit holds the bands that follow one driver closely. X-rays, dust and any band that strays
are each fitted afterwards, beside one or two of those, so that they cannot move the others' lags.

The cost of one fit grows as the cube of its bands. Since a few bands already fix the driver, very
many are fitted in sets, each beside the same one or two, and the costs add.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np

from revmap_cli.dataset import Source
from revmap_cli.numerics.models.bandfit import verdict as rules
from revmap_cli.numerics.models.bandfit.campaign import Campaign
from revmap_cli.numerics.models.bandfit.continuum import (
    ContinuumFit,
    fit_continuum,
    with_drift,
    with_other_widths,
    with_symmetric,
)
from revmap_cli.numerics.models.bandfit.draws import LagDraws, draw
from revmap_cli.numerics.models.bandfit.model import Echo
from revmap_cli.numerics.models.bandfit.state import with_echoes
from revmap_cli.settings.bandfit import BandSettings
from revmap_cli.stages.bandfit.inputs import MOST_TOGETHER, BandInputs

# A band strays if over this share of its variance is its own, and this many times the usual share.
# The disc's bands have up to 0.04 in real campaigns, and X-rays 0.1 to 0.6. The limit is lower for
# a band of unknown wavelength, which may be X-rays and can hold no line.
_STRAY, _STRAY_IF_UNKNOWN, _OVER_USUAL = 0.35, 0.2, 4.0
# Bands that are too many for one fit go in sets of at most this size.
_SET = 9
# A line with less than this share of a band's light is not counted as in it.
LEAST_KEPT = 0.01


class BandGroup(NamedTuple):
    """One fit. `bands` are the indices of its bands among all of the object's."""

    bands: list[int]
    campaign: Campaign
    fit: ContinuumFit

    @property
    def anchor(self) -> int:
        return self.bands[self.fit.state.model.anchor]

    def drift(self, index: int) -> float:
        """How far a freer slow trend moves this band's median lag behind the anchor, in days."""
        return 0.0 if self.fit.drift is None else float(self.fit.drift[1, index])

    def with_lines(self, lines: Mapping[str, Echo]) -> "BandGroup":
        """Refitted with these lines, whose bands are numbered as the object's are."""
        own = {name: line.within(self.bands) for name, line in lines.items()}
        held = {name: line for name, line in own.items() if line.shares.max() > LEAST_KEPT}
        return self._replace(fit=self.fit._replace(state=with_echoes(self.fit.state, held)))

    def finished(self) -> "BandGroup":
        """With other widths and both shapes of response tried, and a freer slow trend."""
        fit = with_symmetric(with_other_widths(self.fit, self.campaign))
        return self._replace(fit=with_drift(fit, self.campaign))


class Groups(NamedTuple):
    """The first `disc` of the `fits` hold the disc's bands. Each later fit has one band to add.

    Every fit but the first begins with the band `base`, which ties it to the first.
    """

    fits: list[BandGroup]
    disc: int
    base: int
    names: list[str]

    @property
    def homes(self) -> list[tuple[BandGroup, int]]:
        """For each band: the fit that speaks for it, and its index there."""
        found = {b: (group, k) for group in self.fits[::-1] for k, b in enumerate(group.bands)}
        return [found[b] for b in range(len(self.names))]

    @property
    def in_disc(self) -> np.ndarray:
        held = [b for group in self.fits[: self.disc] for b in group.bands]
        return np.isin(np.arange(len(self.names)), held)

    @property
    def follows(self) -> np.ndarray:
        return np.array([group.fit.follows[k] for group, k in self.homes])

    @property
    def scale(self) -> np.ndarray:
        return np.array([group.campaign.scale[k] for group, k in self.homes])

    def members(self) -> Iterator[tuple[BandGroup, np.ndarray, np.ndarray]]:
        """Each fit, with the bands that it speaks for: their indices in it, and in the object."""
        homes = self.homes
        for group in self.fits:
            own = np.flatnonzero([homes[b][0] is group for b in group.bands])
            yield group, own, np.array(group.bands)[own]

    def with_lines(self, lines: Mapping[str, Echo]) -> "Groups":
        refitted = [group.with_lines(lines) for group in self.fits[: self.disc]]
        return self._replace(fits=refitted + self.fits[self.disc :])

    def finished(self) -> "Groups":
        return self._replace(fits=[group.finished() for group in self.fits])

    def holding(self, *bands: int) -> BandGroup | None:
        """A fit that has all of these bands, if there is one."""
        homes = self.homes
        fits = (homes[b][0] for b in bands)
        return next((group for group in fits if set(bands) <= set(group.bands)), None)

    def means(self, slope: np.ndarray) -> np.ndarray:
        """Each band's fitted mean, at the first fit's mean of the driver."""
        means = np.empty(len(self.names))
        for group, own, bands in self.members():
            fitted = group.campaign.means(group.fit.state.like.trend)
            means[bands] = fitted[own]
            offset = means[self.base] - fitted[group.bands.index(self.base)]
            means[bands] += offset * slope[bands] / slope[self.base]
        return means

    def timings(self) -> list[rules.Timing]:
        found: dict[int, rules.Timing] = {}
        for group in self.fits[::-1]:
            found |= dict(zip(group.bands, rules.timings(group.fit), strict=True))
        return [found[b] for b in sorted(found)]

    def ln_asymmetry(self, band: int, reference: int) -> float:
        if band == reference:
            return math.nan
        if group := self.holding(band, reference):
            return rules.ln_asymmetry(group.fit, *map(group.bands.index, (band, reference)))
        return max(self.ln_asymmetry(b, self.base) for b in (band, reference))

    def draw(self, count: int, rng: Callable[[str], np.random.Generator]) -> LagDraws:
        """Draws of every band. Each `gain` is in the band's own unit of flux."""
        mean, median, gain = np.empty((3, count + count % 2, len(self.names)))
        for number, (group, own, bands) in enumerate(self.members()):
            drawn = draw(
                group.fit, count, rng(f"band {self.names[bands[0]]}" if number else "bands")
            )
            mean[:, bands], median[:, bands] = drawn.mean[:, own], drawn.median[:, own]
            slope = drawn.gain * group.campaign.scale
            gain[:, bands], base, tie = slope[:, own], [self.base], [group.bands.index(self.base)]
            mean[:, bands] += mean[:, base] - drawn.mean[:, tie]
            median[:, bands] += median[:, base] - drawn.median[:, tie]
            gain[:, bands] *= gain[:, base] / slope[:, tie]
        return LagDraws(mean, median, gain)


def fit_group(
    inputs: BandInputs, bands: list[int], settings: BandSettings, anchor: int | None = None
) -> BandGroup:
    """`anchor` is the index, among these `bands`, of the one that lags are searched against."""
    campaign = Campaign([inputs.curves[b] for b in bands], inputs.trend)
    max_lag = settings.max_lag or campaign.span / 4
    return BandGroup(bands, campaign, fit_continuum(campaign, max_lag, anchor))


def fit_groups(source: Source, inputs: BandInputs, settings: BandSettings) -> Groups:
    """Fit every band, with no lines."""
    kinds = (~inputs.xrays & ~inputs.dusty, inputs.dusty, inputs.xrays)
    chosen = np.flatnonzero(next(kind for kind in kinds if kind.any())).tolist()
    reference = inputs.names.index(settings.reference) if settings.reference else chosen[0]
    # Each set spans the wavelengths, and the first has the reference.
    count = 1 if len(chosen) <= MOST_TOGETHER else math.ceil(len(chosen) / _SET)
    sets = sorted((chosen[k::count] for k in range(count)), key=lambda s: reference not in s)
    fits = [main := _without_strays(source, inputs, [], sets[0], settings)]
    base = main.bands[int(np.argmax(main.fit.follows))]
    if settings.reference and reference in main.bands:
        base = reference
    company = list(dict.fromkeys([base, main.anchor]))
    for bands in sets[1:]:
        group = _without_strays(source, inputs, company, bands, settings)
        if len(group.bands) > len(company):
            fits.append(group)
    apart = set(range(len(inputs.names))).difference(*(group.bands for group in fits))
    others = [fit_group(inputs, [*company, b], settings, len(company) - 1) for b in sorted(apart)]
    return Groups(fits + others, len(fits), base, inputs.names)


def _without_strays(
    source: Source, inputs: BandInputs, company: list[int], bands: list[int], settings: BandSettings
) -> BandGroup:
    """Bands that stray are dropped and the fit is begun again, as if they had never been given."""
    while True:
        group = fit_group(inputs, company + bands, settings, len(company) - 1 if company else None)
        kept = ~_strays(group, inputs.wavelength[group.bands])[len(company) :]
        if kept.all() or (kept.sum() < 2 and not company):
            return group
        source.note(
            "a band that does not follow the others closely was fitted apart, so that it cannot "
            "move their lags or the disc (see band_kind)"
        )
        bands = list(compress(bands, kept))


def _strays(group: BandGroup, wavelength: np.ndarray) -> np.ndarray:
    own, lag = rules.own_shares(group.fit), group.fit.state.values["median"]
    limit = np.where(np.isnan(wavelength), _STRAY_IF_UNKNOWN, _STRAY)
    strays = ~group.fit.follows | (own > np.maximum(limit, _OVER_USUAL * np.quantile(own, 0.3)))
    known = np.isfinite(wavelength) & ~strays
    if known.any():
        # A band of unknown wavelength that leads all the rest is probably X-rays.
        strays |= np.isnan(wavelength) & (lag < lag[known].min())
    return strays
