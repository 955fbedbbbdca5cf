from types import SimpleNamespace as Stub

import numpy as np
import pytest

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.lags.verdicts import detected, suspect, unconstrained
from revmap_cli.numerics.models.bandfit.campaign import Campaign
from revmap_cli.numerics.models.bandfit.continuum import fit_continuum
from revmap_cli.numerics.models.bandfit.draws import draw
from revmap_cli.numerics.models.bandfit.state import State
from revmap_cli.numerics.models.bandfit.verdict import (
    Timing,
    _fault,
    beside_centroid,
    judge_lag,
    ln_asymmetry,
    timings,
)
from tests.benchmarks import bandfit_mocks as mocks


def test_a_lag_needs_a_converged_fit_and_the_support_of_the_timing():
    rng = np.random.default_rng(1)
    curves, _ = mocks.campaign(rng, "exponential", 2.0, ("g", "z"), rough=False)
    fit = fit_continuum(Campaign([LightCurve(*curve) for curve in curves.values()], Trend()), 30)
    draws, anchor, state = draw(fit, 1000, rng), fit.state.model.anchor, fit.state

    def verdict(points, shortfall):
        other = State(state.model, points, state.theta)
        other.shortfall = shortfall
        changed, band = fit._replace(state=other), 1 - anchor
        found, asymmetry = timings(changed), ln_asymmetry(changed, band, anchor)
        lags = {"lag": draws.median[:, band]}
        return judge_lag(lags, asymmetry, found[band], found[anchor], 1).verdict

    assert verdict(state.points, 0.0).verdict == "detected"
    assert "did not converge" in verdict(state.points, 5.0).reason
    backwards = verdict(state.points._replace(time=-state.points.time), 0.0)
    assert backwards.verdict == "unconstrained" and "backwards" in backwards.reason


@pytest.mark.parametrize(
    ("lag", "error", "asymmetry", "grade", "measured"),
    [
        (0.1, 0.2, 0.0, "unconstrained", True),
        (0.1, 2.0, 0.0, "unconstrained", False),
        (9.0, 2.0, 5.0, "detected", True),
        (1.0, 0.2, 1.0, "unconstrained", True),
        (1.0, 0.2, -1.0, "unconstrained", False),
    ],
)
def test_a_lag_is_measured_if_it_is_tight_or_detected(lag, error, asymmetry, grade, measured):
    draws, sound = np.random.default_rng(0).normal(lag, error, 4000), Timing(None, 0.0)
    found = judge_lag({"lag": draws}, asymmetry, sound, sound, 1.0)
    assert (found.verdict.verdict, found.measured) == (grade, measured)
    assert found.verdict.reason.startswith("measured") == (measured and grade != "detected")


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({}, None),
        ({"follows": False}, "unrelated"),
        ({"shortfall": 2.0}, "unconverged"),
        ({"lag": -28.0}, "edge"),
        ({"rival": -4.0}, "second_peak"),
        ({"rival": -6.0}, None),
        ({"chance": suspect("one_jump", "")}, "one_jump"),
        ({"own": 0.6}, "own_variability"),
    ],
)
def test_each_fault_of_a_bands_timing(change, name):
    case = {"follows": True, "shortfall": 0.0, "lag": 2.0, "rival": None, "own": 0.1} | change
    state = Stub(shortfall=case["shortfall"], values={"median": [case["lag"]]})
    state.model = Stub(max_lag=30.0)
    rivals = {} if case["rival"] is None else {0: Stub(ln_odds=case["rival"], offset=9.0)}
    fit = Stub(state=state, follows=[case["follows"]], rivals=rivals)
    fault = _fault(fit, 0, case["own"], case.get("chance"))
    assert fault.has(name) if name else fault is None


def test_a_fault_of_the_band_or_of_the_reference_leaves_no_measurement():
    draws, sound = np.random.default_rng(0).normal(9, 1, 4000), Timing(None, 0.0)
    faulty = Timing(suspect("edge", "lies at the end"), 0.0)
    for pair, words in (((faulty, sound), "it lies"), ((sound, faulty), "the reference lies")):
        found = judge_lag({"lag": draws}, 5.0, *pair, 2.0)
        assert not found.measured and words in found.verdict.reason


@pytest.mark.parametrize(
    ("lag", "error", "words"),
    [
        (9, 1, "clearly follows"),
        (-9, 1, "clearly leads"),
        (0, 0.1, "measured, and consistent with zero"),
        (0, 5, "bound the lag poorly"),
    ],
)
def test_the_reason_says_which_way_and_how_well(lag, error, words):
    draws, sound = np.random.default_rng(0).normal(lag, error, 4000), Timing(None, 0.0)
    assert words in judge_lag({"lag": draws}, 5.0, sound, sound, 1.0).verdict.reason


def test_a_detection_needs_the_mean_too_and_the_reason_quotes_the_lag_that_decided():
    normal, sound = np.random.default_rng(0).normal(size=4000), Timing(None, 0.0)
    for error, grade, words in (
        (0.2, "detected", "lag_median is 0.9"),
        (0.5, "unconstrained", "lag is"),
    ):
        lags = {"lag_median": 1 + 0.2 * normal, "lag": 1 + error * normal}
        found = judge_lag(lags, 5.0, sound, sound, 1.0)
        assert found.verdict.verdict == grade and words in found.verdict.reason and found.measured


def test_a_centroid_that_seems_to_contradict_the_verdict_is_explained():
    zero, clear = unconstrained("zero", "none"), detected("lag", "late")
    assert "1.6 +- 0.5 d, is not zero" in beside_centroid(zero, 1.1, 1.6, 2.1).reason
    assert "less precise" in beside_centroid(clear, 0.02, 0.17, 0.32).reason
    assert beside_centroid(zero, 0.02, 0.17, 0.32) == zero
    assert beside_centroid(clear, 1.1, 1.6, 2.1) == beside_centroid(clear, *[np.nan] * 3) == clear
