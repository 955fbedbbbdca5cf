"""What a lag fit hands to an ensemble, so that it can move the priors without a refit.

In units of its normal prior, a node's posterior of the other parameters is N(x, V). Moving the
prior's mean by a then adds a'x + a'(V - I)a / 2 to that node's ln L.
"""

from __future__ import annotations

import numpy as np

from revmap_cli.numerics.gp.laplace import Prior
from revmap_cli.numerics.models.lagfit.parameters import PLACE, PRIORS

# All the parameters but the gain, which every object measures for itself.
NAMES = tuple(name for name in PRIORS if name != "gain")
_KEPT = np.array([PLACE[name] for name in NAMES])
SIZE = len(NAMES)
UPPER = np.triu_indices(SIZE)
# One node: ln L, then x, then the upper triangle of V - I by rows.
WIDTH = 1 + SIZE + len(UPPER[0])


def pack(ln_like: np.ndarray, mode: np.ndarray, covariance: np.ndarray, prior: Prior) -> np.ndarray:
    """(nodes, WIDTH) from each node's ln L, mode and covariance."""
    sigma = np.broadcast_to(prior.sigma, mode.shape)[:, _KEPT]
    scaled = covariance[:, _KEPT[:, None], _KEPT] / (sigma[:, None] * sigma[..., None]) - np.eye(
        SIZE
    )
    return np.column_stack([ln_like, (mode - prior.mean)[:, _KEPT] / sigma, scaled[:, *UPPER]])


def shift_terms(shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For shifts (m, SIZE): what a packed node is multiplied by, and its derivatives by them."""
    rows, columns = UPPER
    half = np.where(rows == columns, 0.5, 1.0)
    terms = np.column_stack([np.ones(len(shift)), shift, half * shift[:, rows] * shift[:, columns]])
    eye = np.eye(SIZE)
    slopes = np.zeros((len(shift), SIZE, WIDTH))
    slopes[..., 1 : 1 + SIZE] = eye
    slopes[..., 1 + SIZE :] = half * (
        eye[:, rows] * shift[:, None, columns] + eye[:, columns] * shift[:, None, rows]
    )
    return terms, slopes


UNIT_TERMS = shift_terms(np.ones((1, SIZE)))[0][0]
