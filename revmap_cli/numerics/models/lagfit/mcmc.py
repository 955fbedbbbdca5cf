"""Sample the lags and the other parameters with emcee (paper, section 4.1.2)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import log_ndtr

from revmap_cli.numerics.lags.chains import Chains, Lengths, run_chains
from revmap_cli.numerics.lags.responses import Transfer
from revmap_cli.numerics.models.lagfit.joint import JointModel
from revmap_cli.numerics.models.lagfit.lagscan import ScannedLine, best_fit, resample
from revmap_cli.numerics.models.lagfit.parameters import FRACTION, PARAMETERS


class _Target:
    """One line's share of the vector: the lag, in its prior's variable; [width]; the others."""

    def __init__(self, line: ScannedLine) -> None:
        self.line, self.prior = line, line.posterior.prior
        self.shares = [transfer.share for transfer in line.transfers]
        every = range(len(line.scan.prior.mean))
        self.free = [k for k in every if not (k == FRACTION and line.scan.model.pure_line)]
        self.names = ["lag", "width_share"] if len(self.shares) > 1 else ["lag"]
        self.names += [PARAMETERS[k] for k in self.free]

    def start(self, rng: np.random.Generator) -> np.ndarray:
        # From the grid's posterior: walkers that start in one mode rarely find the others.
        profile = self.line.profile
        lag = self.line.posterior.quantiles(rng.uniform(0.005, 0.995, 1))
        response, mode = best_fit(profile, "", lag[0])
        spread = np.sqrt(resample(profile.lag, profile.covariance, lag)[0, 0].diagonal())
        point = mode + 0.3 * spread * rng.standard_normal(len(mode))
        point[self.line.scan.positive] = abs(point[self.line.scan.positive])
        share = response.width / max(abs(lag[0]), 1e-3)
        share = 0.9 * np.clip(share, min(self.shares), max(self.shares))
        share += 0.1 * rng.uniform(min(self.shares), max(self.shares))
        widths = [share] if len(self.shares) > 1 else []
        return np.concatenate([self.prior.to_axis(lag), widths, point[self.free]])

    def unpack(self, vector: np.ndarray) -> tuple[float, Transfer, np.ndarray, float]:
        """The lag, the transfer function, the other parameters, and ln of their prior."""
        scan, transfer = self.line.scan, self.line.transfers[0]
        lag, point = self.prior.to_lag(vector[:1]), scan.prior.mean.copy()
        point[self.free] = vector[-len(self.free) :]
        if len(self.shares) > 1:
            transfer = transfer._replace(share=vector[1])
        allowed = min(self.shares) <= transfer.share <= max(self.shares)
        if not (allowed and self.prior.lo <= lag[0] <= self.prior.hi and point[scan.positive] > 0):
            return lag[0], transfer, point, -np.inf
        (mean, sigma, _), ln_spectra = scan.prior_at(lag)
        ln_prior = -0.5 * (((point - mean) / sigma) ** 2).sum() - np.log(sigma).sum()
        ln_prior += ln_spectra[0] - log_ndtr((mean / sigma)[0, scan.positive])
        return lag[0], transfer, point, ln_prior + self.prior.ln_density(vector[:1])[0]


def sample(
    lines: Sequence[ScannedLine], lengths: Lengths, rng: np.random.Generator
) -> tuple[Chains, list[dict[str, np.ndarray]]]:
    """The chains of all the lines together, and each line's samples of each of its parameters."""
    targets = [_Target(line) for line in lines]
    joint = JointModel([line.scan.model for line in lines])
    cuts = np.cumsum([len(target.names) for target in targets])

    def ln_posterior(vector: np.ndarray) -> float:
        parts = [t.unpack(v) for t, v in zip(targets, np.split(vector, cuts[:-1]), strict=True)]
        ln_prior = sum(part[3] for part in parts)
        if not np.isfinite(ln_prior):
            return -np.inf
        responses = [transfer.at(lag) for lag, transfer, _, _ in parts]
        return ln_prior + joint.ln_like(responses, [part[2] for part in parts])

    def start() -> np.ndarray:
        return np.concatenate([target.start(rng) for target in targets])

    each = partial(np.apply_along_axis, ln_posterior, 1)
    chains, samples = run_chains(each, start, int(cuts[-1]), lengths, rng), []
    parts = np.split(chains.samples.reshape(-1, cuts[-1]).T, cuts[:-1])
    for target, part in zip(targets, parts, strict=True):
        samples.append(dict(zip(target.names, part, strict=True)))
        samples[-1]["lag"] = target.prior.to_lag(samples[-1]["lag"])
    return chains, samples
