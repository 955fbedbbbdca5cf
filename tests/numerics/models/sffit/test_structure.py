import numpy as np
import pytest

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.gp.kernels import KERNELS, DampedWalk, PowerLaw
from revmap_cli.numerics.models.sffit.structure import fit_structure, widen_outliers
from revmap_cli.numerics.simulate import draw_process, fine_times
from tests import dense


def simulate(kernel, count, seed, error=0.02, extra=0.0):
    rng = np.random.default_rng(seed)
    time = np.sort(rng.uniform(0, 3000, count))
    flux = draw_process(kernel, fine_times(time, 1, 0.05), rng).at(time)
    return LightCurve(
        time, flux + np.hypot(error, extra) * rng.normal(size=count), np.full(count, error)
    )


def marginal_percentiles(axis, mass):
    return np.interp([0.1587, 0.5, 0.8413], (np.cumsum(mass) - mass / 2) / mass.sum(), axis)


@pytest.mark.parametrize("model", ["powerlaw", "drw"])
def test_intervals_and_maximum_match_a_dense_grid_with_the_papers_priors(model):
    curve = simulate(DampedWalk(0.15, 200), 50, seed=3)
    ln_amplitude = np.linspace(np.log(0.05), 0, 60)
    power = model == "powerlaw"
    axis = np.linspace(0.0125, 0.9875, 40) if power else np.linspace(np.log(10), np.log(3e4), 40)
    shapes = axis if power else np.exp(axis)
    ln_like = [
        [dense.one_band(curve, KERNELS[model](np.exp(a), shape)) for shape in shapes]
        for a in ln_amplitude
    ]
    mass = np.exp(ln_like - np.max(ln_like)) / (1 + axis**2 if power else 1)
    fit = fit_structure(curve, model, max_gamma=1.0, extra_noise=False)
    expected = marginal_percentiles(ln_amplitude, mass.sum(1))
    assert np.log(fit.amplitude[:3]) == pytest.approx(expected, abs=0.1 * np.ptp(expected))
    found = np.array(fit.shape) if power else np.log(fit.shape)
    expected = marginal_percentiles(axis, mass.sum(0))
    assert found[:3] == pytest.approx(expected, abs=0.05 * np.ptp(expected))
    assert found[3] == pytest.approx(axis[mass.max(0).argmax()], abs=1.5 * (axis[1] - axis[0]))


def test_a_slope_above_one_and_extra_noise_are_recovered():
    curve = simulate(PowerLaw(0.2, 1.4), 300, seed=4, error=0.005, extra=0.01)
    fit = fit_structure(curve, "powerlaw")
    assert fit.shape.median == pytest.approx(1.4, abs=1.5 * (fit.shape.hi - fit.shape.lo))
    assert fit.shape.lo > 1.1
    assert fit.noise == pytest.approx(0.01, rel=0.2)
    assert fit_structure(curve, "powerlaw", max_gamma=1.0).shape.hi <= 1


def test_a_walk_of_10000_epochs_is_recovered():
    fit = fit_structure(simulate(DampedWalk(0.2, 30), 10_000, seed=5), "drw")
    assert fit.shape.lo / 1.2 < 30 < fit.shape.hi * 1.2
    assert fit.amplitude.median**2 / fit.shape.median == pytest.approx(0.2**2 / 30, rel=0.08)


def test_outliers_do_not_drag_the_fit_but_do_drag_the_papers():
    clean = simulate(PowerLaw(0.15, 0.9), 80, seed=6)
    spoiled = clean._replace(flux=clean.flux + 0.5 * np.isin(np.arange(80), [10, 50]))
    truth, robust = (fit_structure(curve, "powerlaw") for curve in (clean, spoiled))
    assert (truth.outliers, robust.outliers) == (0, 2)
    assert robust.shape.median == pytest.approx(truth.shape.median, abs=0.05)
    assert fit_structure(spoiled, "powerlaw", 2, False).shape.median < truth.shape.median - 0.3


def test_a_long_curves_outliers_are_all_found_whatever_their_sizes():

    rng, time = np.random.default_rng(0), np.arange(12_000.0)
    flux, wild = (
        0.1 * np.sin(time / 300) + rng.normal(0, 0.01, 12_000),
        np.arange(500, 12_000, 1000),
    )
    flux[wild] += np.geomspace(0.1, 2, 12)
    widened = widen_outliers(LightCurve(time, flux, np.full(12_000, 0.01)))[0]
    assert (widened.error[wild] > 0.05).all()


def test_a_flare_keeps_its_errors_and_a_spike_does_not():
    rng, time = np.random.default_rng(0), np.arange(120.0)
    flux = rng.normal(0, 0.01, 120) + 0.5 * (time >= 40) * np.exp(-np.abs(time - 40) / 3)
    flux[[90, 91]] += 0.2, 0.4
    flux[20] += 0.3
    widened = widen_outliers(LightCurve(time, flux, np.full(120, 0.01)))[0].error > 0.01
    assert widened[[20, 90, 91]].all() and not widened[35:50].any()
