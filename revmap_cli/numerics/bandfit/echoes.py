"""Scan a line's lag, against a continuum that may have a late, diffuse part of its own.

At each lag, three models are fitted in full: the line with diffuse continuum; diffuse continuum
alone; and a line that leads. The line alone follows from the first, as it is nested there.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.bandfit.model import LN2, Echo
from revmap_cli.numerics.bandfit.state import State, climb
from revmap_cli.numerics.posterior import cubic, subdivide
from revmap_cli.numerics.steps import Steps

# The step between lags, in ln. An echo's own rms width is 0.59, so its evidence is smooth on it.
_STEP = 0.35
# A line is fitted with this many bands at most: those nearest it say what the continuum does.
MOST_BANDS = 5
# Diffuse continuum at 1 sigma, in shares of the disc's light: its rise to the red, its bend
# about that rise, and its step at the Balmer edge. Each is generous.
_RISE, _BEND, _EDGE = 0.25, 0.3, 0.15
# How far a band's lag strays from the disc's run, as a share of that run.
_ROUGHNESS = 0.15
# The prior's width, in ln, on the lag of a line that is kept in later fits.
_KEPT_SPREAD = 0.5


class LineScan(NamedTuple):
    """ln evidence at each `lag`, over that of the disc alone.

    `line` and `diffuse` are each with the line, and without it but with diffuse continuum.
    `response` is the line's strength over that expected.
    """

    lag: np.ndarray
    line: np.ndarray
    leading: np.ndarray
    diffuse: np.ndarray
    response: np.ndarray


def diffuse_shapes(wavelength: np.ndarray, below_edge: np.ndarray, band: int) -> np.ndarray:
    """How diffuse continuum may vary with wavelength about the line's `band`: [shape, band].

    A band of unknown wavelength, NaN, may hold any amount.
    """
    x = np.clip(np.log(wavelength / wavelength[band]), -1.0, 0.6)
    rise = np.exp(1.5 * x) - np.exp(1.5 * np.nanmin(x))
    shapes = np.nan_to_num([_RISE * rise, _BEND * x**2, _EDGE * below_edge])
    shapes = np.vstack([shapes, _RISE * np.eye(len(x))[np.isnan(x)]])
    return shapes[np.ptp(shapes, axis=1) > 1e-3]


def tied(state: State, wavelength: np.ndarray, at_edge: np.ndarray, band: int) -> State:
    """Refit with the `band`'s own lag held near the disc's run through its two neighbours.

    Left free, it would take up much of a short echo.
    """
    x = (wavelength / wavelength[band]) ** (4 / 3) - 1
    others = [
        b for b in np.argsort(np.abs(x)) if np.isfinite(x[b]) and b != band and not at_edge[b]
    ]
    pairs = [[a, b] for b in others for a in others if x[b] - x[a] > 0.15]
    if at_edge[band] or not pairs:
        return state
    blue, red = next((pair for pair in pairs if x[pair[0]] * x[pair[1]] < 0), pairs[0])
    weights = np.zeros(len(x))
    weights[[band, blue, red]] = 1, -x[red] / (x[red] - x[blue]), x[blue] / (x[red] - x[blue])
    slopes = state.model.value_slopes(state.theta)["median"]
    lags, apart = state.values["median"], slopes[:, red] - slopes[:, blue]
    run = np.sqrt((lags[red] - lags[blue]) ** 2 + apart @ state.covariance @ apart)
    model = replace(state.model, tie=weights / (_ROUGHNESS * run * np.linalg.norm(weights)))
    return climb(State(model, state.points, state.theta))


def _with(state: State, name: str, echo: Echo) -> State:
    model = replace(state.model, echoes=state.model.echoes | {name: echo})
    return State(model, state.points, model.pack(state.values))


def keep_line(state: State, name: str, echo: Echo) -> State:
    """Refit with the line in the model, its lag free near `echo.lag`."""
    return climb(_with(state, name, echo._replace(spread=_KEPT_SPREAD, diffuse=None)))


def _walk(null: State, name: str, echo: Echo, lags: np.ndarray, steps: Steps) -> list[tuple]:
    """At each lag: ln evidence; the same without diffuse continuum; and the line's response."""
    state, curvature, found = null, None, []
    for lag in lags:
        state = climb(_with(state, name, echo._replace(lag=float(lag))), 0.1, curvature)
        curvature, evidence = state.curvature, state.ln_evidence - null.ln_evidence
        without = evidence
        if part := state.model.slices.get(f"{name} diffuse"):
            # Savage and Dickey: the posterior's density at 0 over the prior's.
            amount, spread = state.theta[part], state.covariance[part, part]
            without -= 0.5 * (
                amount @ np.linalg.solve(spread, amount) + np.linalg.slogdet(spread)[1]
            )
        found.append((evidence, without, np.exp(state.values.get(f"{name} ln_response", [0]))[0]))
        steps.advance()
    return found


def scan_line(null: State, name: str, echo: Echo, lo: float, hi: float) -> LineScan:
    """`null` is the fit without this line. The result is on a finer grid than was fitted."""
    count = 2 * max(3, int(np.ceil(np.log(hi / lo) / (2 * _STEP)))) + 1
    nodes = np.linspace(np.log(lo), np.log(hi), count)
    lags, fine = np.exp(nodes), subdivide(nodes, 4)
    with Steps(f"scanning {name}", 2 * count + 1) as steps:
        both, alone, response = np.transpose(_walk(null, name, echo, lags, steps))
        # The controls enter only through their sums, so half the lags will do.
        diffuse = _walk(null, name, echo._replace(shares=0 * echo.shares), lags[::2], steps)
        leading = _walk(null, name, echo._replace(diffuse=None), -lags[::2], steps)
    return LineScan(
        np.exp(fine),
        cubic(nodes, np.logaddexp(both, alone) - LN2, fine),
        cubic(nodes[::2], np.array(leading)[:, 0], fine),
        cubic(nodes[::2], np.array(diffuse)[:, 0], fine),
        np.interp(fine, nodes, response),
    )
