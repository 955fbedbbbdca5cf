import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from revmap_cli.numerics.gp.kernels import DampedWalk, PowerLaw
from revmap_cli.numerics.lags.responses import SHAPES, Response, echo_continuum, echo_echo

KERNELS = [PowerLaw(0.2, 0.4), PowerLaw(0.1, 1.7), DampedWalk(0.2, 15), DampedWalk(0.2, 2e4)]
SMOOTH = ["gaussian", "tophat", "sawtooth"]


def density(response):
    """Psi and its support, from the definitions."""
    shape, lag, width = response
    if shape == "gaussian":
        norm = width * math.sqrt(2 * math.pi)
        return (
            lambda u: np.exp(-0.5 * ((u - lag) / width) ** 2) / norm,
            lag - 9 * width,
            lag + 9 * width,
        )
    if shape == "tophat":
        half = math.sqrt(3) * width
        return lambda u: 0 * u + 0.5 / half, lag - half, lag + half
    base = math.copysign(math.sqrt(18) * width, lag)
    end = lag + 2 * base / 3
    return lambda u: 2 * abs(end - u) / base**2, *sorted([lag - base / 3, end])


def average(function, response, kinks=()):
    psi, lo, hi = density(response)
    inside = [kink for kink in kinks if lo < kink < hi]
    return quad(lambda u: psi(u) * function(u), lo, hi, points=inside or None, epsabs=1e-13)[0]


@pytest.mark.parametrize("shape", SMOOTH)
def test_shapes_have_unit_area_and_the_stated_mean_and_width(shape):
    response = Response(shape, 30.0, 8.0)
    assert average(lambda u: 1, response) == pytest.approx(1)
    assert average(lambda u: u, response) == pytest.approx(30)
    assert average(lambda u: (u - 30) ** 2, response) == pytest.approx(64)
    for lag in (30.0, -30.0):
        response = Response(shape, lag, 8.0)
        arrived = average(lambda u, lag=lag: u < lag + 3, response, [lag + 3])
        assert response.cumulative(np.array(lag + 3)) == pytest.approx(arrived)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("shape", SMOOTH)
@pytest.mark.parametrize("lag", [30.0, -30.0])
def test_echo_against_continuum_matches_quadrature(kernel, shape, lag):
    response, gaps = Response(shape, lag, 8.0), np.array([-3000, -700, -31, 0, 22, 30, 45, 900.0])
    expected = [average(lambda u, x=x: kernel(np.array(x - u)), response, [x]) for x in gaps]
    assert echo_continuum(kernel, response, gaps) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("shape", SMOOTH)
@pytest.mark.parametrize("second", [(30.0, 8.0), (12.0, 3.0), (-20.0, 5.0)])
def test_echo_against_echo_matches_quadrature(kernel, shape, second):
    first, second = Response(shape, 30.0, 8.0), Response(shape, *second)
    psi, lo, hi = density(second)
    nodes, weights = np.polynomial.legendre.leggauss(400)
    delay = lo + (hi - lo) * (nodes + 1) / 2
    gaps = np.array([-2500, -700, -10, 0, 18, 60, 1200.0])
    inner = echo_continuum(kernel, first, gaps[:, None] + delay)
    expected = inner @ (psi(delay) * weights) * (hi - lo) / 2
    assert echo_echo(kernel, first, second, gaps) == pytest.approx(expected, rel=2e-6)


@given(
    st.sampled_from(SHAPES),
    st.one_of(
        st.builds(PowerLaw, st.floats(0.01, 1), st.floats(0.05, 1.98)),
        st.builds(DampedWalk, st.floats(0.01, 1), st.floats(1, 3e4)),
    ),
    st.floats(0.5, 800),
    st.floats(0.02, 0.7),
    st.integers(0, 1000),
)
def test_continuum_and_echo_form_a_valid_covariance(shape, kernel, lag, share, seed):
    time = np.random.default_rng(seed).uniform(0, 3000, 15)
    dt, response = time[:, None] - time, Response(shape, lag, share * lag)
    cross = echo_continuum(kernel, response, dt)
    whole = np.block([[kernel(dt), cross.T], [cross, echo_echo(kernel, response, response, dt)]])
    centring = np.eye(30) - 1 / 30
    assert np.linalg.eigvalsh(centring @ whole @ centring).min() > -1e-8 * np.abs(whole).max()
    mirrored = echo_continuum(kernel, response._replace(lag=-lag), -dt)
    assert mirrored == pytest.approx(cross, rel=1e-7, abs=1e-12)
