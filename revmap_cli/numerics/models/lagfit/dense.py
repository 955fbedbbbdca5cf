"""The line band's likelihood given the continuum band, at many lags at once, by dense algebra.

All of it is held in the basis of contrasts, which marginalises each band's mean and trend.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.curves.visits import PAIRED_EXPOSURES
from revmap_cli.numerics.gp.dense import (
    Contrasts,
    bend_logarithms,
    gaussian_slope,
    stacks,
    weighted_sum,
    whitener,
)
from revmap_cli.numerics.gp.laplace import Slope
from revmap_cli.numerics.lags.responses import Response, echo_continuum, echo_echo
from revmap_cli.numerics.models.lagfit.gap_table import GapTable
from revmap_cli.numerics.models.lagfit.model import (
    MEANS,
    PARTS,
    SHARED_UNIT,
    PairModel,
    colour_kernels,
    disc_response,
    unrelated_modes,
)
from revmap_cli.numerics.models.lagfit.parameters import PLACE

# The terms before these are the same at every lag.
_ECHO, _CROSS = MEANS["echo"], PARTS["cross"]


def same_visit(dt: np.ndarray) -> np.ndarray:
    """1 where a line epoch (row) and a continuum epoch are each other's nearest, within minutes."""
    gap = np.abs(dt)
    nearest = (gap == gap.min(0)) & (gap == gap.min(1, keepdims=True))
    return (nearest & (gap < PAIRED_EXPOSURES)).astype(float)


class Nodes(NamedTuple):
    """For each lag: m_1, and the stack of S_01 + S_10 and S_11."""

    mean: np.ndarray
    covariances: np.ndarray

    def take(self, index: np.ndarray) -> Nodes:
        return Nodes(self.mean[index], self.covariances[index])


class DenseModel(PairModel):
    """`means` and `shared` hold the MEANS and PARTS that all lags share."""

    def _prepare(self) -> None:
        continuum, line, kernel, detrend = self.continuum, self.line, self.kernel, self.detrend
        self.across = line.time[:, None] - continuum.time
        self.within = line.time[:, None] - line.time
        self.basis = basis = Contrasts(line.time, detrend)
        self.values = line.flux @ basis.matrix

        other = Contrasts(continuum.time, detrend)
        own = kernel(continuum.time[:, None] - continuum.time) + np.diag(continuum.error**2)
        self.whitener = other.matrix @ whitener(other.both(own))
        self.white = continuum.flux @ self.whitener
        direct = kernel(self.across)
        self.link = basis.left(direct @ self.whitener)
        pull = self.whitener @ self.white
        means = np.zeros((_ECHO, len(line.time)))
        means[MEANS["prompt"]] = direct @ pull
        means[MEANS["shared"]] = SHARED_UNIT * same_visit(self.across) @ pull
        if self.lag_expected:
            lag = np.outer([1, -1], self.disc_lags).ravel() * self.lag_expected
            near, far, early, earlier = self._echoes(disc_response(lag))
            means[MEANS["trail"]] = (near - early) / 2
            means[MEANS["blur"]] = (far + earlier) / 2 - means[MEANS["prompt"]]
        self.means = means @ basis.matrix

        terms = {"errors": np.diag(line.error**2), "white": np.eye(len(line.time))}
        terms["prompt"] = kernel(self.within)
        terms["fast"], terms["slow"] = (colour(self.within) for colour in colour_kernels(kernel))
        self.shared = basis.both(np.array([terms[name] for name in list(PARTS)[:_CROSS]]))
        self.shared[PARTS["prompt"]] -= self.link @ self.link.T

    @cached_property
    def _tables(self) -> tuple[GapTable, GapTable]:
        return GapTable.pair(self.across, self.within)

    def set_errors(self, error: np.ndarray) -> None:
        super().set_errors(error)
        self.shared[PARTS["errors"]] = self.basis.both(np.diag(error**2))

    def batches(self, count: int) -> Iterator[slice]:
        return stacks(count, 2 * max(self.across.shape))

    def nodes(self, response: Response, tabulate: bool = False) -> Nodes:
        kernel, count = self.kernel, np.size(response.lag)
        epochs, size = self.basis.matrix.shape
        lag = np.reshape(response.lag, (-1, 1))
        response = Response(response.shape, lag, np.reshape(response.width, (-1, 1)))
        if tabulate:
            across, within = self._tables
            cross = echo_continuum(kernel, response, across.grid)
            links = across(np.vstack([cross, cross[:, ::-1]]))
            half = echo_echo(kernel, response, response, within.grid[len(within.grid) // 2 :])
            auto = np.hstack([half[:, :0:-1], half])
            priors = within(np.stack([cross + cross[:, ::-1], auto], 1).reshape(2 * count, -1))
        else:
            # Campaigns repeat their gaps: the bands share epochs, or keep a regular cadence.
            gaps, (ahead, behind, inside), (sizes, spread) = self._distinct_gaps
            cross = echo_continuum(kernel, response, gaps)
            links = np.vstack([cross[:, ahead], cross[:, behind]])
            both = cross[:, inside].reshape(count, epochs, epochs)
            auto = echo_echo(kernel, response, response, sizes)[:, spread]
            priors = np.stack([both + both.transpose(0, 2, 1), auto.reshape(both.shape)], 1)
        links = links.reshape(2 * count * epochs, -1) @ self.whitener
        links = self.basis.left(links.reshape(2 * count, epochs, -1))
        priors = self.basis.both(priors.reshape(count, 2, epochs, epochs))

        known = np.empty((2 * count, 2, size, size))
        mixed = (links.reshape(2 * count * size, -1) @ self.link.T).reshape(-1, size, size)
        np.add(mixed, mixed.transpose(0, 2, 1), out=known[:, 0])
        np.matmul(links, links.transpose(0, 2, 1), out=known[:, 1])
        paired = known.reshape(2, count, 2, size, size)
        np.subtract(priors, paired, out=paired)
        return Nodes(links @ self.white, known)

    @cached_property
    def _distinct_gaps(self) -> tuple[np.ndarray, list[np.ndarray], tuple[np.ndarray, ...]]:
        across, within = self.across.ravel(), self.within.ravel()
        gaps, index = np.unique(np.concatenate([across, -across, within]), return_inverse=True)
        parts = np.split(index, [len(across), 2 * len(across)])
        return gaps, parts, np.unique(np.abs(within), return_inverse=True)

    def no_echo(self) -> Nodes:
        size = len(self.values)
        if self.pure_line:
            return Nodes(np.zeros((1, size)), np.zeros((1, 2, size, size)))
        covariances = np.array([2, 1])[:, None, None] * self.shared[PARTS["prompt"]]
        return Nodes(self.means[[MEANS["prompt"]]], covariances[None])

    def unrelated(self, width: float) -> Nodes:
        modes, size = unrelated_modes(self.kernel, width), len(self.values)
        own = modes.variances[0] @ np.exp(-modes.rates[:, None] * np.abs(self.within)[:, None])
        covariances = np.zeros((1, 2, size, size))
        covariances[0, 1] = self.basis.both(own)
        return Nodes(np.zeros((1, size)), covariances)

    def slope(self, point: np.ndarray, nodes: Nodes) -> Slope:
        linear, linear_slopes, weights, slopes = self.terms(point)
        residual = self._residual(linear, nodes)
        shifts = linear_slopes[..., :_ECHO] @ self.means
        shifts += linear_slopes[..., _ECHO:] * nodes.mean[:, None]
        slope = gaussian_slope(self.shared, nodes.covariances, weights, slopes, residual, shifts)
        return bend_logarithms(slope, PLACE["fast"])

    def _residual(self, linear: np.ndarray, nodes: Nodes) -> np.ndarray:
        return self.values - linear[:, :_ECHO] @ self.means - linear[:, _ECHO:] * nodes.mean

    def _whitened(self, point: np.ndarray, node: Nodes) -> tuple[np.ndarray, np.ndarray]:
        """W with W W' = P, and W' times the residual."""
        linear, _, weights, _ = self.terms(point)
        residual = self._residual(linear, node)[0]
        root = whitener(weighted_sum(self.shared, node.covariances, weights)[0])
        return root, residual @ root

    def pulls(self, point: np.ndarray, node: Nodes) -> tuple[np.ndarray, np.ndarray]:
        root, white = self._whitened(point, node)
        spread = self.basis.matrix @ root
        return spread @ white, (spread**2).sum(1)

    def scores(self, point: np.ndarray, node: Nodes, response: Response) -> np.ndarray:
        root, white = self._whitened(point, node)
        echoes = self._echoes(response) @ self.basis.matrix
        columns = np.vstack([white, np.vstack([self.means, echoes]) @ root])
        return columns @ columns.T

    def _echoes(self, response: Response) -> np.ndarray:
        """m_1 at each epoch, for each of the response's lags."""
        table, columns = self._tables[0], (np.reshape(part, (-1, 1)) for part in response[1:])
        cross = echo_continuum(self.kernel, Response(response.shape, *columns), table.grid)
        return cross @ self._spread

    @cached_property
    def _spread(self) -> np.ndarray:
        return self._tables[0].weighted(self.whitener @ self.white)
