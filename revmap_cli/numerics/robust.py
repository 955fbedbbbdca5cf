"""Keep outliers from dragging a fit, by widening their errors."""

import numpy as np

# A point is more likely an outlier than not beyond this many sigma.
_THRESHOLD = 3.5


def outlier_variance(pull: np.ndarray, precision: np.ndarray, added: np.ndarray) -> np.ndarray:
    """The variance to add to each point, given what `added` already holds.

    `pull` is P y and `precision` the diagonal of P, for P the inverse covariance with the mean
    marginalised. So pull / precision is the point's miss when all the others predict it. An
    outlier gets its squared miss, which leaves it at 1 sigma. Of new ones only the worst are
    taken, since an outlier makes its neighbours miss too.
    """
    miss = pull / precision
    score = miss**2 / np.maximum(1 / precision - added, 1e-300)
    known = added > 0
    worst = np.max(score, where=~known, initial=0.0)
    return np.where((score > _THRESHOLD**2) & (known | (score > 0.7 * worst)), miss**2, 0.0)


def settled(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether the same points are outliers."""
    return bool(np.array_equal(before > 0, after > 0))
