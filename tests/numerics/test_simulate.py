import numpy as np
import pytest

from revmap_cli.numerics import simulate
from revmap_cli.numerics.gp.kernels import DampedWalk, PowerLaw
from revmap_cli.numerics.lags.responses import Response
from revmap_cli.numerics.lags.shapes import SIMULATED


def test_a_mock_band_is_the_sum_of_its_delayed_drivers():
    time = np.arange(-300, 500, 0.1)
    driver, epochs = simulate.Series(time, np.sin(time / 30)), np.array([100.0, 250, 480])
    responses = [Response("delta", 12.0, 0.0), Response("gamma", 20.0, 20.0)]
    [band] = simulate.echoes(driver, responses, np.array([[0.7, 0.3]]), [epochs])
    exponential = (np.exp(1j * epochs / 30) / (1 + 20j / 30)).imag
    assert np.allclose(band, 0.7 * np.sin((epochs - 12) / 30) + 0.3 * exponential, atol=2e-3)


def test_a_response_that_starts_too_late_is_put_at_the_end():
    time, late = np.arange(200.0), [Response("sawtooth", 500.0, 50.0)]
    [band] = simulate.echoes(simulate.Series(time, time), late, np.ones((1, 1)), [time[100:]])
    assert band == pytest.approx(time[100:] - 99)


def test_walks_have_their_covariance():
    time = np.array([0.0, 1, 1, 8, 30, 31, 90])
    walks = simulate.draw_walks(time, 20.0, 40_000, np.random.default_rng(2))
    assert np.allclose(np.cov(walks), np.exp(-np.abs(time[:, None] - time) / 20), atol=0.03)


@pytest.mark.parametrize("kernel", [PowerLaw(0.2, 0.4), PowerLaw(0.2, 1.5), DampedWalk(0.2, 50)])
def test_mocks_have_the_structure_function_asked_for(kernel):
    rng, time = np.random.default_rng(7), np.arange(1000.0)
    draws = np.array([simulate.draw_process(kernel, time, rng).value for _ in range(1500)])
    for gap in (1, 10, 100, 700):
        found = np.mean((draws[:, gap:] - draws[:, :-gap]) ** 2)
        assert found == pytest.approx(-2 * kernel(np.array(float(gap))), rel=0.1)


@pytest.mark.parametrize("shape", SIMULATED)
@pytest.mark.parametrize("lag", [40.0, -40.0])
def test_mock_echoes_have_the_lag_and_width_asked_for(shape, lag):
    response, epochs = Response(shape, lag, 0.0 if shape == "delta" else 16.0), np.array([0.0, 50])
    time = simulate.fine_times(epochs, simulate.response_reach(response), 0.125)
    first, second = (
        simulate.echo(simulate.Series(time, time**k), response, epochs) for k in (1, 2)
    )
    assert first == pytest.approx(epochs - lag, abs=0.05)
    assert second - first**2 == pytest.approx(response.width**2, rel=0.02, abs=1e-6)
