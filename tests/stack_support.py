"""Scores made straight from a known echo, so that a whole survey costs a second."""

import functools

import numpy as np

from revmap_cli.astro import restframe
from revmap_cli.astro.filters import get_filter
from revmap_cli.dataset import Dataset, Source
from revmap_cli.numerics.gp.modes import Modes
from revmap_cli.numerics.models.echo.scores import LAGS
from revmap_cli.numerics.models.echo.symmetric import Symmetric
from revmap_cli.stages.echo import echo
from revmap_cli.stages.mock import blanks
from revmap_cli.stages.mock.allband import AllBandSettings, mock_all_bands
from revmap_cli.stages.stack import StackSettings, stack

SCALES = {"Lyalpha": 0.3, "CIV": 0.4, "CIII": 0.7, "MgII": 1.5, "Hbeta": 0.8, "Halpha": 1.3}
_OMEGA = np.geomspace(5e-4, 0.5, 40)
_WEIGHT = np.sqrt(_OMEGA / (1 + (_OMEGA / 0.04) ** 2))
_BASIS = _WEIGHT[:, None] * _OMEGA[:, None] * LAGS / (1 + (_OMEGA[:, None] * LAGS) ** 2)


@functools.cache
def typical():
    """One scored object's tables, and the mean information of a dozen."""
    scored = list(echo(mock_all_bands(next(blanks(12)), AllBandSettings(seed=1))))
    upper = np.zeros((5 * len(LAGS),) * 2)
    triangles = [source.tables["information"]["information"] for source in scored]
    upper[np.triu_indices(len(upper))] = np.mean(triangles, axis=0, dtype=float)
    return scored[0].tables, upper + np.triu(upper, 1).T


def mode_slopes(fit):
    """The derivatives of rm-echo's modes by its parameters, for the general likelihood."""
    ahead, behind = (
        zip(
            *(Symmetric(fit.epochs, fit.tilts, fit.theta + step).modes for step in steps),
            strict=True,
        )
        for steps in np.multiply.outer([1e-5, -1e-5], np.eye(len(fit.theta)))
    )
    return Modes(*(np.subtract(a, b) / 2e-5 for a, b in zip(ahead, behind, strict=True)))


def gamma(product):
    return (1 + 1j * product / 3) ** -3


def survey(
    count=400,
    lines=None,
    depth=25.0,
    slope=0.533,
    redshifts=(0.3, 3.2),
    ews=False,
    seed=0,
    response=gamma,
    noise=1.0,
):
    """`lines` are (feature, scale). An object is worth `depth` Stripe 82 quasars.

    `response` is a line's Fourier transform, against frequency times lag.
    """
    if lines is None:
        lines = [(restframe.ECHO_LINES[name], scale) for name, scale in SCALES.items()]
    rng, (tables, information) = np.random.default_rng(seed), typical()
    information = depth * information
    powers, vectors = np.linalg.eigh(information)
    root = vectors * np.sqrt(np.maximum(powers, 0))
    redshift = rng.choice(np.geomspace(1 + redshifts[0], 1 + redshifts[1], 45) - 1, count)
    log_l = rng.choice([44.6, 45.6], count)
    seen = np.stack([restframe.band_weights(get_filter("sdss", b), redshift) for b in "ugriz"], 1)
    size = 114.8 * 10 ** (slope * (log_l - 45))[:, None, None] * _OMEGA
    band = 1 / (1 + 0.03j * size * (seen @ (restframe.WAVELENGTH / 2500) ** (4 / 3))[..., None])
    strength = rng.choice([0.5, 2.0], count) if ews else np.ones(count)
    for feature, scale in lines:
        share = seen @ restframe.line_spectrum(feature)
        if feature == restframe.ECHO_LINES["MgII"]:
            share *= strength[:, None]
        lags = scale * size * 10 ** rng.normal(0, 0.2, (count, 1, 1))
        band = band + share[..., None] * response(lags)
    # The odd part of each band's cross-spectrum with the mean band, over its fitted gain.
    cross = band / np.einsum("b,nbw->nw", [0.1, 0.3, 0.3, 0.2, 0.1], band)[:, None]
    delay = -cross.imag / np.average(cross.real, axis=2, weights=_WEIGHT**2)[..., None]
    truth = ((delay * _WEIGHT) @ np.linalg.pinv(_BASIS).T).reshape(count, -1)
    scores = truth @ information + noise * rng.standard_normal(truth.shape) @ root.T
    shared = {"echo_bands": tables["echo_bands"]}
    shared["information"] = {"information": information[np.triu_indices(len(root))].astype("f")}
    return Dataset.from_sources(
        Source(
            {"object_id": f"q{k}", "redshift": redshift[k], "log_l5100": log_l[k]}
            | ({"ew_mgii": 32.3 * strength[k]} if ews else {}),
            shared | {"scores": tables["scores"] | {"score": scores[k]}},
        )
        for k in range(count)
    )


def rows(result):
    return {row.text("component"): row.meta for row in result}


def quick(data, **options):
    return rows(stack(data, StackSettings(controls=False, **options)))


def hurried(monkeypatch):
    """Short chains, for a test that is not about their convergence."""
    for name, value in (
        ("_SWEEPS", 100),
        ("_STATES", 20),
        ("_MOST_DOUBLINGS", 0),
        ("_SHORT", 12),
        ("CHAINS", 48),
    ):
        monkeypatch.setattr(f"revmap_cli.stages.stack.free.{name}", value)
    monkeypatch.setattr("revmap_cli.stages.stack.free.MOST_R_HAT", np.inf)
    monkeypatch.setattr("revmap_cli.stages.stack.posterior._FRESH_SWEEPS", 40)


def true_lag(scale, log_l, parts=((1, 1),), baseline=1000.0):
    """The campaign lag of `survey`'s lines. `parts` are (share, lag) of a sum of `gamma`s."""
    rng, (shares, lags), count = np.random.default_rng(0), np.array(parts).T, 50_000
    delays = rng.gamma(3, 1 / 3, count) * rng.choice(lags, count, p=shares)
    delays *= 114.8 * scale * 10 ** (0.533 * (log_l - 45) + rng.normal(0, 0.2, count))
    return campaign_lag_of(delays, baseline)


def campaign_lag_of(delays, baseline=1000.0):
    """From a sample of a response's delays: the driver's autocorrelation, summed over them."""
    count, step = 2**17, 0.5
    omega = 2 * np.pi * np.fft.rfftfreq(count, step)[1:]
    turn = omega * baseline / 2
    power = (1 - (np.sin(turn) / turn) ** 2) * np.exp(-16 * omega**2) / (1 + (300 * omega) ** 2)
    psi = np.bincount(np.rint(np.minimum(delays, 2e4) / step).astype(int), minlength=count)
    curve = np.fft.fftshift(np.fft.irfft(np.append(0, power) * np.fft.rfft(psi)))
    lags = step * (np.arange(count) - count // 2)
    stretch = np.cumsum(curve < 0.8 * curve.max())
    inside = (stretch == stretch[curve.argmax()]) & (curve >= 0.8 * curve.max())
    return np.average(lags[inside], weights=curve[inside])
