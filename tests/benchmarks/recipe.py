"""The paper's recipe, written plainly in numpy: the baseline for speed.

Prints the CPU seconds for one object. That is 12,000 continuum and 42,000 two-band likelihoods, so
a sample of each is timed and scaled up. The sampler's own cost is left out, in the recipe's favour.
"""

import sys
import time

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from revmap_cli.formats.stream import read_dataset
from revmap_cli.runner.memory import keep_freed_memory


def ln_like(covariance, values, trend):
    factor = cho_factor(covariance, check_finite=False)
    solved = cho_solve(factor, np.column_stack([values, trend]), check_finite=False)
    gram, cross = trend.T @ solved[:, 1:], trend.T @ solved[:, 0]
    chi2 = values @ solved[:, 0] - cross @ np.linalg.solve(gram, cross)
    return -0.5 * (chi2 + np.linalg.slogdet(gram)[1]) - np.log(np.diag(factor[0])).sum()


def seconds_for(source, budget):
    first, second = (source.curve(source.text(name)) for name in ("continuum_band", "line_band"))
    values = np.concatenate([curve.flux / curve.flux.mean() for curve in (first, second)])
    noise = np.concatenate([curve.error / curve.flux.mean() for curve in (first, second)]) ** 2
    years, n = np.concatenate([first.time, second.time]) / 365.25, len(first.time)
    gaps, is_line = years[:, None] - years, np.arange(len(years)) >= n
    trend = np.column_stack([~is_line, is_line, ~is_line * years, is_line * years])
    ceiling = np.ptp(years) ** 0.8

    def kernel(dt):
        return 0.2**2 * (ceiling - 0.5 * np.abs(dt) ** 0.8)

    def continuum():
        return ln_like(kernel(gaps[:n, :n]) + np.diag(noise[:n]), values[:n], trend[:n, :1])

    def both(s=0.85, e=0.15, lag=0.3):
        across = s * kernel(gaps[n:, :n]) + e * kernel(gaps[n:, :n] - lag)
        shifted = kernel(gaps[n:, n:] - lag)
        within = (s * s + e * e) * kernel(gaps[n:, n:]) + s * e * (shifted + shifted.T)
        whole = np.block([[kernel(gaps[:n, :n]), across.T], [across, within]])
        return ln_like(whole + np.diag(noise), values, trend)

    total = 0.0
    for function, calls in ((continuum, 12_000), (both, 42_000)):
        function()
        start, done = time.process_time(), 0
        while time.process_time() - start < budget:
            function()
            done += 1
        total += (time.process_time() - start) * calls / done
    return total


if __name__ == "__main__":
    keep_freed_memory()  # As our tools do; without it the recipe is half as slow again.
    sources = list(read_dataset(sys.argv[1]))[:20]
    print(np.mean([seconds_for(source, 2 / len(sources)) for source in sources]))
