"""The two-band model, apart from how its likelihood is computed.

    f_l = s c + e (Psi * c) + h n + colour + noise

Here n is the continuum band's noise from seeing, if it has any.

Given the continuum band f_k, the mean is s m_0 + e m_1 and the covariance is
s^2 S_00 + s e (S_01 + S_10) + e^2 S_11 + colour + noise.

An echo has two rivals. In one there is no line. In the other the line varies just as much, but
follows c', a driver that was not seen: f_l = s c + e (Psi * c') + ...
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.gp.kernels import DampedWalk, Kernel, yearly_rms
from revmap_cli.numerics.gp.laplace import Slope
from revmap_cli.numerics.gp.modes import Modes
from revmap_cli.numerics.lags.responses import Response
from revmap_cli.numerics.models.lagfit.parameters import FRACTION, GAIN, PAPER_PARAMETERS, PLACE

COLOUR_TIMESCALES = (40.0, 400.0)
SHARED_UNIT = 0.01**2
# Where trail and blur act, as shares of the expected lag: disc sizes scale as the line region's.
DISC_LAGS = (0.2, 0.8)

# The terms of the mean and of the covariance. One named as a parameter is scaled by it.
MEANS = {name: k for k, name in enumerate(("prompt", "shared", "trail", "blur", "seeing", "echo"))}
PARTS = {
    name: k for k, name in enumerate(("errors", "prompt", "fast", "slow", "white", "cross", "echo"))
}
# Runs of parameters, and the runs of the terms that they scale.
_IN_MEAN, _IN_COVARIANCE = (
    [slice(places[first], places[last] + 1) for places in (PLACE, terms)]
    for terms, first, last in ((MEANS, "shared", "blur"), (PARTS, "fast", "white"))
)


def colour_kernels(continuum: Kernel) -> list[Kernel]:
    """Damped walks that vary as much in a year as the continuum does."""
    rms = yearly_rms(continuum)
    return [DampedWalk(rms / yearly_rms(DampedWalk(1.0, tau)), tau) for tau in COLOUR_TIMESCALES]


def unrelated_modes(continuum: Kernel, width: float) -> Modes:
    """The covariance of Psi * c', for an exponential response of rms `width` days.

    c' is the slow colour walk, of variance v and time scale T. With r = width / T, that is
    v [exp(-|dt| / T) - r exp(-|dt| / width)] / (1 - r^2).
    """
    walk = colour_kernels(continuum)[1]
    ratio = min(width / walk.shape, 0.9)
    variances = walk.amplitude**2 * np.array([1, -ratio]) / (1 - ratio**2)
    return Modes.of(variances, np.array([1, 1 / ratio]) / walk.shape)


def disc_response(lag: np.ndarray | float) -> Response:
    """The delay behind trail and blur."""
    return Response("sawtooth", lag, np.abs(lag) / 2)


class Terms(NamedTuple):
    """Coefficients of the MEANS and of the covariance's PARTS, with their derivatives."""

    linear: np.ndarray
    linear_slopes: np.ndarray
    weights: np.ndarray
    weight_slopes: np.ndarray


class PairModel(ABC):
    """What all lags share. The continuum's errors must already hold its extra noise.

    Trail and blur act at `disc_lags` times `lag_expected`, and have no effect without that.
    `seeing` is the rms of n, which only the linear-time solver can fit. Nodes are a solver's own
    business, but all can `take` an index.
    """

    # A fit ends when its next step promises less than this in ln L.
    tolerance = 0.05

    def __init__(
        self,
        continuum: LightCurve,
        line: LightCurve,
        kernel: Kernel,
        detrend: Trend | int = 0,
        pure_line: bool = False,
        lag_expected: float | None = None,
        disc_lags: tuple[float, float] = DISC_LAGS,
        seeing: float = 0.0,
    ) -> None:
        self.continuum, self.line, self.kernel = continuum, line, kernel
        self.detrend, self.pure_line, self.lag_expected = detrend, pure_line, lag_expected
        self.disc_lags, self.seeing = disc_lags, seeing
        self._prepare()

    @abstractmethod
    def _prepare(self) -> None: ...

    def set_errors(self, error: np.ndarray) -> None:
        """Replace the line band's errors."""
        self.line = self.line._replace(error=error)

    @abstractmethod
    def batches(self, count: int) -> Iterator[slice]:
        """Split `count` lags into those to fit together."""

    @abstractmethod
    def nodes(self, response: Response, tabulate: bool = False) -> Any:
        """The nodes for m lags, then for their negatives. `tabulate` trades exactness for speed."""

    @abstractmethod
    def no_echo(self) -> Any:
        """The one node of the model without a line."""

    @abstractmethod
    def unrelated(self, width: float) -> Any:
        """The one node of a line that follows an unseen driver, smoothed over `width` days."""

    @abstractmethod
    def slope(self, point: np.ndarray, nodes: Any) -> Slope:
        """ln L and its derivatives."""

    @abstractmethod
    def pulls(self, point: np.ndarray, node: Any) -> tuple[np.ndarray, np.ndarray]:
        """P y and the diagonal of P at one node, for P the line band's inverse covariance."""

    @abstractmethod
    def scores(self, point: np.ndarray, node: Any, response: Response) -> np.ndarray:
        """X' P X at one node, for X the residual, the MEANS but the echo, and each lag's m_1."""

    def correction(self, point: np.ndarray, nodes: Any) -> np.ndarray:
        """What to add to ln L at the modes, where `slope` uses a cheaper model."""
        return np.zeros(len(point))

    def terms(self, point: np.ndarray) -> Terms:
        """For one row a node, of the PAPER_PARAMETERS or of all."""
        count, size = point.shape
        # [term, 1 + parameter, node]: each term's value, and then its derivatives.
        linear = np.zeros((len(MEANS), 1 + size, count))
        weights = np.zeros((len(PARTS), 1 + size, count))
        given = np.eye(size, 1 + size, 1)[..., None].repeat(count, 2)
        given[:, 0] = point.T
        s, e = linear[MEANS["prompt"]], linear[MEANS["echo"]]
        if not self.pure_line:
            ratio = 1 + np.maximum(point[:, FRACTION], -0.9)
            s[:] = given[GAIN] / ratio
            s[1 + FRACTION] = -s[0] / ratio
        e[:] = given[GAIN] - s
        weights[PARTS["errors"], 0] = 1
        weights[PARTS["prompt"]], weights[PARTS["echo"]] = s * s[0], e * e[0]
        weights[PARTS["cross"]] = (s * e[0] + e * s[0]) / 2
        if size > len(PAPER_PARAMETERS):
            own, term = _IN_MEAN
            linear[term] = given[own]
            own, term = _IN_COVARIANCE
            given[own, 0] = 1  # exp(x) and its slope, each over exp(x)
            weights[term] = given[own] * np.exp(2 * point.T[own, None])
        weights[:, 1:] *= 2  # each weight is a product of two factors
        if self.seeing:
            place, seeing = PLACE["seeing_gain"], linear[MEANS["seeing"]]
            seeing[0] = seeing[1 + place] = np.exp(point[:, place])
        linear, weights = linear.T.copy(), weights.T.copy()
        return Terms(linear[:, 0], linear[:, 1:], weights[:, 0], weights[:, 1:])
