import numpy as np
import pytest
from scipy import stats

from revmap_cli.numerics.models.echo.scores import LAGS
from revmap_cli.numerics.models.stack import sums
from revmap_cli.numerics.models.stack.design import BROAD, Continuum, Family
from revmap_cli.numerics.models.stack.responses import FREQUENCIES, Shape, project, transform
from revmap_cli.numerics.models.stack.sums import Sums


def log_normal(width):
    spread = np.sqrt(np.log1p(width**2))
    return stats.lognorm(spread, scale=np.exp(-(spread**2) / 2))


@pytest.mark.parametrize(
    ("form", "width", "factors"),
    [
        ("gamma", 0.5, [stats.gamma(4, scale=0.25)]),
        ("lognormal", 0.5, [log_normal(0.5)]),
        ("tophat", 3**-0.5, [stats.uniform(0, 2)]),
        ("tophat", 0.8, [stats.uniform(0, 2), log_normal(np.sqrt(1.64 * 0.75 - 1))]),
    ],
)
def test_a_response_is_the_transform_of_its_delays(form, width, factors):
    rng, count = np.random.default_rng(0), 100_000
    delays = np.prod([factor.rvs(count, random_state=rng) for factor in factors], axis=0)
    assert delays.std() == pytest.approx(Shape(width, form=form).rms, rel=0.02)
    delays *= 80 * 10 ** rng.normal(0, 0.2, count)
    direct = np.exp(-1j * FREQUENCIES[:, None] * delays).mean(axis=1)
    assert np.abs(transform(Shape(width, 0.2, form), np.log(np.array(80.0))) - direct).max() < 0.01


def test_an_exponential_on_a_basis_lag_projects_on_that_lag_alone():
    delay = -(1 / (1 + 1j * FREQUENCIES * LAGS[4])).imag
    assert np.allclose(project(delay), np.eye(len(LAGS))[4], atol=1e-8)


def test_leaving_a_band_out_is_the_schur_complement():
    rng, size = np.random.default_rng(1), 3 * len(LAGS)
    root, scores = rng.normal(size=(size, 60)), rng.normal(size=size)
    full, (gone, kept) = root @ root.T, (slice(0, len(LAGS)), slice(len(LAGS), None))
    found = sums.without_band(Sums(scores[None], full[None], full[None]), np.array([[1, 0, 0]]) > 0)
    expected = np.linalg.inv(np.linalg.inv(full)[kept, kept])
    assert np.allclose(found.information[0, kept, kept], expected, atol=0.01)
    assert np.allclose(found.scatter[0, kept, kept], expected, atol=0.01)
    assert np.allclose(
        found.scores[0, kept], expected @ np.linalg.solve(full, scores)[kept], atol=0.01
    )
    assert np.abs(found.information[0, gone]).max() < 0.01


def test_only_the_wild_and_the_overweight_lose_weight():
    information, miss = np.ones(100), np.full(100, 2.0)
    information[0], miss[1] = 1000, 40
    assert np.allclose(sums.robust_weights(information, miss), np.r_[0.01, 0.01, np.ones(98)])


def test_the_factored_design_gives_the_products_of_the_whole_matrix():
    rng, cells, size = np.random.default_rng(2), 70, 3 * len(LAGS)
    families = [
        Family("a", rng.normal(size=(cells, 3, 2)), (0.1, 1.0), (1.0, 0.5)),
        Family("b", rng.normal(size=(cells, 3, 4)), (1.0, 0.4), (0.2, 3.0)),
    ]
    ln_size = rng.uniform(3, 5, cells)
    columns = [
        spread
        * template[:, :, None]
        * project(-transform(BROAD, ln_size + np.log(lag)).imag)[:, None]
        for family in families
        for lag, spread in zip(family.lags, family.spreads, strict=True)
        for template in family.templates.transpose(2, 0, 1)
    ]
    whole = np.stack(columns, -1).reshape(cells, size, -1)
    root, others = rng.normal(size=(cells, size, size)), rng.normal(size=(cells, size, 3))
    # The last cells have two bands, and lack one of the further columns.
    root[64:, 2 * len(LAGS) :] = others[64:, :, 1] = 0
    continuum, values = Continuum(families, ln_size), rng.normal(size=12)
    assert np.allclose(continuum.phases(values), whole @ values)
    assert np.allclose(continuum.transposed(others), np.einsum("cri,crj->ij", whole, others))
    both = np.dstack([whole, others])
    for matrices in (root @ root.mT, 2 * root @ root.mT):
        expected = (both.mT @ matrices @ both).sum(axis=0)
        assert np.allclose(continuum.joint_gram(others, matrices), expected)
