"""Run emcee until its chains have converged."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.progress import Steps

# A shorter chain cannot measure its own autocorrelation time, and reports one near zero.
_FEWEST_STEPS = 200
# emcee trusts an autocorrelation time only from a chain this many times as long.
AUTOCORRELATION_TIMES = 50


class Lengths(NamedTuple):
    """Chains that have not converged after `steps`, beyond the `burn`, go on up to `most_steps`."""

    walkers: int
    burn: int
    steps: int
    most_steps: int = 0


class Chains(NamedTuple):
    """`samples` is [step, walker, parameter]. The others say how far to trust them."""

    samples: np.ndarray
    ln_posterior: np.ndarray
    acceptance: float
    autocorrelation: float
    converged: bool


def has_converged(steps: int, autocorrelation: float) -> bool:
    """Written so that a NaN time, from a walker that never moved, fails."""
    return steps >= AUTOCORRELATION_TIMES * autocorrelation and steps >= _FEWEST_STEPS


def run_chains(
    ln_posterior: Callable[[np.ndarray], np.ndarray],
    start: Callable[[], np.ndarray],
    size: int,
    lengths: Lengths,
    rng: np.random.Generator,
) -> Chains:
    """Sample `size` parameters, with at least the walkers that emcee needs: twice as many, and two.

    `ln_posterior` takes a row for each walker, and `start` draws one such row.
    """
    import emcee

    walkers, burn, steps, most_steps = lengths
    walkers = max(walkers, 2 * size + 2)
    first = np.array([start() for _ in range(walkers)])
    sampler = emcee.EnsembleSampler(walkers, size, ln_posterior, vectorize=True)
    # emcee ignores, in silence, any random state but a RandomState's own tuple.
    state = emcee.State(first, random_state=np.random.RandomState(rng.integers(2**32)).get_state())
    with Steps("sampling", burn + steps) as count:
        while True:
            more = burn + steps - sampler.iteration
            for last in sampler.sample(state, iterations=more, skip_initial_state_check=True):
                state = last
                count.advance()
            chain = sampler.get_chain(discard=burn)
            with np.errstate(invalid="ignore"):
                longest = float(np.max(emcee.autocorr.integrated_time(chain, tol=0)))
            converged = has_converged(steps, longest)
            if converged or steps >= most_steps or not np.isfinite(longest):
                break
            # The measured time grows with a short chain, so aim beyond it.
            steps = min(int(1.3 * max(AUTOCORRELATION_TIMES * longest, steps)) + 1, most_steps)
            count.total = burn + steps
    acceptance = float(sampler.acceptance_fraction.mean())
    return Chains(chain, sampler.get_log_prob(discard=burn), acceptance, longest, converged)
