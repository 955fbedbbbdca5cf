"""The paper's likelihood written as plainly as possible, to check every fast path against."""

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.lags.responses import echo_continuum, echo_echo

V_INFINITY = 3.0


def design(times, detrend):
    """L: a constant, and a slope if `detrend`, for each band."""
    columns = []
    for k, time in enumerate(times):
        for power in range(detrend + 1):
            parts = [np.zeros(len(other)) for other in times]
            parts[k] = (time / 1000) ** power
            columns.append(np.concatenate(parts))
    return np.array(columns).T


def ln_like(covariance, values, times, detrend):
    """The paper's likelihood, with the constant that makes it a density of contrasts."""
    trend, inverse = design(times, detrend), np.linalg.inv(covariance)
    gram = trend.T @ inverse @ trend
    projected = inverse - inverse @ trend @ np.linalg.solve(gram, trend.T @ inverse)
    ln_det = sum(np.linalg.slogdet(m)[1] for m in (covariance, gram))
    ln_det -= np.linalg.slogdet(trend.T @ trend)[1]
    free = trend.shape[0] - trend.shape[1]
    return -0.5 * (values @ projected @ values + ln_det + free * np.log(2 * np.pi))


def one_band(curve, kernel, detrend=0, noise=0.0):
    covariance = V_INFINITY + kernel(curve.time[:, None] - curve.time) + np.diag(curve.error**2)
    return ln_like(covariance + noise, curve.flux, [curve.time], detrend)


def lines_given_continuum(
    continuum, lines, kernel, scales, responses, detrend, extras=None, noise=None
):
    """ln p(lines | continuum) for (s, e) and a response for each line, and extra covariances.

    `noise` is a further covariance of all the epochs, the continuum's first.
    """
    curves = [continuum, *lines]
    scales, responses = [(1.0, 0.0), *scales], [responses[0], *responses]

    def block(a, b):
        dt = curves[a].time[:, None] - curves[b].time
        (s1, e1), (s2, e2), first, second = scales[a], scales[b], responses[a], responses[b]
        if first.shape == "delta":
            terms = kernel(dt - first.lag), kernel(dt + second.lag)
            terms += (kernel(dt - first.lag + second.lag),)
        else:
            terms = echo_continuum(kernel, first, dt), echo_continuum(kernel, second, -dt)
            terms += (echo_echo(kernel, first, second, dt),)
        total = s1 * s2 * kernel(dt) + e1 * s2 * terms[0] + s1 * e2 * terms[1] + e1 * e2 * terms[2]
        total += (s1 + e1) * (s2 + e2) * V_INFINITY
        if a == b:
            total += np.diag(curves[a].error ** 2) + (extras[a - 1] if extras and a else 0)
        return total

    every = range(len(curves))
    covariance = np.block([[block(a, b) for b in every] for a in every])
    values, times = np.concatenate([c.flux for c in curves]), [c.time for c in curves]
    noise, known = 0 * covariance if noise is None else noise, len(continuum.time)
    alone = one_band(continuum, kernel, detrend, noise[:known, :known])
    return ln_like(covariance + noise, values, times, detrend) - alone


def random_curve(rng, count, time=None):
    """A seasonal random walk. The likelihoods must agree whatever the data are."""
    if time is None:
        time = np.sort(365 * rng.integers(0, 5, count) + rng.uniform(0, 90, count))
    walk = np.cumsum(0.007 * np.sqrt(np.diff(time, prepend=time[0])) * rng.normal(size=len(time)))
    error = rng.uniform(0.01, 0.04, len(time))
    return LightCurve(time, walk + error * rng.normal(size=len(time)), error)
