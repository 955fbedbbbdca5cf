"""The bands' posterior at one set of parameters: its value, its residuals and its maximum."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.gp import optimize as gp
from revmap_cli.numerics.gp.bands import BandLikelihood
from revmap_cli.numerics.gp.modes import Points
from revmap_cli.numerics.models.bandfit.model import BandModel, Echo, Values


class State:
    """The posterior at one set of parameters. `shortfall` is how far below its peak, in ln."""

    def __init__(self, model: BandModel, points: Points, theta: np.ndarray) -> None:
        self.model, self.points, self.theta = model, points, theta
        self._prior_pull = model.precision @ (theta - model.centre)
        modes, self._slopes = model.modes_and_slopes(theta)
        self.like = BandLikelihood(points, modes)
        self.value = self.like.value - 0.5 * float(self._prior_pull @ (theta - model.centre))
        self.shortfall = np.inf

    @property
    def values(self) -> Values:
        return self.model.unpack(self.theta)

    def adding(self, echoes: Mapping[str, Echo]) -> State:
        """The same parameters, in a model that has these echoes too."""
        model = replace(self.model, echoes={**self.model.echoes, **echoes})
        return State(model, self.points, model.pack(self.values))

    @cached_property
    def gradient(self) -> np.ndarray:
        return self.like.gradient(self._slopes) - self._prior_pull

    @cached_property
    def curvature(self) -> np.ndarray:
        return self.like.information(self._slopes) + self.model.precision

    @cached_property
    def covariance(self) -> np.ndarray:
        return np.linalg.inv(self.curvature)

    @property
    def ln_evidence(self) -> float:
        """By Laplace's method, up to a constant that depends on the points and the tie alone."""
        volume = -0.5 * np.linalg.slogdet(self.curvature)[1] - np.log(self.model.sigma).sum()
        return float(self.value + volume)


def optimize(
    state: State,
    tolerance: float = 0.03,
    curvature: np.ndarray | None = None,
    longest: float = 1.5,
    held: Sequence[str] = (),
) -> State:
    """Go uphill until less than `tolerance` is left to gain. `curvature` may be a similar fit's.

    No step is over `longest` sigmas of the prior. The groups of parameters in `held` stay fixed.
    """
    model, room = state.model, np.full(len(state.theta), np.inf)
    for name in model.slices.keys() & held:
        room[model.slices[name]] = 0
    top = gp.optimize(
        partial(State, model, state.points),
        state,
        model.sigma,
        tolerance=tolerance,
        longest=longest,
        bounds=(state.theta - room, state.theta + room) if held else None,
        curvature=curvature,
        refresh=4,
    )
    top.point.shortfall = top.shortfall
    return top.point


def with_echoes(state: State, echoes: Mapping[str, Echo]) -> State:
    """Refit with these echoes in the model too."""
    return optimize(state.adding(echoes)) if echoes else state


def restricted(
    state: State, bands: Sequence[int], tolerance: float = 0.1, anchor: int | None = None
) -> State:
    """The same fit, of these bands alone; and about a new `anchor`, if one is given."""
    model, points, keep = state.model, state.points, np.array(sorted(bands))
    point = np.full(len(model.noise), -1)
    point[keep] = np.arange(len(keep))
    points = points.of_bands(keep)
    points = points._replace(band=point[points.band])
    echoes = {
        name: echo._replace(
            shares=echo.shares[keep], band=point[echo.band], behind=point[echo.behind]
        )
        for name, echo in model.echoes.items()
        if min(point[echo.band], point[echo.behind]) >= 0
    }
    values = state.values if anchor is None or anchor == model.anchor else _about(state, anchor)
    anchor = max(int(point[model.anchor if anchor is None else anchor]), 0)
    model = replace(model, anchor=anchor, noise=model.noise[keep], echoes=echoes)
    values = {k: v[keep] if len(v) == len(point) else v for k, v in values.items()}
    return optimize(State(model, points, model.pack(values)), tolerance)


def _about(state: State, anchor: int) -> Values:
    """Nearly the same model, with lags and gains against another band."""
    values = state.values
    gain = max(values["gain"][anchor], 0.1)
    base = np.clip(values["width"][[anchor]] / state.model.widest, 0.03, 0.9)
    return values | {
        "median": values["median"] - values["median"][anchor],
        "gain": values["gain"] / gain,
        "ln_amplitude": values["ln_amplitude"] + np.log(gain),
        "base_width": np.log(base / (1 - base)),
    }


class Residuals(NamedTuple):
    """`freedom` is the share of each epoch's noise that the fitted curve does not take up."""

    value: np.ndarray
    freedom: np.ndarray
    outlier: np.ndarray


def residuals(state: State, band: int) -> Residuals:
    """The data less their posterior mean are N P y, for N the covariance of the noise."""
    points, modes, pull = state.points, state.like.modes, state.like.pull
    white = modes.white[points.band]
    loading = modes.shared[points.band] * np.sqrt(points.stated + white) * (points.visit >= 0)
    visit = points.visit + 1
    shared = loading * (np.bincount(visit, loading * pull)[visit] - loading * pull)
    noise, own = points.variance + white, points.band == band
    # Errors that a visit shares raise P's diagonal, by as much as its other entries take away.
    freedom = np.minimum((noise - _foretold(visit, loading, noise)) * state.like.precision, 1)
    outlier = points.variance > points.stated
    return Residuals((noise * pull + shared)[own], freedom[own], outlier[own])


def _foretold(visit: np.ndarray, loading: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The variance of each epoch's noise that the other epochs of its visit give away."""
    weight = loading**2 / (noise - loading**2)
    others = np.bincount(visit, weight)[visit] - weight
    return loading**2 * others / (1 + others)
