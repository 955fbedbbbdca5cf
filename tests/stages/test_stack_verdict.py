import pytest

from revmap_cli.stages.stack import verdict
from revmap_cli.stages.stack.lines import FREE_SLOPE, SlopeCorrection
from revmap_cli.stages.stack.verdict import Evidence, Outcome


def outcome(group="shape", noisy=False, shift=0.0, error=0.05, sigma=10.0, **more):
    return Outcome(group, "x", noisy, shift, error, sigma, **more)


@pytest.mark.parametrize(
    ("passing", "failing", "words"),
    [
        ({"shift": 0.15}, {"shift": 0.25}, "depends on the model"),
        ({"sigma": 3.5}, {"sigma": 2.5}, "falls to 2.5 sigma"),
        ({"measured": 0.0, "measured_err": 0.1}, {"measured": -0.2}, "slope"),
        ({"measured": 1.0, "measured_err": 0.1}, {"measured": 1.2}, "slope"),
        (
            {"group": "bands", "noisy": True, "shift": 0.18, "error": 0.1},
            {"error": 0.06},
            "as long",
        ),
        (
            {"group": "surveys", "noisy": True, "shift": 1.2, "error": 0.3, "blind": True},
            *({"blind": False}, "as long"),
        ),
        ({"group": "halves", "noisy": True, "shift": 0.12}, {"shift": 0.17}, "as long"),
        (
            {"group": "decoys", "measured": 0.3, "measured_err": 0.1, "offset": 0.2},
            *({"measured": -0.4}, "responds at -4.0 sigma"),
        ),
        (
            {"group": "decoys", "measured": 1.0, "measured_err": 0.1, "offset": 0.6},
            *({"shift": 0.16}, "responds at"),
        ),
        (
            {"group": "wavelength", "measured": 2750, "measured_err": 5, "offset": -0.018},
            *({"offset": -0.03}, "fits best at"),
        ),
        (
            {"group": "wavelength", "measured": 2700, "measured_err": 40, "offset": -0.036},
            *({"measured_err": 10}, "fits best at"),
        ),
    ],
)
def test_each_control_can_fail(passing, failing, words):
    assert verdict.judge(Evidence(100, 10, 0.05, [outcome(**passing)])).detected
    judged = verdict.judge(Evidence(100, 10, 0.05, [outcome(**passing | failing)]))
    assert judged.verdict == "suspect" and words in judged.reason


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, "detected"),
        ({"objects": 19}, "unconstrained"),
        ({"sigma": 4.9}, "unconstrained"),
        ({"sigma": 4.9, "bare_sigma": 9}, "suspect"),
        ({"sigma": -6}, "suspect"),
        ({"error": 0.21}, "unconstrained"),
        ({"outcomes": None}, "unconstrained"),
        ({"converged": False}, "suspect"),
        ({"prior_share": 0.3}, "detected"),
        ({"prior_share": 0.35}, "unconstrained"),
        ({"lag": 1100}, "suspect"),
        ({"response": 0.2}, "suspect"),
        ({"slope": (-0.2, 0.1)}, "suspect"),
    ],
)
def test_each_rule_of_the_verdict(change, expected):
    usual = {"objects": 20, "sigma": 5.1, "error": 0.19, "outcomes": [outcome()]}
    assert verdict.judge(Evidence(**usual | change)).verdict == expected


def test_the_systematic_error_takes_each_groups_largest_shift():
    shifts = [outcome(shift=0.03), outcome(shift=-0.06), outcome("iron", shift=0.12)]
    noise = outcome("halves", True, 0.09, 0.05 * 2**0.5)
    assert verdict.systematic([*shifts, noise], 0.05) == pytest.approx(0.14)
    jumps = [outcome(group, shift=1.0) for group in ("shape", "iron")]
    assert verdict.systematic(jumps, 0.05) == pytest.approx(1.0, abs=0.001)


def test_a_slope_is_corrected_only_as_far_as_the_data_fix_it():
    correction = SlopeCorrection(held=0.5, reliability=0.6)
    assert correction.slope(0.3 - 0.5, 1e-4) == pytest.approx((0.5, 1e-4 / 0.6), rel=1e-3)
    assert correction.slope(0.0, FREE_SLOPE[1]) == pytest.approx((0.5, FREE_SLOPE[1]))
    assert SlopeCorrection(0.5, 1.0).slope(-0.2, 0.1) == pytest.approx((0.3, 0.1))


@pytest.mark.parametrize(("count", "words"), [(0, "for none of"), (3, "for only 3 of")])
def test_a_line_that_is_not_covered_says_how_many_hold_it(count, words):
    assert words in verdict.judge(Evidence(count, 0.0, 1.0)).reason


def test_two_failures_are_named_and_the_rest_are_counted():
    failing = [outcome(sigma=sigma) for sigma in (2.0, 1.0, 0.5, 0.2)]
    reason = verdict.judge(Evidence(100, 10, 0.05, failing)).reason
    assert "2.0 sigma" in reason and "1.0 sigma" in reason and "2 more failures" in reason
