import numpy as np
import pytest
from scipy.stats import norm

from revmap_cli.numerics.lags.delayed_continuum import DelayedContinuum, LateLight
from revmap_cli.numerics.lags.prior import SIGMA_DEX, LogUniform
from revmap_cli.numerics.models.bandfit.lines import LineScan, weigh

LAG, TIME = np.geomspace(2, 200, 60), np.arange(0.0, 900, 3)
PEAK = -0.5 * (np.log(LAG / 20) / 0.2) ** 2
OCCAM = np.log(0.2 * 2.5066 / np.log(100))
# Against its rival, the line's prior is log-normal about the size, of 30 d, within the range.
_ABOUT = norm(np.log(30), SIGMA_DEX * np.log(10))
_AT_PEAK = norm(np.log(30), np.hypot(_ABOUT.std(), 0.2)).pdf(np.log(20))
ABOUT_SIZE = np.log(_AT_PEAK * np.log(100) / np.diff(_ABOUT.cdf(np.log([2, 200])))[0])
GRI, GR = [4800, 6400, 7900], [4800, 4850, 6400]


@pytest.mark.parametrize(
    ("line", "diffuse", "leading", "wavelengths", "verdict", "words"),
    [
        (20, 0, 0, GRI, "detected", "the continuum's own delay"),
        (20, 25, 0, GRI, "unconstrained", "delayed continuum"),
        (20, 20.3, 0, GRI, "unconstrained", "delayed continuum"),
        (20, 19.5, 0, GRI, "detected", "an echo"),
        (20, 19.5, 0, GR, "unconstrained", "delayed continuum"),
        (20, 0, 30, GRI, "suspect", "seems to lead"),
        (2.2, 0, -9, GRI, "detected", "an echo"),
        (1.8, 0, -9, GRI, "unconstrained", "with no echo"),
        (2.2, 0, -9, GR, "unconstrained", "with no echo"),
    ],
)
def test_each_control_can_overturn_an_echo(line, diffuse, leading, wavelengths, verdict, words):
    # The posterior of the late share is its prior, so that any rival has this evidence.
    late = LateLight(LAG, diffuse + 0 * LAG, *(np.full(60, x) for x in (0, 1.0, 0, 1.0)))
    scan = LineScan(LAG, line - OCCAM + PEAK, leading - OCCAM + PEAK, late, np.ones(60))
    rival = DelayedContinuum(0.05, 0.01, 30, 0.5)
    found = weigh(scan, LogUniform(2, 200, 20), np.array(wavelengths), rival, (TIME, TIME), 0.001)
    assert found.verdict.verdict == verdict and words in found.verdict.reason
    assert found.ln_disc == pytest.approx(line, abs=0.02)
    assert found.ln_diffuse == pytest.approx(line - diffuse + ABOUT_SIZE, abs=0.02)
    assert found.posterior.estimate.median == pytest.approx(20, rel=0.01)
    if verdict == "detected":
        lucky = weigh(
            scan, LogUniform(2, 200, 20), np.array(wavelengths), rival, (TIME, TIME), 0.02
        )
        assert lucky.verdict.has("chance") and lucky.false_alarm == 0.02
