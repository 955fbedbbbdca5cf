import math

import pytest

from revmap_cli.numerics.models.ensemble.verdict import Controls, FittedScale, judge_bin

SOUND = Controls(20.0, 20.0, 6.0, 0.0, (2.0, 2.0), 400)
CLEAN = FittedScale(1.0, 0.9, share=0.1)
FIRM, DOUBTED = True, False


# Each case differs from a detection in as little as trips one rule, or just fails to.
@pytest.mark.parametrize(
    ("change", "verdict", "words", "interval"),
    [
        ({}, "detected", "beats both", FIRM),
        ({"reversed_sigma": 3.6}, "suspect", "leads", DOUBTED),
        ({"reversed_sigma": 3.4}, "detected", "beats both", FIRM),
        ({"ln_bayes": 2.9}, "unconstrained", "no signal", DOUBTED),
        ({"ln_asymmetry": 2.9}, "suspect", "disc could do that", FIRM),
        ({"sigma": -0.1}, "suspect", "no less at negative", DOUBTED),
        ({"sigma": 1.0, "ln_asymmetry": -0.1}, "suspect", "no less at negative", DOUBTED),
        ({"sigma": 2.9}, "unconstrained", "almost as well", FIRM),
        ({"sigma": 3.1}, "detected", "beats both", FIRM),
        ({"sigma": 2.2, "objects": 9}, "detected", "beats both", FIRM),
        ({"sigma": 2.0, "objects": 9}, "unconstrained", "almost as well", DOUBTED),
        ({"sigma": 2.2, "objects": 9, "ln_asymmetry": 2.9}, "unconstrained", "almost", DOUBTED),
        ({"strongest": (17.5, 2.0)}, "unconstrained", "one object", DOUBTED),
        ({"strongest": (2.0, 17.5)}, "unconstrained", "one object", DOUBTED),
        ({"response": 0.24}, "suspect", "only 24%", DOUBTED),
        ({"response": 0.26}, "detected", "beats both", FIRM),
        ({"scale": 0.3, "shortest": 0.24}, "suspect", "as short as", FIRM),
        ({"scale": 0.3, "shortest": 0.26}, "detected", "beats both", FIRM),
        ({"trail": 0.11}, "suspect", "continuum lags too", FIRM),
        ({"trail": 0.09}, "detected", "beats both", FIRM),
        ({"response": 3.2}, "suspect", "other light", FIRM),
        ({"trail": -0.2, "most_trail": 0.22}, "suspect", "other light", FIRM),
        ({"response": 2.9}, "detected", "beats both", FIRM),
        ({"at_edge": True}, "suspect", "edge", FIRM),
    ],
)
def test_each_rule(change, verdict, words, interval):
    controls, echo = (
        part._replace(**{k: v for k, v in change.items() if k in part._fields})
        for part in (SOUND, CLEAN)
    )
    found, odds = judge_bin(controls, echo)
    assert (found.verdict, words in found.reason, odds > 0) == (verdict, True, interval)


def test_the_systematic_error_grows_with_the_light_that_is_not_the_lines():
    assert CLEAN.systematic == FittedScale(1.0, 0.9, response=2.0, most_trail=0.2).systematic == 0.1
    doubled = math.hypot(0.1, math.log10(2))
    assert CLEAN._replace(response=2.0).systematic == pytest.approx(doubled)
    assert CLEAN._replace(response=0.5, most_trail=0.1).systematic == pytest.approx(doubled)
