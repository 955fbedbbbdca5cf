"""Which bands are fitted together.

The main fit holds the bands that follow one driver closely. X-rays, dust and any band that strays
are each fitted afterwards, beside one or two of those, so that they cannot move the others' lags.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from revmap_cli.dataset import Source
from revmap_cli.numerics.models.bandfit import verdict as rules
from revmap_cli.numerics.models.bandfit.campaign import Campaign
from revmap_cli.numerics.models.bandfit.continuum import ContinuumFit, fit_continuum, with_symmetric
from revmap_cli.numerics.models.bandfit.draws import LagDraws, draw
from revmap_cli.numerics.models.bandfit.state import State
from revmap_cli.settings.bandfit import BandSettings
from revmap_cli.stages.bandfit.inputs import BandInputs

# A band strays if over this share of its variance is its own, and this many times the usual share.
# The disc's bands have up to 0.04 in real campaigns, and X-rays 0.1 to 0.6. The limit is lower for
# a band of unknown wavelength, which may be X-rays and can hold no line.
_STRAY, _STRAY_IF_UNKNOWN, _OVER_USUAL = 0.35, 0.2, 4.0


class BandGroup(NamedTuple):
    """One fit. `bands` are the places of its bands among all of the object's."""

    bands: list[int]
    campaign: Campaign
    fit: ContinuumFit

    def ending_at(self, state: State) -> "BandGroup":
        """The finished fit, which has tried both shapes of response."""
        return self._replace(fit=with_symmetric(self.fit._replace(state=state)))

    @property
    def means(self) -> np.ndarray:
        campaign = self.campaign
        return campaign.level + campaign.scale * self.fit.state.like.trend[:: campaign.detrend + 1]


class Groups(NamedTuple):
    """`others` has a fit for each band outside `main`, with `base` first and that band last."""

    main: BandGroup
    base: int
    others: dict[int, BandGroup]
    names: list[str]

    @property
    def homes(self) -> list[tuple[BandGroup, int]]:
        """For each band: the fit that speaks for it, and its place there."""
        groups = [self.others.get(b, self.main) for b in range(len(self.names))]
        return [(group, group.bands.index(b)) for b, group in enumerate(groups)]

    @property
    def scale(self) -> np.ndarray:
        return np.array([group.campaign.scale[k] for group, k in self.homes])

    def means(self, slope: np.ndarray) -> np.ndarray:
        """Each band's fitted mean, at the main fit's mean of the driver."""
        own = np.array([group.means[k] for group, k in self.homes])
        for b, group in self.others.items():
            own[b] += slope[b] / slope[self.base] * (own[self.base] - group.means[0])
        return own

    def holding(self, *bands: int) -> BandGroup | None:
        fits = self.main, *(self.others[b] for b in bands if b in self.others)
        return next((group for group in fits if set(bands) <= set(group.bands)), None)

    def timings(self) -> list[rules.Timing]:
        found = dict(zip(self.main.bands, rules.timings(self.main.fit), strict=True))
        found |= {b: rules.timings(group.fit)[-1] for b, group in self.others.items()}
        return [found[b] for b in sorted(found)]

    def ln_asymmetry(self, band: int, reference: int) -> float:
        if band == reference:
            return math.nan
        if group := self.holding(band, reference):
            return rules.ln_asymmetry(group.fit, *map(group.bands.index, (band, reference)))
        return max(self.ln_asymmetry(b, self.base) for b in (band, reference))


def fit_group(
    inputs: BandInputs, bands: list[int], settings: BandSettings, anchor: int | None = None
) -> BandGroup:
    campaign = Campaign([inputs.curves[b] for b in bands], settings.detrend)
    max_lag = settings.max_lag or campaign.span / 4
    return BandGroup(bands, campaign, fit_continuum(campaign, max_lag, anchor))


def _dusty(inputs: BandInputs, settings: BandSettings) -> np.ndarray:
    return inputs.infrared & ~np.isin(inputs.names, settings.in_disc)


def kinds(inputs: BandInputs, main: BandGroup, settings: BandSettings) -> np.ndarray:
    inside = np.isin(np.arange(len(inputs.names)), main.bands)
    tests = [inputs.xrays, _dusty(inputs, settings), inside]
    return np.select(tests, ["xray", "dust", "disc"], "apart")


def fit_main(source: Source, inputs: BandInputs, settings: BandSettings) -> BandGroup:
    """Bands that stray are dropped and the fit is begun again, as if they had never been given."""
    dusty = _dusty(inputs, settings)
    for band in sorted(set(settings.in_disc) - set(source.bands)):
        source.note(f"--in-disc names {band}, but there is no such band")
    if dusty.any():
        source.note(
            "bands beyond 1 micron "
            + ("(observed, as there is no redshift) " if math.isnan(inputs.redshift) else "")
            + "are taken for dust, and kept out of the disc's law (see --in-disc)"
        )
    chosen = next(part for part in (~inputs.xrays & ~dusty, dusty, inputs.xrays) if part.any())
    bands = np.flatnonzero(chosen)
    while True:
        group = fit_group(inputs, bands.tolist(), settings)
        strays = _strays(group, inputs.wavelength[bands])
        if not strays.any() or (~strays).sum() < 2:
            return group
        source.note(
            "a band that does not follow the others closely was fitted apart, so that it cannot "
            "move their lags or the disc (see band_kind)"
        )
        bands = bands[~strays]


def _strays(group: BandGroup, wavelength: np.ndarray) -> np.ndarray:
    own, lag = rules.own_shares(group.fit), group.fit.state.values["median"]
    limit = np.where(np.isnan(wavelength), _STRAY_IF_UNKNOWN, _STRAY)
    strays = ~group.fit.follows | (own > np.maximum(limit, _OVER_USUAL * np.quantile(own, 0.3)))
    known = np.isfinite(wavelength) & ~strays
    if known.any():
        # A band of unknown wavelength that leads all the rest is probably X-rays.
        strays |= np.isnan(wavelength) & (lag < lag[known].min())
    return strays


def fit_others(inputs: BandInputs, main: BandGroup, settings: BandSettings) -> Groups:
    """Each other band is fitted beside the reference, and the band that best draws the driver."""
    base = main.bands[int(np.argmax(main.fit.follows))]
    if settings.reference and inputs.names.index(settings.reference) in main.bands:
        base = inputs.names.index(settings.reference)
    company = list(dict.fromkeys([base, main.bands[main.fit.state.model.anchor]]))
    others = {
        b: fit_group(inputs, [*company, b], settings, len(company) - 1)
        for b in range(len(inputs.names))
        if b not in main.bands
    }
    others = {b: group.ending_at(group.fit.state) for b, group in others.items()}
    return Groups(main, base, others, inputs.names)


def draw_all(groups: Groups, count: int, rng: Callable[[str], np.random.Generator]) -> LagDraws:
    """Draws of every band. Each `gain` is in the band's own unit of flux."""
    main = groups.main
    inside = draw(main.fit, count, rng("bands"))
    mean, median, gain = np.empty((3, len(inside.mean), len(groups.names)))
    mean[:, main.bands], median[:, main.bands] = inside.mean, inside.median
    gain[:, main.bands] = inside.gain * main.campaign.scale
    for b, group in groups.others.items():
        own, scale = draw(group.fit, count, rng(f"band {groups.names[b]}")), group.campaign.scale
        mean[:, b] = mean[:, groups.base] + own.mean[:, -1] - own.mean[:, 0]
        median[:, b] = median[:, groups.base] + own.median[:, -1] - own.median[:, 0]
        gain[:, b] = gain[:, groups.base] * own.gain[:, -1] / own.gain[:, 0] * scale[-1] / scale[0]
    return LagDraws(mean, median, gain)
