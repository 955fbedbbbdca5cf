"""A kernel is one definition: a third one is fitted, simulated and drawn as itself."""

import numpy as np
import pytest

from revmap_cli.dataset import Dataset, Source
from revmap_cli.numerics import simulate
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.gp import kernels
from revmap_cli.numerics.gp.kernels import DampedWalk, Kernel, PowerLaw, Shape
from revmap_cli.numerics.models.sffit.fitters import fit_shapes
from revmap_cli.numerics.models.sffit.structure import fit_structure, on_edge
from revmap_cli.stages import bands
from revmap_cli.stages.lagfit import LagSettings, lagfit
from revmap_cli.stages.mock import MockSettings, blanks, mock
from revmap_cli.stages.sffit import SfSettings, sffit
from tests import dense


class Smooth(Kernel):
    """A squared exponential."""

    name, title = "smooth", "squared exponential"
    parameter = Shape("length", "l", "d", 2.0, 200.0, nodes=15, logarithmic=True)

    def __call__(self, dt):
        return self.amplitude**2 * np.expm1(-0.5 * (dt / self.shape) ** 2)

    def variance(self):
        return self.amplitude**2


@pytest.fixture
def third(monkeypatch):
    monkeypatch.setitem(kernels.KERNELS, "smooth", Smooth)


def curve_of(kernel, count, seed=0):
    rng = np.random.default_rng(seed)
    time = np.sort(rng.uniform(0, 400, count))
    flux = simulate.draw_process(kernel, simulate.fine_times(time, 1, 0.05), rng).at(time)
    return LightCurve(time, flux + rng.normal(0, 0.01, count), np.full(count, 0.01))


def test_a_third_kernel_is_fitted_by_its_own_likelihood(third):
    curve = curve_of(Smooth(0.15, 12.0), 70)
    fit = fit_structure(curve, "smooth", extra_noise=False)
    lengths, amplitudes = np.geomspace(9, 16, 25), np.geomspace(0.07, 0.35, 25)
    table = np.array([[dense.one_band(curve, Smooth(a, s)) for a in amplitudes] for s in lengths])
    weight = np.exp(table - table.max()).sum(1)
    assert fit.shape.median == pytest.approx(np.average(lengths, weights=weight), rel=0.02)
    assert fit.shape.median == pytest.approx(12, abs=1.5 * (fit.shape.hi - fit.shape.lo))
    assert fit_structure(curve, "drw").shape.lo > 2 * fit.shape.hi


def test_a_third_kernel_goes_through_the_tools(third):
    physics = MockSettings("campaign", pure_line=True, lag=7.0, transfer="delta")
    made = mock(next(blanks(1)), MockSettings(**vars(physics) | {"model": "smooth", "shape": 12.0}))
    settings = LagSettings(pure_line=True, lag_range=(4, 10), transfer="delta")
    [source] = lagfit(sffit(made, SfSettings("smooth")), settings)
    assert (source.text("sf_model"), source.number("true_length")) == ("smooth", 12)
    assert np.isnan([source.number("sf_tau"), source.number("sf_gamma")]).all()
    assert source.number("sf_length") == pytest.approx(12, rel=0.2)
    assert source.number("lag") == pytest.approx(7, abs=0.4)
    assert Smooth(0.1, 12.0).describe() == "squared exponential, A = 0.1 mag, l = 12 d"


def test_a_changed_walk_does_not_inherit_the_walks_shortcuts():
    class Changed(DampedWalk):
        parameter = Smooth.parameter
        __call__ = Smooth.__call__

    curve, shapes, start = curve_of(Smooth(0.15, 12.0), 40), np.array([12.0]), np.array([[-2.0]])
    changed, smooth = (fit_shapes(kind, curve, shapes, start) for kind in (Changed, Smooth))
    assert changed.ln_evidence == pytest.approx(smooth.ln_evidence)
    assert not Changed(1, 1).has_modes
    with pytest.raises(NotImplementedError):
        Changed(1, 1).antiderivatives(shapes, 1)


def long_source(count):
    time = np.arange(float(count))
    table = {"band": np.full(count, "g"), "mjd": time, "flux": 10 + np.sin(time)}
    photometry = table | {"flux_err": np.full(count, 0.1)}
    return Dataset.from_sources([Source({"object_id": "a"}, {"photometry": photometry})])


def test_long_curves_are_refused_with_advice(third, monkeypatch):
    [dense_only] = sffit(long_source(5001), SfSettings("smooth"))
    [endless] = sffit(long_source(bands.MOST_EPOCHS + 1))
    monkeypatch.setattr(bands, "free_memory", lambda: 1e7)
    [starved] = sffit(long_source(20_000))
    found = dense_only, endless, starved
    assert [s.text("status") for s in found] == [*["too_many_epochs"] * 2, "out_of_memory"]
    assert all("--bin-nightly" in s.text("reason") for s in found)


def test_a_maximum_on_the_priors_edge_is_named():
    def edges(kernel, **options):
        return on_edge(
            fit_structure(curve_of(kernel, 80), "powerlaw", **options), "powerlaw", **options
        )

    assert edges(PowerLaw(0.2, 0.9)) == []
    assert edges(PowerLaw(4.0, 0.9)) == ["amplitude"]
    assert edges(PowerLaw(0.2, 1.5), max_gamma=0.7) == ["gamma"]
