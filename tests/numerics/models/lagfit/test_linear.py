"""The linear-time solver against the dense one, which test_likelihoods.py checks in turn."""

import tracemalloc

import numpy as np
import pytest
from scipy.linalg import lu_solve

from revmap_cli.numerics import simulate
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.curves.visits import SEEING_TIME
from revmap_cli.numerics.gp.exponentials import fine_modes
from revmap_cli.numerics.gp.interpolation import Interpolator
from revmap_cli.numerics.gp.kernels import DampedWalk, PowerLaw
from revmap_cli.numerics.gp.smoother import SmoothCurve
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.prior import LagPrior
from revmap_cli.numerics.lags.responses import SHAPES, Response, Transfer, echo_continuum
from revmap_cli.numerics.models.lagfit.dense import DenseModel, same_visit
from revmap_cli.numerics.models.lagfit.joint import Coupling, JointModel
from revmap_cli.numerics.models.lagfit.lagscan import LagScan
from revmap_cli.numerics.models.lagfit.line_strength import LineStrength
from revmap_cli.numerics.models.lagfit.linear import LinearModel, at_same_visit
from revmap_cli.numerics.models.lagfit.model import colour_kernels
from revmap_cli.numerics.models.lagfit.solvers import echo_model
from revmap_cli.numerics.models.sffit import fitters, structure
from tests import dense as plain

KERNELS = [DampedWalk(0.2, 300), PowerLaw(0.15, 0.6), PowerLaw(0.15, 1.5)]
POINT = np.array([0.95, 0.25, 0.3, 0.02, 0.02, -2.5, -2.0, -4.5])
STRENGTH = LineStrength(np.array([0.25]), np.array([0.03]), np.array([np.nan]), 0.3)


def observe(kernel, pure, count=90, response=Response("sawtooth", 40.0, 20.0), seed=0):  # noqa: B008
    """Two bands over four seasons, at the same visits."""
    rng = np.random.default_rng(seed)
    time = np.sort(365 * rng.integers(0, 4, count) + rng.uniform(0, 200, count))
    series = simulate.draw_process(kernel, simulate.fine_times(time, 300, 0.1), rng)
    echo, error = simulate.echo(series, response, time), rng.uniform(0.008, 0.02, (2, count))
    flux = np.array([series.at(time), echo if pure else 0.8 * series.at(time) + 0.2 * echo])
    flux += error * rng.normal(size=flux.shape)
    return LightCurve(time, flux[0], error[0]), LightCurve(time + 0.002, flux[1], error[1])


def both(kernel, pure, detrend=0, **options):
    curves = observe(kernel, pure, **options)
    return [kind(*curves, kernel, detrend, pure, 50.0) for kind in (DenseModel, LinearModel)]


@pytest.mark.parametrize("gamma", [0.05, 0.5, 1.0, 1.3, 1.9])
def test_modes_mimic_a_power_law_and_are_a_covariance(gamma):
    kernel = PowerLaw(0.2, gamma)
    modes = kernel.modes(0.01, 1e5, 4.3)
    variances, rates = modes.variances[0], modes.rates
    gaps = np.geomspace(0.3, 3000, 50)
    # Near 2, V is mostly one random slope, whose variance no curve can measure to 5%.
    allowed = 0.05 if gamma > 1.8 else 0.015
    assert np.expm1(-np.outer(gaps, rates)) @ variances == pytest.approx(kernel(gaps), rel=allowed)
    omega = np.geomspace(1e-8, 1e6, 200)[:, None]
    assert ((rates / (rates**2 + omega**2)) @ variances > 0).all()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("lag", [-300.0, 2.0, 60.0])
def test_the_mean_echo_is_the_closed_form(shape, lag):
    kernel, response = KERNELS[0], Response(shape, lag, 0.3 * abs(lag))
    curve = observe(kernel, True)[0]
    smooth = SmoothCurve(curve, fine_modes(kernel, curve))
    exact = echo_continuum(kernel, response, curve.time[:, None] - curve.time) @ smooth.pull
    assert smooth.echo(response, curve.time) == pytest.approx(exact, abs=2e-4)


@pytest.mark.parametrize("detrend", [0, 1])
def test_a_long_curve_is_interpolated_as_a_short_one_is(detrend):
    curve, time = observe(KERNELS[1], True, 650)[0], np.linspace(1500, -100, 40)
    smooth = Interpolator(curve, KERNELS[1], detrend)

    exact = smooth._links(time) @ lu_solve(smooth._factor, np.pad(curve.flux, (0, detrend + 1)))
    assert np.abs((smooth.mean(time) - exact) / smooth.deviation(time)).max() < 0.03


def test_visits_are_paired_as_the_dense_model_pairs_them():
    rng = np.random.default_rng(0)
    line, continuum = np.sort(rng.choice(rng.uniform(0, 2, 50), (2, 40)))
    continuum, values = continuum + 0.003, rng.normal(size=40)
    expected = same_visit(line[:, None] - continuum) @ values
    assert at_same_visit(line, continuum, values) == pytest.approx(expected)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("pure", [False, True])
@pytest.mark.parametrize("detrend", [0, 1])
def test_likelihood_is_close_to_the_dense_one(kernel, pure, detrend):
    dense, linear = both(kernel, pure, detrend)
    points = np.tile(POINT, (4, 1))
    for transfer in (
        Transfer("sawtooth", 0.55),
        Transfer("gaussian", 0.2),
        Transfer("tophat", days=15),
        Transfer("delta"),
    ):
        response = transfer.at(np.array([8.0, 45.0]))
        nodes, exact = linear.nodes(response), dense.slope(points, dense.nodes(response)).value
        found = linear.slope(points, nodes).value + linear.correction(points, nodes)
        # A lag that fits badly has residuals far above their errors, and carries no mass.
        assert (np.abs(found - exact) < 0.4 + 0.03 * (exact.max() - exact)).all(), transfer


def test_a_narrow_echo_in_a_broad_band_needs_its_correction():
    dense, linear = both(KERNELS[0], False, count=150, response=Response("delta", 120.0))
    response, points = Transfer("delta").at(np.linspace(110, 130, 5)), np.tile(POINT[:2], (10, 1))
    nodes = linear.nodes(response)
    miss = linear.slope(points, nodes).value - dense.slope(points, dense.nodes(response)).value
    assert (
        np.abs(miss + linear.correction(points, nodes))[:5].max() < 0.5 < np.abs(miss[:5]).max() / 2
    )


@pytest.mark.parametrize("pure", [False, True])
@pytest.mark.parametrize("size", [2, 8])
def test_gradient_matches_differences(pure, size):
    model = both(KERNELS[1], pure, 1)[1]
    nodes, point = model.nodes(Response("sawtooth", 50.0, 15.0)), POINT[:size]

    def slope(point):
        return model.slope(np.array([point, point]), nodes)

    steps = 1e-4 * np.eye(size)
    expected = [(slope(point + d).value - slope(point - d).value) / 2e-4 for d in steps]
    assert pytest.approx(np.array(expected), abs=0.03) == slope(point).gradient.T


def test_an_unrelated_line_has_the_likelihood_of_a_smoothed_walk():
    kernel, width = KERNELS[0], 25.0
    dense, linear = both(kernel, False)
    point, walk = POINT * [1, 1, 0, 0, 0, 1, 1, 1], colour_kernels(kernel)[1]
    (s, e), gaps = point[0] * np.array([1, point[1]]) / (1 + point[1]), dense.within
    # The difference of two exponential delays has Laplace's distribution.
    apart = width * np.linspace(-12, 12, 241)
    own = np.average(walk(gaps[..., None] + apart), -1, np.exp(-np.abs(apart) / width))
    terms = [*(colour(gaps) for colour in colour_kernels(kernel)), np.eye(len(gaps))]
    extra = e**2 * own + np.tensordot(np.exp(2 * point[5:]), terms, 1)
    expected = plain.lines_given_continuum(
        dense.continuum, [dense.line], kernel, [(s, 0)], [Response("delta", 0.0)], 0, [extra]
    )
    slopes = [model.slope(point[None], model.unrelated(width)) for model in (dense, linear)]
    assert [slope.value[0] for slope in slopes] == pytest.approx([expected] * 2, abs=0.02)
    assert slopes[1].gradient == pytest.approx(slopes[0].gradient, rel=0.01, abs=0.05)
    searched = Transfer("sawtooth", 0.55).at(np.array([10.0, 60.0]))
    products = [m.scores(point[None], m.unrelated(width), searched) for m in (dense, linear)]
    assert products[1] == pytest.approx(products[0], rel=0.01, abs=0.1)


def test_seeing_has_the_likelihood_and_the_gradient_of_plain_algebra():
    kernel, seeing, (continuum, line) = KERNELS[0], 0.04, observe(KERNELS[0], False, 150)
    point = np.append(POINT * [1, 1, 0, 0, 0, 1, 1, 1], np.log([1.3, 0.6 * seeing]))
    model, response = (
        LinearModel(continuum, line, kernel, seeing=seeing),
        Response("sawtooth", 30.0, 16.0),
    )

    def exact(point):
        time, own = np.append(continuum.time, line.time), np.arange(300) >= 150
        gaps, (fast, slow, white, gain, alone) = time[:, None] - time, np.exp(point[5:])
        fading, colours = seeing**2 * np.exp(-np.abs(gaps) / SEEING_TIME), colour_kernels(kernel)
        extra = fast**2 * colours[0](gaps) + slow**2 * colours[1](gaps) + white**2 * np.eye(300)
        loads = np.where(own, gain, 1)
        noise = (
            np.outer(own, own) * (extra + (alone / seeing) ** 2 * fading)
            + np.outer(loads, loads) * fading
        )
        scales = point[0] * np.array([1, point[1]]) / (1 + point[1])
        return plain.lines_given_continuum(
            continuum, [line], kernel, [scales], [response], 0, noise=noise
        )

    found = model.slope(point[None], model.nodes(response).take([0]))
    assert found.value[0] == pytest.approx(exact(point), abs=0.1)
    steps = 1e-4 * np.eye(10)[free := [0, 1, 5, 6, 7, 8, 9]]
    expected = [(exact(point + step) - exact(point - step)) / 2e-4 for step in steps]
    assert found.gradient[0, free] == pytest.approx(expected, rel=0.05, abs=0.2)


@pytest.mark.parametrize("pure", [False, True])
def test_information_is_close_to_the_dense_one(pure):
    response, points = Response("sawtooth", 9.0, 4.0), np.array([POINT, POINT])
    dense, linear = (m.slope(points, m.nodes(response)).information for m in both(KERNELS[0], pure))
    scale = np.sqrt(np.einsum("kii,kjj->kij", dense, dense))
    assert (np.abs(linear - dense) <= 0.04 * scale).all()


@pytest.mark.parametrize("pure", [False, True])
def test_no_line_fit_is_exact_for_a_walk(pure):
    models = both(KERNELS[0], pure, 1)
    point = POINT[None] * [1, 1, 1, 0, 0, 1, 1, 1]
    dense, linear = ([*m.slope(point, m.no_echo()), *m.pulls(point, m.no_echo())] for m in models)
    for found, expected in zip(linear, dense, strict=True):
        assert found == pytest.approx(expected, rel=5e-3, abs=5e-3)


@pytest.mark.parametrize("pure", [False, True])
def test_two_lines_are_coupled_as_in_the_dense_model(pure):
    kernel, responses = (
        KERNELS[0],
        [Response("sawtooth", 40.0, 20.0), Response("sawtooth", -9.0, 4)],
    )
    continuum, first = observe(kernel, pure)
    continuum = LightCurve(*(column[::3] for column in continuum))
    second = observe(kernel, pure, response=responses[1])[1]
    second = second._replace(flux=second.flux + np.random.default_rng(5).normal(0, 0.01, 90))
    dense, mixed = (
        JointModel([a(continuum, first, kernel, 0, pure), b(continuum, second, kernel, 0, pure)])
        for a, b in ((DenseModel, DenseModel), (DenseModel, LinearModel))
    )
    arguments = responses, [POINT, POINT]
    assert mixed.ln_like(*arguments) == pytest.approx(dense.ln_like(*arguments), abs=0.15)

    lags = np.array([[40.0], [-9.0]]) * (1.1 if pure else 1.6) ** np.linspace(-3, 3, 13)
    scanned = [Response("sawtooth", row, np.abs(row) / 2) for row in lags]
    coupling = Coupling(dense.models, scanned, [np.tile(POINT, (13, 1))] * 2)

    def exact(places):
        each = [Response("sawtooth", lag, abs(lag) / 2) for lag in lags[[0, 1], places]]
        alone = (
            JointModel([m]).ln_like([r], [POINT]) for m, r in zip(dense.models, each, strict=True)
        )
        return dense.ln_like(each, [POINT, POINT]) - sum(alone)

    places = np.array([[6, 6], [4, 8], [8, 4], [3, 3], [9, 9]])
    expected, found = np.array([exact(row) for row in places]), coupling((places - 6) / 2)
    assert np.ptp(expected) > 0.3
    assert found - found[0] == pytest.approx(
        expected - expected[0], abs=0.1 + 0.1 * np.ptp(expected)
    )


@pytest.mark.parametrize("pure", [False, True])
def test_a_scan_gives_the_dense_lag_outliers_and_moments(pure):
    kernel, prior = KERNELS[1], LagPrior.around(50)
    continuum, line = observe(kernel, pure, 140)
    line.flux[70] += 0.5
    scans = [
        LagScan(kind(continuum, line, kernel, 0, pure, 50.0), None if pure else STRENGTH, True)
        for kind in (DenseModel, LinearModel)
    ]
    assert scans[0].outliers[70] and (scans[0].outliers == scans[1].outliers).all()
    profiles = [scan.scan(prior, Transfer("sawtooth", 0.55)) for scan in scans]
    dense, linear = (LagPosterior(p.lag, p.ln_like, prior) for p in profiles)
    sigma = (dense.estimate.hi - dense.estimate.lo) / 2
    assert linear.estimate[:3] == pytest.approx(dense.estimate[:3], abs=0.2 * sigma)
    assert linear.ln_bayes == pytest.approx(dense.ln_bayes, abs=0.3)
    near = [np.abs(p.lag - 40).argmin() for p in profiles]
    modes = [p.mode[0, k] for p, k in zip(profiles, near, strict=True)]
    widths = [np.sqrt(p.covariance[0, k].diagonal()) for p, k in zip(profiles, near, strict=True)]
    assert np.abs((modes[1] - modes[0]) / widths[0]).max() < 0.3
    assert widths[1] == pytest.approx(widths[0], rel=0.15)


@pytest.mark.parametrize("gamma", [0.4, 1.5])
@pytest.mark.parametrize("extra", [False, True])
def test_a_power_law_is_fitted_as_the_dense_fitter_fits_it(monkeypatch, gamma, extra):
    curve, fits = observe(PowerLaw(0.15, gamma), True, 200)[0], []
    for most in (1000, 0):
        monkeypatch.setattr(fitters, "MOST_DENSE", most)
        fits.append(structure.fit_structure(curve, "powerlaw", extra_noise=extra))
    for dense, linear in zip(fits[0][:2], fits[1][:2], strict=True):
        assert linear[:3] == pytest.approx(dense[:3], abs=0.1 * (dense.hi - dense.lo))


def test_the_solver_is_chosen_by_size_and_long_curves_take_little_memory():
    kernel = KERNELS[1]
    assert isinstance(echo_model(*observe(kernel, False, 60), kernel), DenseModel)
    curves = observe(kernel, False, 20_000)
    tracemalloc.start()
    model = echo_model(*curves, kernel, lag_expected=50.0)
    nodes = model.nodes(Response("sawtooth", 40.0, 20.0))
    forward, backward = model.slope(np.array([POINT, POINT]), nodes).value
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert forward > backward + 10
    assert peak < 8 * 20_000**2 / 10


@pytest.mark.parametrize("kind", [DenseModel, LinearModel])
def test_a_trend_for_each_season_takes_up_any_such_trend(kind):
    continuum, line = observe(KERNELS[0], False)
    line = LightCurve(*(column[line.time < 1000] for column in line))
    trend, values = Trend.of(1, True, continuum.time, line.time), []
    for size in (0, 1):
        curves = [
            c._replace(flux=c.flux + size * np.cos(c.time // 365) * c.time / 900)
            for c in (continuum, line)
        ]
        model = kind(*curves, KERNELS[0], trend)
        values.append(
            model.slope(
                np.array([POINT, POINT]), model.nodes(Response("sawtooth", 40.0, 20.0))
            ).value
        )
    assert values[1] == pytest.approx(values[0], abs=1e-4)
