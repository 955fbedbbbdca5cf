import math

import numpy as np

from revmap_cli.numerics.lags import chains
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.prior import LagPrior
from revmap_cli.numerics.lags.responses import Transfer
from revmap_cli.numerics.models.lagfit import mcmc
from revmap_cli.numerics.models.lagfit.dense import DenseModel
from revmap_cli.numerics.models.lagfit.lagscan import LagScan
from tests.numerics.models.lagfit.test_linear import KERNELS, observe


def test_convergence_takes_fifty_autocorrelation_times():
    assert chains.has_converged(1000, 20.0)
    assert not chains.has_converged(999, 20.0)
    assert not chains.has_converged(100_000, math.nan)
    assert not chains.has_converged(20, 0.1)


def test_a_short_chain_goes_on_until_it_converges(monkeypatch):
    monkeypatch.setattr(chains, "AUTOCORRELATION_TIMES", 12)  # The rule itself is tested above.
    model = DenseModel(*observe(KERNELS[0], True, 30), KERNELS[0], pure_line=True)
    scan, prior, transfer = LagScan(model, None, False), LagPrior(25, 55), Transfer("gaussian", 0.5)
    profile = scan.scan(prior, transfer)
    line = mcmc.ScannedLine(scan, [transfer], profile, LagPosterior(*profile[:2], prior))
    short, long = (
        mcmc.sample([line], chains.Lengths(6, 20, 100, most), np.random.default_rng(0))[0]
        for most in (0, 10_000)
    )
    assert (len(short.ln_posterior), short.converged) == (100, False)
    assert long.converged and 12 * long.autocorrelation <= len(long.ln_posterior) < 10_000
    assert np.array_equal(long.ln_posterior[:100], short.ln_posterior)
