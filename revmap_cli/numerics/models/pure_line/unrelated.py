"""Lines that vary like the observed one, but do not echo.

A false-alarm rate that held only for the process that we fit would be no rate. So some of these are
smoother than that process, and some have a flare or a step.
"""

from __future__ import annotations

import numpy as np

from revmap_cli.numerics.curves.visits import visit_cadence
from revmap_cli.numerics.gp.smoother import own_covariance
from revmap_cli.numerics.models.pure_line.rival import Rival

# The shares that are smoother than the rival's process, that flare, and that jump.
_SMOOTHER, _FLARING, _JUMPING = 0.25, 0.1, 0.1


def unrelated_lines(rival: Rival, count: int, rng: np.random.Generator) -> np.ndarray:
    """Noisy fluxes at the line's epochs, [epoch, count], drawn about the rival's posterior."""
    time, _, error = rival.line
    span, cadence = float(np.ptp(time)), visit_cadence(time)
    kinds = 2 * rng.choice(len(rival.grid), count, p=rival.weight)
    kinds += rng.uniform(size=count) < _SMOOTHER
    lines = rng.standard_normal((len(time), count))
    for kind in np.unique(kinds):
        modes = rival.grid[kind // 2].smoothed(2 * cadence) if kind % 2 else rival.grid[kind // 2]
        # A trace of noise keeps a smooth process from being singular.
        solver = own_covariance(rival.line._replace(error=0.2 * error), modes)
        lines[:, kinds == kind] = solver.colour(np.ascontiguousarray(lines[:, kinds == kind]))

    since = time[:, None] - rng.choice(time, count) + cadence * rng.uniform(size=count)
    duration = cadence * (0.1 * span / cadence) ** rng.uniform(size=count)
    flare = np.exp(-np.abs(since) / duration * np.where(since < 0, 3, 1))
    kind = rng.uniform(size=count)
    event = 3 * flare * (kind < _FLARING) + np.sign(since) * (kind > 1 - _JUMPING)
    sign = np.where(kind < _FLARING, 1, rng.choice([-1, 1], count))
    lines += rival.rms * sign * event

    left = lines - rival.trends @ np.linalg.lstsq(rival.trends, lines)[0]
    lines *= rival.rms / left.std(0)
    return lines + error[:, None] * rng.standard_normal(lines.shape)
