"""Choose how to compute a pair's likelihood."""

from __future__ import annotations

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.gp.kernels import Kernel
from revmap_cli.numerics.models.lagfit.dense import DenseModel
from revmap_cli.numerics.models.lagfit.model import DISC_LAGS, PairModel

# Two bands of this many epochs take as long one way as the other.
BREAK_EVEN = 220


def is_linear(continuum: LightCurve, line: LightCurve, kernel: Kernel) -> bool:
    """Whether the linear-time solver is the faster. Dense work goes by cubes of the two sizes."""
    known, size = len(continuum.time), len(line.time)
    dense = size * (4 * size**2 + 2 * size * known + known**2) / 7 + known**3 / 200
    return kernel.has_modes and dense > BREAK_EVEN**2 * (known + size) / 2


def echo_model(
    continuum: LightCurve,
    line: LightCurve,
    kernel: Kernel,
    detrend: Trend | int = 0,
    pure_line: bool = False,
    lag_expected: float | None = None,
    disc_lags: tuple[float, float] = DISC_LAGS,
    seeing: float = 0.0,
) -> PairModel:
    """The model, with the solver that is the faster for these curves."""
    kind: type[PairModel] = DenseModel
    if seeing or is_linear(continuum, line, kernel):
        from revmap_cli.numerics.models.lagfit.linear import LinearModel

        kind = LinearModel
    return kind(continuum, line, kernel, detrend, pure_line, lag_expected, disc_lags, seeing)
