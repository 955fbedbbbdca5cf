"""The fast likelihood against a dense one whose kernel is integrated in frequency."""

import copy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.models.bandfit.campaign import Campaign
from revmap_cli.numerics.models.bandfit.model import LN2, BandModel, Echo
from revmap_cli.numerics.models.bandfit.state import State, residuals

SHARES, DIFFUSE = np.array([0, 0.3, 0.05]), np.array([[0, 0.1, 0.2]])


def state_of(lag=8.0, seed=0):
    rng = np.random.default_rng(seed)
    nights = np.sort(rng.uniform(0, 80, 45))
    curves = [
        LightCurve(nights[k:] + 0.01 * k, rng.normal(size=45 - k), rng.uniform(0.2, 0.4, 45 - k))
        for k in range(3)
    ]
    campaign = Campaign(curves, Trend(1))
    echoes = {"x": Echo(SHARES, lag, 1, 0, 0.3, DIFFUSE)}
    model = BandModel(1, campaign.noise, campaign.span, 1.5, 10.0, 5.0, True, echoes)
    theta = model.centre + 0.3 * rng.normal(size=len(model.centre))
    theta[model.slices["median"]] = -6.0, 9.0
    return campaign, State(model, campaign.points, theta)


def dense(state):
    modes, points = state.like.modes, state.points
    band = points.band
    apart = np.subtract.outer(*[points.time - modes.shift[band]] * 2)
    fade = np.exp(-np.abs(apart)[..., None] * modes.rates)
    later = np.einsum("nj,mj,nmj->nm", modes.left[band], modes.right[band], fade)
    shared = modes.shared[band] * np.sqrt(points.stated + modes.white[band]) * (points.visit >= 0)
    noise = np.outer(shared, shared) * np.equal.outer(points.visit, points.visit)
    np.fill_diagonal(noise, points.variance + modes.white[band])
    return np.where(apart >= 0, later, later.T) + noise


def projector(state):
    inverse, x = np.linalg.inv(dense(state)), state.points.trends
    return inverse - inverse @ x @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse)


def test_a_line_that_varies_on_its_own_adds_a_smoothed_walk():
    _, state = state_of()
    model = replace(state.model, undriven=Echo(SHARES, 10.0, 1, 0))
    added = dense(State(model, state.points, model.pack(state.values))) - dense(state)
    omega, smoothing = (np.arange(200_000) + 0.5) * 1e-4, 6.0
    damping = 1.1 * smoothing + model.span / 4
    power = 1 / ((1 + (omega * damping) ** 2) * (1 + (omega * smoothing) ** 2))
    band = state.points.band
    time = state.points.time - state.like.modes.shift[band]
    for n, m in ((50, 50), (50, 60), (55, 100), (3, 50)):
        correlation = power @ np.cos(omega * (time[n] - time[m])) / power.sum()
        assert added[n, m] == pytest.approx(SHARES[band[[n, m]]].prod() * correlation, abs=1e-6)


@pytest.mark.parametrize("lag", [8.0, -8.0])
def test_the_kernel_is_that_of_the_stated_responses(lag):
    _, state = state_of(lag)
    values, modes = state.values, state.like.modes
    stages = state.model._stages(values)[0]
    s = 1j * (np.arange(200_000) + 0.5) * 1e-4
    late = 1 / np.prod(1 + np.outer(stages, s), axis=0)
    early, later = values["x diffuse"]
    share = SHARES * np.exp(values["x ln_response"]) + later * DIFFUSE[0]
    echo = 1 + np.outer(share, late) + np.outer(early * DIFFUSE[0], 1 / (1 + stages[0] * s))
    driver = np.exp(values["ln_amplitude"]) / (modes.rates[0] + s) / (1 + s / modes.rates[1])
    response = values["gain"][:, None] * driver * echo / (1 + np.outer(values["width"], s))
    for apart in (0.0, 3.0, 25.0):
        expected = ((response * np.exp(s * apart)) @ response.conj().T).real * 1e-4 / np.pi
        found = (modes.left * np.exp(-modes.rates * apart))[:, :-3] @ modes.right[:, :-3].T
        np.testing.assert_allclose(found, expected, rtol=1e-6)
    np.testing.assert_allclose(modes.shift + LN2 * values["width"], [-6, 0, 9], atol=1e-12)


def test_a_symmetric_response_has_the_same_width_and_its_mean_at_the_median():
    _, state = state_of()
    model, values = replace(state.model, symmetric=True), state.values
    plain, even = state.like.modes, model.modes(state.theta)
    fall, rise = 1 / even.rates[5:8], 1 / even.rates[8:11]
    np.testing.assert_allclose(np.hypot(fall, rise), values["width"], rtol=0.005)
    np.testing.assert_allclose(even.shift + fall - rise, values["median"], atol=1e-12)
    s = 1j * (np.arange(100_000) + 0.5) * 2e-4
    signed = model._stages(values)[0]
    driver = np.exp(values["ln_amplitude"]) / (plain.rates[0] + s) / (1 + s / plain.rates[1])
    echo = model._numerator(values, signed, s) / np.prod(1 + np.outer(signed, s), axis=0)
    response = values["gain"][:, None] * driver * echo
    response /= (1 + np.outer(fall, s)) * (1 - np.outer(rise, s))
    for apart in (0.0, 3.0, 25.0):
        expected = ((response * np.exp(s * apart)) @ response.conj().T).real * 2e-4 / np.pi
        found = (even.left * np.exp(-even.rates * apart))[:, :-3] @ even.right[:, :-3].T
        np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_value_pulls_and_precisions_match_the_dense_ones():
    _, state = state_of()
    matrix, inverse, x, y = dense(state), projector(state), state.points.trends, state.points.value
    volume = np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(x.T @ np.linalg.solve(matrix, x))[1]
    volume += (len(y) - x.shape[1]) * np.log(2 * np.pi)
    assert state.like.value == pytest.approx(-0.5 * (y @ inverse @ y + volume), abs=1e-7)
    np.testing.assert_allclose(state.like.pull, inverse @ y, atol=1e-7)
    np.testing.assert_allclose(state.like.precision, np.diag(inverse), rtol=1e-7)


def test_a_bands_curve_is_what_weightless_points_there_are_predicted_to_be():
    campaign, state = state_of()
    time, band = np.linspace(-60, 60, 50), np.full(50, 2)
    flux = campaign.predict(state.points, state.like.modes, time, band)[0]
    curve = state.like.curve(2, time) + campaign.trends(time, band) @ state.like.trend
    np.testing.assert_allclose(campaign.level[2] + campaign.scale[2] * curve, flux, atol=0.01)


def test_gradient_and_information_match_differences():
    _, state = state_of()
    model = replace(state.model, tie=np.array([-0.1, 0.2, -0.1]))
    state = State(model, state.points, state.theta)
    slopes, changes = [], []
    for step in 1e-5 * np.eye(len(state.theta)):
        up, down = (State(model, state.points, state.theta + sign * step) for sign in (1, -1))
        slopes.append((up.value - down.value) / 2e-5)
        changes.append((dense(up) - dense(down)) @ state.like.pull / 2e-5)
    np.testing.assert_allclose(state.gradient, slopes, atol=2e-3)
    expected = 0.5 * np.array(changes) @ projector(state) @ np.array(changes).T
    np.testing.assert_allclose(state.curvature - model.precision, expected, rtol=1e-3, atol=1e-3)


def test_equal_time_constants_do_not_divide_by_zero():
    _, state = state_of()
    index, values = state.model.slices["ln_smoothing"], []
    floor = 1 / state.like.modes.rates[1] - np.exp(state.theta[index])
    for factor in (0.99, 1.0, 1.01):
        theta = state.theta.copy()
        theta[index] = np.log(factor * state.values["width"][2] - floor)
        values.append(State(state.model, state.points, theta).value)
    assert min(values[::2]) < values[1] < max(values[::2])


def test_the_model_predicts_a_held_out_point_as_the_dense_one_does():
    campaign, state = state_of()
    points = state.points._replace(visit=np.full(len(state.points.time), -1))
    state = State(state.model, points, state.theta)
    inverse, rest = projector(state), points.take(np.arange(1, len(points.time)))
    flux, error = campaign.predict(rest, state.like.modes, points.time[:1], points.band[:1])
    value = points.value[0] - inverse[0] @ points.value / inverse[0, 0]
    variance = 1 / inverse[0, 0] - points.variance[0] - state.like.modes.white[0]
    assert flux[0] == pytest.approx(campaign.level[0] + campaign.scale[0] * value, abs=1e-4)
    assert error[0] == pytest.approx(campaign.scale[0] * variance**0.5, rel=1e-3)


def test_residuals_are_the_noises_posterior_mean():
    _, state = state_of()
    modes, points = state.like.modes, state.points
    quiet = copy.copy(state)
    quiet.like = SimpleNamespace(modes=modes._replace(left=0 * modes.left))
    expected = dense(quiet) @ projector(state)
    own, found = points.band == 1, residuals(state, 1)
    np.testing.assert_allclose(found.value, (expected @ points.value)[own], atol=1e-7)
    assert found.freedom.sum() == pytest.approx(expected.diagonal()[own].sum(), rel=0.05)
