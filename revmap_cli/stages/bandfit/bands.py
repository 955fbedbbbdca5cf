"""Each band's lag against the reference and its verdict, and the tables that hold them."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.dataset import Source, Table, concat_tables
from revmap_cli.numerics.lags.posterior import LEVELS
from revmap_cli.numerics.lags.verdicts import unconstrained
from revmap_cli.numerics.models.bandfit import verdict as rules
from revmap_cli.numerics.models.bandfit.campaign import fractional_variability
from revmap_cli.numerics.models.bandfit.draws import LagDraws
from revmap_cli.numerics.models.bandfit.state import residuals
from revmap_cli.numerics.models.bandfit.verdict import BandVerdict, Timing
from revmap_cli.settings.bandfit import BandSettings
from revmap_cli.stages.bandfit.groups import LEAST_KEPT, Groups
from revmap_cli.stages.bandfit.inputs import BandInputs
from revmap_cli.stages.bands import difference_bands

DRAWS, _POSTERIOR_BINS = 4000, 30
# A lag is measured if its error is under both of these: a share of the longest lag searched,
# which makes it a fifth of its prior's width; and a number of cadences.
_OF_RANGE, _CADENCES = 0.1, 3.0
_MOST_MODEL_EPOCHS = 500


class Measured(NamedTuple):
    """`draws` are against the `reference` band. `kinds` are the words of the column band_kind."""

    inputs: BandInputs
    groups: Groups
    kinds: np.ndarray
    draws: LagDraws
    reference: int
    timings: list[Timing]
    asymmetry: list[float]
    verdicts: list[BandVerdict]

    def in_law(self, settings: BandSettings) -> np.ndarray:
        """Whether each band enters the disc's law."""
        return self.sound & ~np.isin(self.inputs.names, settings.not_in_law)

    @property
    def sound(self) -> np.ndarray:
        """Whether each band is the disc's, with a wavelength and a lag that can be trusted."""
        trusted = np.array([timing.fault is None for timing in self.timings])
        return trusted & self.inputs.from_disc & (self.kinds == "disc")


def interval(name: str, values: np.ndarray) -> dict[str, float]:
    """Columns from the 16th, 50th and 84th percentiles."""
    lo, median, hi = map(float, values)
    return {name: median, f"{name}_lo": lo, f"{name}_hi": hi}


def percentiles(name: str, draws: np.ndarray) -> dict[str, float]:
    """The same from draws; empty cells if there are none."""
    return interval(name, np.quantile(draws, LEVELS) if len(draws) else LEVELS * math.nan)


def measure(source: Source, inputs: BandInputs, groups: Groups, settings: BandSettings) -> Measured:
    """Draw every band's lag against the reference, and judge it."""
    reference = inputs.names.index(settings.reference) if settings.reference else groups.base
    if reference and not settings.reference:
        source.note(
            f"the reference is {inputs.names[reference]}: bluer bands are X-rays, or do not "
            "follow the rest (see --reference)"
        )
    draws = groups.draw(DRAWS, partial(source.rng, settings.seed))
    draws = draws._replace(
        mean=draws.mean - draws.mean[:, [reference]],
        median=draws.median - draws.median[:, [reference]],
    )
    timings = groups.timings()
    asymmetry = [groups.ln_asymmetry(b, reference) for b in range(len(timings))]
    verdicts, (other, j) = [], groups.homes[reference]
    for b, (group, k) in enumerate(groups.homes):
        cadence = max(group.campaign.cadences[k], other.campaign.cadences[j])
        bound = min(_OF_RANGE * group.fit.state.model.max_lag, _CADENCES * cadence)
        lags = {"lag_median": draws.median[:, b], "lag": draws.mean[:, b]}
        lag = lags, asymmetry[b], timings[b], timings[reference], bound
        verdicts.append(
            rules.judge_reference(timings[b]) if b == reference else rules.judge_lag(*lag)
        )
        if moved := group.drift(k) - other.drift(j):
            words = f"its interval allows for a freer slow trend, which moves it by {moved:+.2g} d"
            verdicts[b] = verdicts[b]._replace(verdict=verdicts[b].verdict.noting("trend", words))
    named = np.select(
        [inputs.xrays, inputs.dusty, groups.in_disc], ["xray", "dust", "disc"], "apart"
    )
    return Measured(inputs, groups, named, draws, reference, timings, asymmetry, verdicts)


def _has_total(source: Source, found: Measured) -> np.ndarray:
    """Whether each band's flux is a total, and not a difference."""
    level = np.array([curve.flux.mean() for curve in found.inputs.curves])
    lacking = np.isin(found.inputs.names, difference_bands(source))
    return (level > 0.3 * found.groups.scale) & ~lacking


def _fluxes(source: Source, found: Measured) -> dict[str, np.ndarray]:
    """Draws of what needs total fluxes: [draw, band], NaN where there are none.

    By the flux-flux method, a band is its host plus a fixed spectrum times the driver. The driver's
    zero is put where the first band runs out of light, which leaves the most that can be host.
    """
    groups, slope = found.groups, found.draws.gain
    level = np.array([curve.flux.mean() for curve in found.inputs.curves])
    total = _has_total(source, found)
    level = np.where(total, level, math.nan)
    if not total.all():
        source.note("a band has no total flux, so its gain, f_var and host light are empty")
    relative = slope / level
    used = total & groups.follows & ~found.inputs.xrays
    variable = np.full_like(slope, math.nan)
    setters = np.flatnonzero(used & groups.in_disc)
    if used.sum() > 1 and len(setters):
        # The fitted means share the driver's own, which is poorly known and cancels here.
        mean = groups.means(np.median(slope, axis=0))
        first = setters[np.argmin((mean / np.median(slope, axis=0))[setters])]
        host = mean - slope * (mean[first] / slope[:, [first]])
        variable[:, used] = (level - host)[:, used]
    return {
        "gain": relative / relative[:, [found.reference]],
        "host_flux": level - variable,
        "variable_flux": variable,
    }


def band_rows(source: Source, found: Measured, settings: BandSettings) -> list[dict[str, Any]]:
    """The rows of the table bands, from blue to red, and then those of bands left out."""
    inputs, scale = found.inputs, found.groups.scale
    drawn = {"lag": found.draws.mean, "lag_median": found.draws.median} | _fluxes(source, found)
    levels = {name: np.quantile(values, LEVELS, axis=0) for name, values in drawn.items()}
    # Adding 0 turns -0 into 0; and the band that sets the host's zero has exactly none.
    levels["host_flux"] = np.round(levels["host_flux"] / scale, 9) * scale + 0
    # The method only bounds the host: there may be none, and all the light the nucleus's.
    means = np.array([curve.flux.mean() for curve in inputs.curves])
    levels["host_flux"][0] = 0 * levels["host_flux"][1] + 0
    levels["variable_flux"][2] = means + levels["host_flux"][0]
    rows, total = [], _has_total(source, found)
    for b, (group, k) in enumerate(found.groups.homes):
        state = group.fit.state
        values, points, echoes = state.values, state.points, state.model.echoes
        curve = inputs.curves[b]
        f_var, f_var_err = fractional_variability(curve) if total[b] else (math.nan, math.nan)
        row: dict[str, Any] = {"band": inputs.names[b], "wavelength": inputs.wavelength[b]}
        for column, level in levels.items():
            row |= interval(column, level[:, b])
        rows.append(
            row
            | {
                **found.verdicts[b].verdict.columns(),
                "measured": int(found.verdicts[b].measured),
                "band_kind": str(found.kinds[b]),
                "lag_rest": row["lag"] / (1 + inputs.redshift),
                "transfer_width": values["width"][k],
                "ln_asymmetry": found.asymmetry[b],
                "own_share": found.timings[b].own_share,
                "extra_noise": math.exp(values["ln_white"][k]) * scale[b],
                "visit_share": state.like.modes.shared[k] ** 2,
                "n_epochs": len(curve.time),
                "cadence": group.campaign.cadences[k],
                "mean_flux": means[b],
                "f_var": f_var,
                "f_var_err": f_var_err,
                "balmer_edge": int(inputs.at_balmer_edge[b]),
                "n_outliers": int((points.variance > points.stated)[points.band == k].sum()),
                "in_disc_law": int(found.in_law(settings)[b]),
                "wavelength_source": inputs.passbands[b].source,
                "lines_removed": " ".join(n for n, e in echoes.items() if e.shares[k] > LEAST_KEPT),
            }
        )
    for name, why in inputs.left_out.items():
        verdict = unconstrained("left_out", f"left out: {why}")
        rows.append({"band": name, "measured": 0} | verdict.columns())
    return rows


def posterior_table(found: Measured) -> Table:
    """Each band's lag as evenly spaced percentiles, which hold a posterior of any shape."""
    level = (np.arange(_POSTERIOR_BINS) + 0.5) / _POSTERIOR_BINS
    return {
        "band": np.repeat(found.inputs.names, len(level)),
        "quantile": np.tile(level, len(found.inputs.names)),
        "lag": np.quantile(found.draws.mean, level, axis=0).T.ravel(),
        "lag_median": np.quantile(found.draws.median, level, axis=0).T.ravel(),
    }


def model_table(found: Measured) -> Table:
    """The fitted light curves, on an even grid."""
    parts = {}
    for group, own, bands in found.groups.members():
        campaign, state = group.campaign, group.fit.state
        count = int(np.clip(campaign.span / campaign.cadence, 150, _MOST_MODEL_EPOCHS))
        time = np.linspace(-0.5, 0.5, count) * campaign.span
        wanted = np.tile(time, len(own)), np.repeat(own, count)
        drawn = np.reshape(
            campaign.predict(state.points, state.like.modes, *wanted), (2, -1, count)
        )
        for b, flux, error in zip(bands, *drawn, strict=True):
            label = {"band": np.full(count, found.inputs.names[b]), "mjd": time + campaign.origin}
            parts[b] = label | {"flux": flux, "flux_err": error}
    return concat_tables([parts[b] for b in sorted(parts)])


def residual_table(found: Measured) -> tuple[Table, list[dict[str, float]]]:
    """Every epoch's residual; and each band's chi2 and dof."""
    tables, misfits = [], []
    for b, (group, k) in enumerate(found.groups.homes):
        curve, own = found.inputs.curves[b], residuals(group.fit.state, k)
        residual, kept = own.value * group.campaign.scale[k], ~own.outlier
        tables.append(
            {
                "band": np.full(len(residual), found.inputs.names[b]),
                "mjd": curve.time,
                "residual": residual,
                "residual_err": curve.error,
                "outlier": own.outlier.astype(np.int64),
            }
        )
        chi2 = float(((residual / curve.error)[kept] ** 2).sum())
        misfits.append({"chi2": chi2, "dof": float(own.freedom[kept].sum())})
    return concat_tables(tables), misfits
