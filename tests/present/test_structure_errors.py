import numpy as np
import pytest

from revmap_cli.dataset import Source
from revmap_cli.numerics.simulate import draw_walks
from revmap_cli.present.figures.sffit import pairs_of


@pytest.mark.parametrize("error", [0.005, 0.05])
def test_error_bars_match_the_scatter_of_repeated_curves(error):
    rng = np.random.default_rng(0)
    time = np.sort(365 * rng.integers(0, 6, 150) + rng.uniform(0, 200, 150))
    walks = 0.1 * draw_walks(time, 200.0, 150, rng)
    table = {"band": np.full(150, "g"), "mjd": time, "flux_err": np.full(150, error)}
    found = [
        pairs_of(Source({}, {"photometry": table | {"flux": 1 + flux}}), "g")
        for flux in (walks + rng.normal(0, error, walks.shape)).T
    ]
    used = found[0].number > 10
    actual = np.std([pairs.square[used] for pairs in found], axis=0)
    ratio = np.mean([np.sqrt(pairs.doubt[used]) for pairs in found], axis=0) / actual
    assert ratio.min() > 0.7
    # Beyond its time scale a walk forgets, which the bars do not assume: there they are generous.
    gap = found[0].gap[used] / found[0].number[used]
    assert (ratio < np.where(gap < 400, 1.5, 2.5)).all()
    # Taken as independent, the pairs would claim far too much.
    assert (np.sqrt(2 / found[0].number[used]) * found[0].square[used] / actual).min() < 0.3
