"""Keep outliers from dragging a fit, by widening their errors."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

_Fit = TypeVar("_Fit")

# A point is more likely an outlier than not beyond this many sigma.
_THRESHOLD = 3.5
# Points further apart than this do not make each other miss.
_STRETCH = 1000


def outlier_variance(
    pull: np.ndarray, precision: np.ndarray, added: np.ndarray, excess: float = 1.0
) -> np.ndarray:
    """The variance to add to each point, given what `added` already holds.

    `pull` is P y and `precision` the diagonal of P, for P the inverse covariance with the mean
    marginalised. So pull / precision is the point's miss when all the others predict it. An
    outlier gets its squared miss, which leaves it at 1 sigma. Of new ones only the worst in each
    stretch are taken, since an outlier makes its neighbours miss too. `excess` is the factor by
    which the model is known to understate every variance.
    """
    miss = pull / precision
    score = miss**2 / np.maximum(1 / precision - added, 1e-300)
    known = added > 0
    worst = np.where(known, 0.0, score)
    if (count := 1 + len(score) // _STRETCH) > 1:
        stretch = np.arange(len(score)) * count // len(score)
        worst = np.maximum.reduceat(worst, np.searchsorted(stretch, np.arange(count)))[stretch]
    else:
        worst = worst.max(initial=0)
    return np.where(
        (score > excess * _THRESHOLD**2) & (known | (score > 0.7 * worst)), miss**2, 0.0
    )


def settled(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether the same points are outliers."""
    return bool(np.array_equal(before > 0, after > 0))


class Widened(NamedTuple, Generic[_Fit]):
    """The last `fit`, the variance that it had `added`, and that which it would want next."""

    fit: _Fit
    added: np.ndarray
    wanted: np.ndarray


def widen(
    fit: _Fit,
    added: np.ndarray,
    judge: Callable[[_Fit, np.ndarray], np.ndarray],
    refit: Callable[[_Fit, np.ndarray], _Fit],
    rounds: int,
    enough: Callable[[_Fit, np.ndarray, np.ndarray], bool] | None = None,
) -> Widened[_Fit]:
    """Judge the outliers and refit, until the same points are outliers or `rounds` refits are made.

    `judge` gives the variance to add to each point, for a fit and what was `added` to make it.
    `enough(fit, added, wanted)` may end the loop sooner.
    """
    for left in range(rounds, -1, -1):
        wanted = judge(fit, added)
        if not left or (enough(fit, added, wanted) if enough else settled(added, wanted)):
            break
        fit, added = refit(fit, wanted), wanted
    return Widened(fit, added, wanted)
