"""The line band's likelihood given the continuum band, in a time linear in the epochs.

The mean, which carries nearly all that is known of the lag, uses the true response. The
covariance about it is only what the continuum band leaves unknown, so there a few exponentials
can stand in for the kernel and the response.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from revmap_cli.numerics.curves.visits import PAIRED_EXPOSURES, SEEING_TIME
from revmap_cli.numerics.gp.celerite import spread
from revmap_cli.numerics.gp.dense import bend_logarithms, trend_basis
from revmap_cli.numerics.gp.exponentials import (
    POLE_STEP,
    Rational,
    coarse_modes,
    fine_modes,
    noise_scale,
    rational,
)
from revmap_cli.numerics.gp.laplace import Slope
from revmap_cli.numerics.gp.likelihood import Likelihood
from revmap_cli.numerics.gp.modes import Modes
from revmap_cli.numerics.gp.smoother import SmoothCurve, own_covariance
from revmap_cli.numerics.lags.responses import Response
from revmap_cli.numerics.models.lagfit.merged import SOURCES, WALKS, Merged, Stream
from revmap_cli.numerics.models.lagfit.model import (
    COLOUR_TIMESCALES,
    MEANS,
    PARTS,
    SHARED_UNIT,
    PairModel,
    Terms,
    colour_kernels,
    disc_response,
    unrelated_modes,
)
from revmap_cli.numerics.models.lagfit.parameters import FRACTION, GAIN, PAPER_PARAMETERS, PLACE

_WALK_RATES = 1 / np.array([*COLOUR_TIMESCALES, SEEING_TIME])
_PROMPT, _NOTHING = Rational(0.0, 1.0), Rational(0.0, 0.0)
_ECHO = MEANS["echo"]
_STEP = 1e-3
# A broad band's response needs many poles if its rms width is under this share of the lag.
_NARROW = 0.35
_MOST_PAIRS = 32


@dataclass
class Node:
    """One lag: m_1, and the response for the covariance. Fits iterate on the `rough` one."""

    mean: np.ndarray
    rough: Rational
    fine: Rational
    merged: Merged | None = None
    unrelated: Modes | None = None


class LinearNodes(list[Node]):
    """The linear-time solver's nodes."""

    def take(self, index: np.ndarray) -> LinearNodes:
        return LinearNodes(self[k] for k in index)


def at_same_visit(line: np.ndarray, continuum: np.ndarray, values: np.ndarray) -> np.ndarray:
    """same_visit(line[:, None] - continuum) @ values, for sorted times."""
    (ours, back), (theirs, group) = (np.unique(t, return_inverse=True) for t in (line, continuum))
    partner = np.searchsorted((theirs[1:] + theirs[:-1]) / 2, ours)
    mutual = np.searchsorted((ours[1:] + ours[:-1]) / 2, theirs)[partner] == np.arange(len(ours))
    close = np.abs(theirs[partner] - ours) < PAIRED_EXPOSURES
    return (np.bincount(group, values)[partner] * (mutual & close))[back]


class LinearModel(PairModel):
    """For a kernel that has modes."""

    @classmethod
    def of(cls, m: PairModel) -> LinearModel:
        """The same model, on this solver."""
        if isinstance(m, LinearModel):
            return m
        return cls(
            m.continuum, m.line, m.kernel, m.detrend, m.pure_line, m.lag_expected, m.disc_lags
        )

    def _prepare(self) -> None:
        continuum, line, kernel = self.continuum, self.line, self.kernel
        if not self.pure_line:
            # A faint echo hardly moves the other parameters, so longer steps can be taken on trust.
            self.tolerance = 0.3
        self._smooth = smooth = SmoothCurve(
            continuum, fine_modes(kernel, continuum, line), self.detrend, self.seeing
        )
        self._means = means = np.zeros((len(MEANS), len(line.time)))
        means[MEANS["prompt"]] = smooth.prompt(line.time)
        means[MEANS["shared"]] = SHARED_UNIT * at_same_visit(line.time, continuum.time, smooth.pull)
        if self.seeing:
            noise = np.array([self.seeing**2]), _WALK_RATES[-1:]
            means[MEANS["seeing"]] = spread(*noise, continuum.time, smooth.pull, line.time)
        if self.lag_expected:
            near, far = (
                [smooth.echo(disc_response(lag), line.time) for lag in (size, -size)]
                for size in self.lag_expected * np.array(self.disc_lags)
            )
            means[MEANS["trail"]] = (near[0] - near[1]) / 2
            means[MEANS["blur"]] = (far[0] + far[1]) / 2 - means[MEANS["prompt"]]

        self._trend = trend_basis(line.time, self.detrend)
        self._known = Stream.of(continuum, trend_basis(continuum.time, self.detrend))
        self._modes = coarse_modes(kernel, np.ptp(continuum.time) / 2, continuum, line)
        # The merged series' ln L holds this, the continuum band's own.
        own = own_covariance(continuum, self._modes, self.seeing)
        self._own = Likelihood(own, self._known.trend, 0 * continuum.time)
        self._walk_units = np.array([*(c.amplitude for c in colour_kernels(kernel)), 1.0])
        self._memory = noise_scale(kernel, continuum)

    def batches(self, count: int) -> Iterator[slice]:
        # One at a time, so that each starts from its neighbour's answer.
        return (slice(k, k + 1) for k in range(count))

    def node(self, response: Response) -> Node:
        mean, lag = self._smooth.echo(response, self.line.time), abs(float(response.lag))
        width = 0.0 if response.shape == "delta" else float(response.width)
        if self.pure_line:
            few, many = 2, 4
        elif width >= _NARROW * lag:
            few = many = 1 if width >= 0.5 * lag else 2
        else:
            # Beside a prompt part no shift in time can supply the delay, so the poles must, up to
            # the frequency where the response or the continuum's signal ends.
            reach = 3 * (lag + 3 * width) / max(width, self._memory)
            few, many = 2 + (width < 0.1 * lag), min(math.ceil(reach / POLE_STEP) + 1, _MOST_PAIRS)
        rough = rational(response, few, delayed=self.pure_line)
        if many <= few or not len(rough.poles):
            return Node(mean, rough, rough)
        return Node(mean, rough, rational(response, many, delayed=self.pure_line))

    def nodes(self, response: Response, tabulate: bool = False) -> LinearNodes:
        lags, widths = np.broadcast_arrays(np.ravel(response.lag), np.ravel(response.width))
        return LinearNodes(
            self.node(Response(response.shape, sign * lag, width))
            for sign in (1, -1)
            for lag, width in zip(lags, widths, strict=True)
        )

    def no_echo(self) -> LinearNodes:
        response = _NOTHING if self.pure_line else _PROMPT
        mean = response.direct * self._means[MEANS["prompt"]]
        return LinearNodes([Node(mean, response, response)])

    def unrelated(self, width: float) -> LinearNodes:
        own = unrelated_modes(self.kernel, width)
        return LinearNodes([Node(0 * self.line.time, _NOTHING, _NOTHING, unrelated=own)])

    def _unpack(
        self, terms: Terms, point: np.ndarray, node: Node
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """The MEANS, the residual, the scales of the SOURCES, and the extra white variance."""
        linear, means = terms.linear[0], self._means.copy()
        means[MEANS["echo"]] = node.mean
        scales = np.zeros(len(SOURCES))
        for name, unit in (("prompt", 1), ("echo", 1), ("seeing", self.seeing)):
            scales[SOURCES[name]] = unit * linear[MEANS[name]]
        for name, unit in zip(_walks(len(point)), self._walk_units, strict=False):
            scales[SOURCES[name]] = unit * math.exp(point[PLACE[name]])
        return means, self.line.flux - linear @ means, scales, terms.weights[0, PARTS["white"]]

    def _merge(
        self,
        models: Sequence[LinearModel],
        responses: Sequence[Rational],
        size: int,
        unrelated: Modes | None = None,
    ) -> Merged:
        lines = [Stream.of(model.line, model._trend) for model in models]
        rates = _WALK_RATES[: len(_walks(size))]
        return Merged(self._known, lines, responses, self._modes, rates, self.seeing, unrelated)

    def _merged(self, node: Node, size: int) -> Merged:
        """A lag's series is kept between steps. The no-line one's errors change."""
        if node.merged is None or not len(node.rough.poles):
            node.merged = self._merge([self], [node.rough], size, node.unrelated)
        return node.merged

    def correction(self, point: np.ndarray, nodes: LinearNodes) -> np.ndarray:
        change = np.zeros(len(nodes))
        for k, node in enumerate(nodes):
            if node.fine is not node.rough:
                merged, arguments = self._merged(node, point.shape[1]), ([self], [node], [point[k]])
                rough = _ln_joint(merged, *arguments) - self._own.value
                fine = self.ln_like(*arguments)
                change[k] = fine - rough if np.isfinite([rough, fine]).all() else 0.0
        return change

    def ln_like(
        self, models: Sequence[LinearModel], nodes: Sequence[Node], points: Sequence[np.ndarray]
    ) -> float:
        """Of several line bands on this model's continuum, each with a node and its parameters."""
        merged = self._merge(models, [node.fine for node in nodes], len(points[0]))
        return _ln_joint(merged, models, nodes, points) - self._own.value

    def inner(
        self,
        models: Sequence[LinearModel],
        nodes: Sequence[Node],
        points: Sequence[np.ndarray],
        rows: Sequence[np.ndarray],
    ) -> np.ndarray:
        """R P R' for those same bands, where R is block diagonal with each line's `rows`."""
        merged = self._merge(models, [node.fine for node in nodes], len(points[0]))
        columns = merged.place(
            np.split(block_diag(*rows).T, np.cumsum([r.shape[1] for r in rows])[:-1])
        )
        return _joint(merged, models, nodes, points).inner(columns)

    def slope(self, point: np.ndarray, nodes: LinearNodes) -> Slope:
        count, size = point.shape
        slope = Slope(
            np.full(count, -np.inf), np.zeros((count, size)), np.zeros((count, size, size))
        )
        for k, node in enumerate(nodes):
            try:
                slope.value[k], slope.gradient[k], slope.information[k] = self._slope(
                    point[k], node
                )
            except np.linalg.LinAlgError:
                continue
        return bend_logarithms(slope, PLACE["fast"])

    def _slope(self, point: np.ndarray, node: Node) -> tuple[float, np.ndarray, np.ndarray]:
        terms, merged = self.terms(point[None]), self._merged(node, len(point))
        means, residual, scales, white = self._unpack(terms, point, node)
        values, rows, time = merged.place([residual]), merged.rows[0], self.line.time
        fit = Likelihood(merged.solver(scales[None], white), merged.trend, values)
        by_diagonal, pull, size = fit.by.diagonal[rows], fit.pull[rows], len(point)
        total = by_diagonal.sum()

        # Through the covariance: the gradient, and dC P y as in gaussian_slope.
        gradient, both = np.zeros(size), np.zeros((2 * size, len(values)))
        pushed = both[size:]
        for k, name in enumerate(_walks(size)):
            scale, by_right = scales[SOURCES[name]], fit.by.right[rows, merged.first_walk + k]
            gradient[PLACE[name]] = 2 * scale * (by_right.sum() + scale * total)
            walk = np.array([2 * scale**2]), _WALK_RATES[[k]]
            pushed[PLACE[name], rows] = spread(*walk, time, pull, time)
        if size > len(PAPER_PARAMETERS):
            gradient[PLACE["white"]], pushed[PLACE["white"], rows] = (
                2 * white * total,
                2 * white * pull,
            )
        if self.seeing:
            k, scale, column = PLACE["seeing_gain"], scales[SOURCES["seeing"]], merged.seeing_column
            by_load = (fit.by.left_of(column) + fit.by.right[:, column])[rows].sum()
            gradient[k] = scale * (by_load + 2 * scale * total)
            loads, unit = np.full(len(values), self.seeing), (np.array([scale]), _WALK_RATES[-1:])
            loads[rows] = scale
            pushed[k] = loads * spread(*unit, time, pull, merged.epochs)
            pushed[k, rows] += spread(*unit, merged.epochs, loads * fit.pull, time)
        if abs(gain := point[GAIN]) > 1e-6:
            # Scaling the whole line band is simple, and only its errors and the terms above do not
            # go with the gain.
            errors, whole = 2 * self.line.error**2, fit.chi2 - len(time) + self._trend.shape[1]
            gradient[GAIN] = (whole - errors @ by_diagonal - gradient.sum()) / gain
            pushed[GAIN] = pushed.sum(0) / -gain
            pushed[GAIN, rows] += (2 * residual - errors * pull) / gain
        slopes = terms.linear_slopes[0]
        if not self.pure_line and node.rough is not _PROMPT:
            for name in ("prompt", "echo"):
                scales[SOURCES[name]] += _STEP * slopes[FRACTION, MEANS[name]]
            moved = merged.solver(scales[None], white)
            gradient[FRACTION] = (Likelihood(moved, merged.trend, values).value - fit.value) / _STEP
            change = moved.multiply(fit.pull) - values
            pushed[FRACTION] = (change - merged.trend @ (merged.trend.T @ change)) / _STEP

        both[:size, rows] = shifts = slopes @ means
        used, products = np.flatnonzero(both.any(1)), np.zeros((2 * size, 2 * size))
        products[np.ix_(used, used)] = fit.inner(both[used].T)
        # Where dC P y reaches the continuum's rows, that band's own part is taken back.
        through = products[size:, size:] - self._own.inner(np.delete(pushed, rows, 1).T)
        information = products[:size, :size] + through / 2
        return fit.value - self._own.value, gradient + shifts @ pull, information

    def pulls(self, point: np.ndarray, node: LinearNodes) -> tuple[np.ndarray, np.ndarray]:
        merged = self._merged(node[0], point.shape[1])
        fit = _joint(merged, [self], node, list(point))
        return fit.pull[merged.rows[0]], fit.precision[merged.rows[0]]

    def scores(self, point: np.ndarray, node: LinearNodes, response: Response) -> np.ndarray:
        merged = self._merged(node[0], point.shape[1])
        means, residual, _, _ = self._unpack(self.terms(point), point[0], node[0])
        columns = np.vstack([residual, means[:_ECHO], self._echoes(response)])
        return _joint(merged, [self], node, list(point)).inner(merged.place([columns.T]))

    def residuals(self, point: np.ndarray, response: Response) -> np.ndarray:
        """The line band less its mean: a row for each point, and each of the response's lags."""
        linear = self.terms(point).linear
        echoes = linear[:, _ECHO:] * self._echoes(response)
        return self.line.flux - linear[:, :_ECHO] @ self._means[:_ECHO] - echoes

    def _echoes(self, response: Response) -> np.ndarray:
        """m_1 at each epoch, for each of the response's lags."""
        each = (Response(response.shape, *pair) for pair in np.broadcast(*response[1:]))
        return np.array([self._smooth.echo(one, self.line.time) for one in each])


def _walks(size: int) -> list[str]:
    """The WALKS that are among the first `size` parameters."""
    return [name for name in WALKS if PLACE[name] < size]


def _joint(
    merged: Merged,
    models: Sequence[LinearModel],
    nodes: Sequence[Node],
    points: Sequence[np.ndarray],
) -> Likelihood:
    """That of the lines' residuals together with a continuum band of zeros."""
    lines = zip(models, nodes, points, strict=True)
    unpacked = (model._unpack(model.terms(p[None]), p, node) for model, node, p in lines)
    _, residuals, scales, white = zip(*unpacked, strict=True)
    solver = merged.solver(np.array(scales), np.array(white))
    return Likelihood(solver, merged.trend, merged.place(residuals))


def _ln_joint(merged: Merged, *lines: Sequence[Any]) -> float:
    try:
        return _joint(merged, *lines).value
    except np.linalg.LinAlgError:
        return -np.inf
