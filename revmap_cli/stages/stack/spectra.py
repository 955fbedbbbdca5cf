"""What a bin shows against wavelength: the echo spectrum, and the continuum's delay."""

import math

import numpy as np

from revmap_cli.astro.disc import expected_disc_lag
from revmap_cli.astro.luminosity import BOLOMETRIC
from revmap_cli.astro.restframe import LN_WAVELENGTH, WAVELENGTH
from revmap_cli.dataset import Table, concat_tables
from revmap_cli.numerics.models.echo.scores import LAGS
from revmap_cli.numerics.models.stack.design import Continuum, Family
from revmap_cli.numerics.models.stack.population import Prior, fit_population
from revmap_cli.numerics.models.stack.responses import Shape
from revmap_cli.stages.stack.continuum import CONTINUA, Recipe, families, instrument, smooth_curves
from revmap_cli.stages.stack.model import BinModel
from revmap_cli.stages.stack.sample import Cells, bentz_size

_LN10 = math.log(10)
NODE_STEP = 0.075  # in ln wavelength
# A bin is the mean of parts that are fitted apart. A flat bin would ring beside a narrow line.
_PARTS, _BIN_SPREAD = 3, 0.1
# The spectrum's lag bins, over H-beta's lag. The disc's shorter lags are fitted as smooth curves.
LAG_BINS = (0.3, 1.3)
ZERO_WAVELENGTH = 2150.0  # the spectrum is given less its value here, where no line is
REFERENCE_WAVELENGTH = 2500.0  # and the continuum's delay less that here
# Mocks with no evolution show a trend with ln(1 + z) of up to this share of the continuum's delay,
# since the sampling in the rest frame changes with redshift.
FALSE_TREND = 0.5
_LOG_LUMINOSITY_OVER_MASS = 37.1  # a tenth of Eddington's, in erg/s a solar mass


def _nodes(cells: Cells, members: np.ndarray) -> np.ndarray:
    """ln wavelengths, evenly spaced over all that the bands of these members cover."""
    light = np.einsum("c,cbw->w", members.astype(np.float32), cells.weights)
    ends = LN_WAVELENGTH[np.searchsorted(np.cumsum(light) / light.sum(), [0.006, 0.9992])]
    first, last = np.rint((ends - math.log(ZERO_WAVELENGTH)) / NODE_STEP)
    return math.log(ZERO_WAVELENGTH) + NODE_STEP * np.arange(first, max(last, first + 1) + 1)


def _on_grid(ln_wavelengths: np.ndarray) -> np.ndarray:
    """Their indices in LN_WAVELENGTH, whose red end a last node can pass."""
    return np.minimum(np.searchsorted(LN_WAVELENGTH, ln_wavelengths), len(LN_WAVELENGTH) - 1)


def _less(rows: np.ndarray, nodes: np.ndarray, wavelength: float, reach: float) -> np.ndarray:
    """Each node's row less the mean row about this wavelength, or about the nearest node."""
    distance = np.abs(nodes - math.log(wavelength))
    return rows - rows[distance <= distance.min() + reach].mean(axis=0)


def _with_errors(
    rows: np.ndarray, values: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    count = rows.shape[1]
    variance = np.einsum("ni,ij,nj->n", rows, covariance[:count, :count], rows, optimize=True)
    return rows @ values[:count], np.sqrt(np.maximum(variance, 0))


def echo_spectrum(model: BinModel, pivot: float) -> Table:
    """The share of the variable light that comes late, with no line or template put in."""
    cells, nodes = model.cells, _nodes(model.cells, model.cells.members)
    parts = (nodes[:, None] + NODE_STEP * ((np.arange(_PARTS) + 0.5) / _PARTS - 0.5)).ravel()
    boxes = np.eye(len(parts))[np.abs(LN_WAVELENGTH[:, None] - parts).argmin(axis=1)]
    curves = np.hstack([math.sqrt(_PARTS) * boxes, smooth_curves(0.8)])
    smooth, *trends = families(cells.seen, cells.log_l, cells.redshift, Recipe())[:3]
    disc = smooth._replace(lags=smooth.lags[:2], spreads=smooth.spreads[:2])
    free = Family("free", cells.seen(curves), LAG_BINS, (_BIN_SPREAD,) * len(LAG_BINS))
    continuum = Continuum([free, disc, *trends, instrument(cells.bands)], model.continuum.ln_size)
    fit = fit_population(model.sums, continuum, [], Prior(), Shape(), factors=model.factors)
    found = fit.values, fit.covariance

    at_nodes = curves[_on_grid(parts)].reshape(len(nodes), _PARTS, -1).mean(1)
    at_nodes = _less(at_nodes, nodes, ZERO_WAVELENGTH, 1.5 * NODE_STEP)
    total, total_error = _with_errors(np.kron(free.spreads, at_nodes), *found)
    tables = []
    for k, lag in enumerate(LAG_BINS):
        share, error = _with_errors(
            np.kron(np.eye(len(LAG_BINS))[k] * free.spreads, at_nodes), *found
        )
        lags = np.full(len(nodes), lag * 10 ** bentz_size(pivot))
        tables.append(
            {"wavelength_rest": np.exp(nodes), "lag_rest": lags, "share": share, "share_err": error}
            | {"share_total": total, "share_total_err": total_error}
        )
    return concat_tables(tables)


def continuum_delay(
    model: BinModel, values: np.ndarray, covariance: np.ndarray, pivot: float
) -> Table:
    """The phase delay of disc and diffuse continuum, for variations as long as H-beta's lag.

    `values` and `covariance` are those of the continuum's columns.
    """
    cells = model.cells
    # The redshift at which the sample has objects of the pivot's luminosity.
    near = cells.information / (0.04 + (cells.log_l - pivot) ** 2) ** 2
    at = np.array([[pivot], [near @ cells.redshift / near.sum()]])
    # Only what objects near that redshift see: the rest would be extrapolated.
    apart = np.abs(np.log((1 + cells.redshift) / (1 + at[1])))
    nodes = _nodes(cells, cells.members * (apart < apart.min() + 0.15))
    index = _on_grid(nodes)

    def delays(redshift: np.ndarray) -> np.ndarray:
        parts = families(lambda spectra: spectra[None, index], at[0], redshift, Recipe())
        parts = [f._replace(templates=f.templates * (f.name in CONTINUA)) for f in parts]
        size = bentz_size(at[0])
        delay = LAGS / (1 + (2 * math.pi / 10**size * LAGS) ** 2)
        each = np.kron(np.eye(len(nodes)), delay[:, None])
        rows = Continuum(parts, _LN10 * size).transposed(each[None]).T
        return _less(rows, nodes, REFERENCE_WAVELENGTH, 0.0)

    lag, error = _with_errors(here := delays(at[1]), values, covariance)
    trend, trend_error = _with_errors(delays(math.e * (1 + at[1]) - 1) - here, values, covariance)
    log_mbh = pivot + math.log10(BOLOMETRIC[5100]) - _LOG_LUMINOSITY_OVER_MASS
    thin = expected_disc_lag({"log_l5100": pivot, "log_mbh_virial": log_mbh}, WAVELENGTH[index])
    return {
        "wavelength_rest": WAVELENGTH[index],
        "lag_rest": lag,
        "lag_rest_err": error,
        "redshift": np.repeat(at[1], len(nodes)),
        "redshift_trend": trend,
        "redshift_trend_err": np.hypot(trend_error, FALSE_TREND * lag),
        "lag_thin_disc": _less(thin, nodes, REFERENCE_WAVELENGTH, 0.0),
    }
