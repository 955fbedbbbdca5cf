"""Time celerite2 or EzTaoX on light curves saved by bench.py. Runs in their own environment.

Prints the CPU seconds for one object, imports left out.
"""

import sys
import time

import numpy as np


def celerite2_walk(t, y, error, band):
    """The maximum-likelihood damped walk, with extra noise and a mean. No intervals."""
    import celerite2
    from scipy.optimize import minimize

    t, y, error = (a[band == 0] for a in (t, y, error))

    def cost(p):
        term = celerite2.terms.RealTerm(a=np.exp(2 * p[0]), c=np.exp(-p[1]))
        process = celerite2.GaussianProcess(term, t, diag=error**2 + np.exp(2 * p[2]), mean=p[3])
        return -process.log_likelihood(y)

    minimize(cost, [-2, 5.5, -4.6, 0], bounds=[(-7, 0), (0, 10), (-8, 0), (-1, 1)])


def eztaox_lag(t, y, error, band):
    """The maximum-likelihood lag of a pure line with a delta response. No intervals or controls."""
    import jax
    import numpyro
    from eztaox.fitter import random_search
    from eztaox.kernels.quasisep import Exp
    from eztaox.models import MultiVarModel
    from numpyro.distributions import Uniform

    def start():
        walk = Uniform(np.log([30, 0.03]), np.log([3000, 0.6]))
        return {
            "log_kernel_param": numpyro.sample("walk", walk),
            "log_amp_scale": numpyro.sample("gain", Uniform(-1, 1)),
            "mean": numpyro.sample("mean", Uniform(-0.1 * np.ones(2), 0.1 * np.ones(2))),
            "lag": numpyro.sample("lag", Uniform(10, 400)),
        }

    kernel = Exp(scale=300.0, sigma=0.2)
    model = MultiVarModel((t, band), y, error, kernel, 2, zero_mean=False, has_lag=True)
    random_search(model, start, jax.random.PRNGKey(0), 1000, 3, n_opt_step=200)


if __name__ == "__main__":
    if sys.argv[1] == "eztaox":
        import jax

        jax.config.update("jax_enable_x64", True)
    fit = {"celerite2": celerite2_walk, "eztaox": eztaox_lag}[sys.argv[1]]
    warm_up, *curves = np.load(sys.argv[2]).values()
    fit(*warm_up[:3], warm_up[3].astype(int))
    begin = time.process_time()
    for curve in curves:
        fit(*curve[:3], curve[3].astype(int))
    print((time.process_time() - begin) / len(curves))
