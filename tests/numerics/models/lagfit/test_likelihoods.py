"""Every fast path against the dense likelihood."""

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from revmap_cli.numerics.gp import drw
from revmap_cli.numerics.gp.interpolation import Interpolator
from revmap_cli.numerics.gp.kernels import DampedWalk, PowerLaw
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.prior import LagPrior
from revmap_cli.numerics.lags.responses import SHAPES, Response, Transfer
from revmap_cli.numerics.models.lagfit import moments
from revmap_cli.numerics.models.lagfit.dense import DenseModel, Nodes
from revmap_cli.numerics.models.lagfit.joint import JointModel
from revmap_cli.numerics.models.lagfit.lagscan import LagScan
from revmap_cli.numerics.models.lagfit.line_strength import LineStrength
from revmap_cli.numerics.models.lagfit.model import colour_kernels
from tests import dense

KERNELS = [PowerLaw(0.15, 0.9), DampedWalk(0.2, 300)]
FULL = np.array([0.9, 0.25, 0.0, 0.0, 0.0, -2.5, -2.0, -4.0])


@pytest.fixture
def pair():
    rng = np.random.default_rng(1)
    return dense.random_curve(rng, 40), dense.random_curve(rng, 33)


@pytest.fixture
def echoing():
    """Two bands at the same visits, the second a noisy copy of the first."""
    rng = np.random.default_rng(2)
    first = dense.random_curve(rng, 45)
    flux = 0.8 * first.flux + 0.2 * np.interp(first.time - 40, first.time, first.flux)
    return first, first._replace(time=first.time + 0.002, flux=flux + 0.02 * rng.normal(size=45))


def strength(scatter=0.0):
    return LineStrength(np.array([0.2]), np.array([0.03]), np.array([np.nan]), scatter)


def scales(point, pure=False):
    share = 0 if pure else 1 / (1 + point[1])
    return point[0] * share, point[0] * (1 - share)


def noise_terms(line, kernel, point):
    dt = line.time[:, None] - line.time
    terms = [*(colour(dt) + 1 for colour in colour_kernels(kernel)), np.eye(len(dt))]
    return np.tensordot(np.exp(2 * point[5:]), terms, 1)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("detrend", [0, 1])
@pytest.mark.parametrize("pure", [False, True])
def test_grid_likelihood_is_the_dense_one(pair, kernel, shape, detrend, pure):
    continuum, line = pair
    model, lags = DenseModel(continuum, line, kernel, detrend, pure), np.array([7.0, 130.0])
    nodes = model.nodes(Transfer(shape, 0.3).at(lags))
    for point, extras in ((FULL[:2], None), (FULL, [noise_terms(line, kernel, FULL)])):
        expected = [
            dense.lines_given_continuum(
                continuum, [line], kernel, [scales(point, pure)],
                [Transfer(shape, 0.3).at(lag)], detrend, extras,
            )
            for lag in (*lags, *-lags)
        ]  # fmt: skip
        found = model.slope(np.tile(point, (4, 1)), nodes).value
        assert found == pytest.approx(expected, abs=1e-6, rel=0)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("shape", SHAPES[1:])
def test_tabulated_kernels_are_close_to_exact_ones(echoing, kernel, shape):
    model, response = DenseModel(*echoing, kernel), Transfer(shape, 0.4).at(np.geomspace(1, 2e3, 9))
    points = np.tile(FULL, (18, 1))
    exact, fast = (model.slope(points, model.nodes(response, t)).value for t in (False, True))
    assert fast == pytest.approx(exact, abs=5e-3)


def test_mean_terms_are_regressions_on_the_interpolated_continuum(echoing):
    continuum, line = echoing
    kernel, expected_lag = KERNELS[0], 80.0
    smooth = Interpolator(continuum, kernel)

    def echo(lag):
        edges = np.linspace(-3, 3, 1201) * abs(lag)
        weights = np.diff(Response("sawtooth", lag, abs(lag) / 2).cumulative(edges))
        delays = (edges[1:] + edges[:-1]) / 2
        return smooth.mean((line.time[:, None] - delays).ravel()).reshape(45, -1) @ weights

    residual = continuum.flux - smooth.mean(continuum.time)
    point = FULL + [0, 0, 0.8, 0.1, -0.07, 0, 0, 0]
    shift = 0.8 * 0.01**2 * residual / continuum.error**2 + 0.1 * (echo(16) - echo(-16)) / 2
    shift -= 0.07 * ((echo(64) + echo(-64)) / 2 - smooth.mean(line.time))
    response = Response("delta", 50.0)
    expected = dense.lines_given_continuum(
        continuum, [line._replace(flux=line.flux - shift)], kernel, [scales(point)], [response], 0,
        [noise_terms(line, kernel, point)],
    )  # fmt: skip
    model = DenseModel(continuum, line, kernel, lag_expected=expected_lag)
    found = model.slope(np.tile(point, (2, 1)), model.nodes(response)).value[0]
    assert found == pytest.approx(expected, abs=2e-3)


def test_gradient_matches_differences(echoing):
    model = DenseModel(*echoing, KERNELS[0], lag_expected=60.0)
    node = Nodes(*(a[:1] for a in model.nodes(Response("sawtooth", 50.0, 20.0))))
    steps = 1e-5 * np.eye(8)
    values = [[model.slope((FULL + s * d)[None], node).value[0] for s in (1, -1)] for d in steps]
    expected = np.subtract(*np.transpose(values)) / 2e-5
    assert model.slope(FULL[None], node).gradient[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("pure", [False, True])
def test_joint_likelihood_of_two_lines_is_the_dense_one(pair, shape, pure):
    continuum, kernel = pair[0], KERNELS[0]
    lines = [pair[1], dense.random_curve(np.random.default_rng(3), 25)]
    responses = [Response(shape, 40.0, 12.0), Response(shape, 90.0, 20.0)]
    points = [FULL, FULL + [0.2, 0.1, 0, 0, 0, 0.3, 0.3, 0.3]]
    joint = JointModel([DenseModel(continuum, line, kernel, 1, pure) for line in lines])
    extras = [noise_terms(line, kernel, p) for line, p in zip(lines, points, strict=True)]
    expected = dense.lines_given_continuum(
        continuum, lines, kernel, [scales(p, pure) for p in points], responses, 1, extras
    )
    assert joint.ln_like(responses, points) == pytest.approx(expected, abs=1e-6, rel=0)


@pytest.mark.parametrize("detrend", [0, 1])
def test_linear_time_walk_is_the_dense_one_even_with_repeated_epochs(pair, detrend):
    curve = pair[0]
    curve.time[5] = curve.time[4]
    sigma, tau = np.array([0.2, 0.05, 0.9]), np.array([300, 2, 2e4])
    noise = np.tile(curve.error**2, (3, 1))
    expected = [
        dense.one_band(curve, DampedWalk(*p), detrend) for p in zip(sigma, tau, strict=True)
    ]
    found = drw.ln_likelihood(curve.time, curve.flux, noise, sigma, tau, detrend)
    assert found == pytest.approx(expected, abs=1e-6, rel=0)


def test_pulls_give_each_point_as_predicted_by_the_others(pair):
    curve, kernel = pair[0], DampedWalk(0.2, 300)
    pull, precision = drw.pulls(curve.time, curve.flux, curve.error**2, 0.2, 300)
    for k in (0, 17, 39):
        others = Interpolator(type(curve)(*(np.delete(a, k) for a in curve)), kernel)
        time = curve.time[k : k + 1]
        assert pull[k] / precision[k] == pytest.approx(curve.flux[k] - others.mean(time)[0])
        assert 1 / precision[k] == pytest.approx(
            others.deviation(time)[0] ** 2 + curve.error[k] ** 2
        )


def test_profile_is_the_dense_likelihood_integrated_over_gain_and_fraction(echoing):
    continuum, line = echoing
    gains, fractions = np.linspace(0.6, 1.4, 21), np.linspace(0.06, 0.34, 11)

    def integral(lag):
        return logsumexp(
            [
                dense.lines_given_continuum(
                    continuum, [line], KERNELS[0], [scales((g, f))], [Response("delta", lag)], 1
                )
                + norm.logpdf(g, 1, 2)
                + norm.logpdf(f, 0.2, 0.03)
                for g in gains
                for f in fractions
            ]
        )

    scan = LagScan(DenseModel(continuum, line, KERNELS[0], 1), strength(), extra_noise=False)
    profile = scan.evaluate(np.array([20.0, 45.0]), Transfer("delta"))
    expected = np.array([[integral(20), integral(45)], [integral(-20), integral(-45)]]) - integral(
        0
    )
    assert profile.ln_like == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("transfer", [Transfer("delta"), Transfer("sawtooth", 0.55)])
def test_adaptive_grid_gives_the_posterior_of_a_fine_one(echoing, transfer):
    scan, prior = (
        LagScan(DenseModel(*echoing, KERNELS[0]), strength(0.3), True),
        LagPrior.around(50),
    )
    profiles = scan.scan(prior, transfer), scan.evaluate(np.geomspace(12.5, 200, 300), transfer)
    quick, slow = (LagPosterior(p.lag, p.ln_like, prior) for p in profiles)
    assert quick.estimate[:3] == pytest.approx(slow.estimate[:3], rel=0.03)
    assert quick.ln_bayes == pytest.approx(slow.ln_bayes, abs=0.1)


def test_moments_predict_a_refit_with_moved_priors(echoing):
    scan = LagScan(DenseModel(*echoing, KERNELS[0], lag_expected=50.0), strength(0.3), True)
    lag, transfer = np.array([40.0]), Transfer("sawtooth", 0.55)
    before = scan.evaluate(lag, transfer)
    packed = moments.pack(
        before.ln_gaussian[:, 0], before.mode[:, 0], before.covariance[:, 0], scan.prior
    )
    shift = np.array([0, 0.8, 2.0, -2.0, 0.3, -0.3, 0.3])
    scan.prior.mean[1:] += shift * scan.prior.sigma[1:]
    after = scan.evaluate(lag, transfer).ln_gaussian[:, 0]
    assert np.abs(after - before.ln_gaussian[:, 0]).max() > 0.3
    assert packed @ moments.shift_terms(shift[None])[0][0] == pytest.approx(after, abs=0.1)


def test_spectra_are_compared_with_the_line_at_their_dates():
    def flux(time):
        return 1 + time / 1000

    spectra = LineStrength(
        np.array([0.2, 0.25]), np.array([0.01, 0.02]), np.array([0, 500.0]), 0, flux
    )
    fraction = np.linspace(0, 0.6, 6001)

    def likelihood(lag):
        predicted = fraction[:, None] * flux(spectra.date - lag) / flux(spectra.date)
        return norm.pdf(spectra.fraction, predicted, spectra.error).prod(1)

    mean, sigma, ln_norm = (a[0] for a in spectra.at(np.array([200.0])))
    assert mean == pytest.approx(np.average(fraction, weights=likelihood(200)))
    assert sigma**2 == pytest.approx(np.average((fraction - mean) ** 2, weights=likelihood(200)))
    assert ln_norm == pytest.approx(np.log(likelihood(200).sum() / likelihood(0).sum()))
