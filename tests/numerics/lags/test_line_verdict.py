import numpy as np
import pytest
from scipy.stats import truncnorm

from revmap_cli.numerics.lags.line_verdict import (
    MORE_BANDS,
    PURE_LINE,
    LagPosterior,
    against_continuum,
    judge,
    with_prior,
)
from revmap_cli.numerics.lags.prior import LagPrior
from revmap_cli.numerics.lags.responses import Response
from revmap_cli.numerics.lags.verdicts import Grade, detected, unconstrained

LAGS = np.geomspace(10, 1000, 201)
SEASONS = (365 * np.arange(6)[:, None] + np.arange(0, 80, 4.0)).ravel()


def peak(at, height, width=0.04):
    return height - 0.5 * (np.log10(LAGS / at) / width) ** 2


def test_a_flat_profile_gives_the_papers_prior():
    posterior = LagPosterior(LAGS, np.zeros((2, 201)), LagPrior.around(100))
    limit = np.log10(4) / 0.388
    expected = 100 * 10 ** truncnorm(-limit, limit, scale=0.388).ppf([0.158655, 0.5, 0.841345])
    assert posterior.estimate[:3] == pytest.approx(expected, rel=1e-3)
    assert (posterior.ln_bayes, posterior.ln_asymmetry) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize(
    ("forward", "backward", "share", "verdict", "flags", "words"),
    [
        (peak(50, 20), 0, 0, "detected", [], "clearly better"),
        (0, 0, 0, "unconstrained", ["prior_only", "gap"], "hardly change the prior"),
        (peak(50, -10), -20, 0, "unconstrained", [], "with no echo fits better"),
        (peak(50, 20), peak(50, 19), 0, "unconstrained", [], "almost as well"),
        (peak(50, 20), peak(50, 21), 0, "suspect", [], "just as much if the line leads"),
        (peak(50, 1), peak(50, 20), 0, "suspect", [], "seems to lead"),
        (peak(420, 20), 0, 0, "suspect", ["edge"], "edge"),
        (peak(180, 20), 0, 0, "suspect", ["gap"], "seasonal gap"),
        (peak(180, 20), 0, 0.55, "detected", ["gap"], "seasonal gap"),
    ],
)
def test_verdicts(forward, backward, share, verdict, flags, words):
    ln_like = np.array([forward + 0 * LAGS, backward + 0 * LAGS])
    posterior = LagPosterior(LAGS, ln_like, LagPrior.around(100))
    lag = posterior.estimate.median
    response = Response("sawtooth" if share else "delta", lag, share * lag)
    found = judge(posterior, SEASONS, SEASONS, response)
    assert (found.verdict, list(found.flags)) == (verdict, flags)
    assert words in found.reason


def judged(lag, forward, backward, prior):
    posterior = LagPosterior(lag, np.array([forward + 0 * lag, backward + 0 * lag]), prior)
    nightly = np.arange(2000.0)
    return posterior, judge(posterior, nightly, nightly, Response("delta", 10.0))


@pytest.mark.parametrize("longest", [-1.0, 30.0])
def test_a_negative_lag_is_never_an_echo(longest):
    lag = np.linspace(-30, longest, 121)
    posterior, found = judged(lag, 20 - (lag + 8) ** 2, 0, LagPrior(-30, longest))
    assert (found.verdict, list(found.flags)) == ("suspect", ["negative"])
    assert longest > 0 or posterior.ln_asymmetry < -10


def test_no_signal_at_negative_lags_is_only_unconstrained():
    lag = np.linspace(-30, -1, 121)
    assert judged(lag, 1, -5, LagPrior(-30, -1))[1].verdict == "unconstrained"


def test_no_line_is_not_said_to_lead():
    assert judged(LAGS, -30, -10, LagPrior.around(100))[1].verdict == "unconstrained"


@pytest.mark.parametrize(
    ("inside", "outside", "verdict"),
    [(20, 23, "suspect"), (20, 22, "detected"), (2, 23, "unconstrained")],
)
def test_a_better_lag_outside_the_prior_overturns_one_inside(inside, outside, verdict):
    forward = np.maximum(peak(100, inside), peak(14, outside))
    found = judged(LAGS, forward, 0, LagPrior.around(100))[1]
    assert (found.verdict, list(found.flags)) == (verdict, ["beyond"] * (verdict == "suspect"))


def test_an_echo_at_every_lag_alike_measures_no_lag():
    found = judged(LAGS, 10, 0, LagPrior.around(100))[1]
    assert (found.verdict, list(found.flags)) == ("unconstrained", ["prior_only"])


def test_a_lag_a_rounding_error_from_the_edge_warns_of_nothing():
    lag = 100 * 10 ** np.array([-1, np.nextafter(np.log10(0.25), 0) + 1e-16, 0, 1])
    with np.errstate(all="raise"):
        posterior = LagPosterior(lag, np.zeros((2, 4)), LagPrior.around(100))
    assert np.diff(posterior.axis).min() > 1e-3


@pytest.mark.parametrize(
    ("odds", "short", "verdict", "flags"),
    [
        (1.6, True, "detected", ()),
        (1.4, True, "unconstrained", ("disc",)),
        (-0.1, True, "suspect", ("disc",)),
        (-0.1, False, "unconstrained", ("diffuse",)),
    ],
)
def test_the_line_must_beat_the_delayed_continuum(odds, short, verdict, flags):
    found = against_continuum(detected("echo", "an echo"), odds, short)
    assert (found.verdict, found.flags) == (verdict, flags)
    assert ("an echo" in found.reason) == ("continuum's own" in found.reason) == found.detected
    assert against_continuum(detected("echo", ""), odds, short, MORE_BANDS).detected == (odds > 0.8)


def test_a_prior_that_favours_a_lag_is_named():
    found = detected("echo", "an echo")
    assert with_prior(found, LagPrior(1, 60), "a stack") == found
    assert (
        "centred on 35 d, from a stack" in with_prior(found, LagPrior.around(35), "a stack").reason
    )


def test_a_flag_overturns_only_a_detection_unless_nothing_can_be_trusted():
    weak = unconstrained("no_line", "no signal")
    assert weak.flagged("unconverged", Grade.SUSPECT).verdict == "unconstrained"
    assert weak.flagged("ill_conditioned", Grade.SUSPECT, always=True).verdict == "suspect"


@pytest.mark.parametrize(
    ("forward", "backward", "grade", "words"),
    [
        (1.0, -9, "unconstrained", "with no echo fits about as well"),
        (2.2, 2.3, "unconstrained", "leads the continuum fits almost as well"),
        (3.0, 3.1, "suspect", "just as much if the line leads"),
    ],
)
def test_weak_evidence_is_not_called_suspect(forward, backward, grade, words):
    lag, time = np.linspace(1, 60, 120), np.arange(300.0)
    peak = -0.5 * ((lag - 20) / 3) ** 2 - np.log(3 * np.sqrt(2 * np.pi) / 59)
    posterior = LagPosterior(lag, np.array([peak + forward, peak + backward]), LagPrior(1, 60))
    found = judge(posterior, time, time, Response("delta", 20.0), MORE_BANDS)
    assert found.verdict == grade and words in found.reason


@pytest.mark.parametrize(("chance", "verdict"), [(0.005, "detected"), (0.03, "unconstrained")])
def test_a_line_that_chance_could_give_is_not_detected(chance, verdict):
    posterior = LagPosterior(LAGS, np.array([peak(50, 20), 0 * LAGS]), LagPrior.around(100))
    found = judge(posterior, SEASONS, SEASONS, Response("delta", 50.0), false_alarm=chance)
    assert found.verdict == verdict and found.has("chance") == (chance > 0.01)


@pytest.mark.parametrize(
    ("bayes", "asymmetry", "chance", "check"),
    [
        (2, 2, 0.015, "echo"),
        (0.7, 2, 0.015, "no_line"),
        (2, 1, 0.015, "symmetric"),
        (2, 2, 0.03, "chance"),
    ],
)
def test_a_pure_line_must_pass_each_of_its_limits(bayes, asymmetry, chance, check):
    prior, shape = LagPrior.around(100), np.array([peak(50, 0)] * 2)
    shape += bayes - LagPosterior(LAGS, shape, prior).ln_bayes
    posterior = LagPosterior(LAGS, shape - [[0], [asymmetry]], prior)
    found = judge(posterior, SEASONS, SEASONS, Response("delta", 50.0), PURE_LINE, chance)
    assert (found.checks[0].name, found.detected) == (check, check == "echo")


def test_chance_does_not_excuse_a_line_that_leads():
    posterior = LagPosterior(LAGS, np.array([peak(50, 1), peak(50, 20)]), LagPrior.around(100))
    found = judge(posterior, SEASONS, SEASONS, Response("delta", 50.0), false_alarm=0.5)
    assert found.verdict == "suspect" and found.has("leads")
