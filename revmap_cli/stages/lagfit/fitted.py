"""Read back what rm-lagfit stored for an object."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.dataset import Source, table_length
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.prior import LagPrior, LogUniform
from revmap_cli.numerics.models.lagfit.moments import WIDTH


class FittedLine(NamedTuple):
    """A row of the lags table, with its profile: `ln_like` is (2, lags), for +lag and -lag.

    `moments`, where the fit had noise terms, holds the node with no line, the profile's nodes, and
    the node of an unrelated line. A fit that had no such rival repeats its first node there.
    """

    row: dict[str, Any]
    lag: np.ndarray
    ln_like: np.ndarray
    moments: np.ndarray | None

    @property
    def prior(self) -> LagPrior:
        lo, hi = self.row["lag_range_min"], self.row["lag_range_max"]
        if self.row["lag_prior"] == "loguniform":
            return LogUniform(lo, hi, (lo * hi) ** 0.5)
        centre = self.row["lag_expected"] if self.row["lag_prior"] == "lognormal" else None
        return LagPrior(lo, hi, centre)

    def in_mean_lag(self) -> "FittedLine":
        """With a pure line's profile stretched, so that its posterior is centred on `lag`.

        That profile is in the delay of the response's core, which a fitted tail leaves short.
        """
        if self.row.get("pure_line") != 1:
            return self
        core = LagPosterior(self.lag, self.ln_like, self.prior).estimate.median
        return self._replace(lag=self.lag * max(self.row["lag"] / core, 1)) if core > 0 else self


def fitted_lines(source: Source) -> Iterator[FittedLine]:
    lags, profiles = source.tables.get("lags", {}), source.tables.get("profiles", {})
    if not all(name in profiles for name in ("line", "lag", "ln_like", "ln_like_negative")):
        raise ObjectError("no_profile", "no likelihood profile (it needs --method grid or mcmc)")
    flat, start = source.tables.get("moments", {}).get("moment"), 0
    for i in range(table_length(lags)):
        row = {name: column[i].item() for name, column in lags.items()}
        own = profiles["line"] == lags["line"][i]
        ln_like = np.array([profiles["ln_like"][own], profiles["ln_like_negative"][own]], float)
        if not (own.any() and np.isfinite(ln_like).all()):
            raise ObjectError("no_profile", "the likelihood profile is incomplete; rerun rm-lagfit")
        packed, unrelated = None, math.isfinite(row.get("ln_unrelated", math.nan))
        size = (ln_like.size + (2 if unrelated else 1)) * WIDTH
        if flat is not None and len(flat) >= start + size:
            packed, start = flat[start : start + size].reshape(-1, WIDTH), start + size
            packed = packed if unrelated else np.vstack([packed, packed[0]])
        yield FittedLine(row, profiles["lag"][own], ln_like, packed)
