"""The tests that need a whole light curve: for outliers, and for more than one scale."""

from __future__ import annotations

import numpy as np

from revmap_cli.dataset import Source, Table
from revmap_cli.numerics.curves.levels import disagreeing, on_two_levels
from revmap_cli.numerics.gp.screen import find_outliers

CURVE = ("mjd", "flux", "flux_err")
DISAGREE = "the telescopes of band {} disagree; rm-intercal puts them on one scale"
_JUMPS = (
    "band {} jumps between two levels, as if it held two curves; name the column that parts them "
    "with --column band=NAME, or with --column telescope=NAME for rm-intercal"
)


def telescope_codes(table: Table) -> np.ndarray:
    return np.unique(table["telescope"], return_inverse=True)[1]


def outliers(table: Table, curve: np.ndarray, rows: np.ndarray, sigma: float) -> np.ndarray:
    """Those of `rows` that are outliers. A telescope that is off the others' scale is none."""

    def among(rows: np.ndarray, group: np.ndarray) -> np.ndarray:
        time, flux, error = (table[name][rows] for name in CURVE)
        return rows[find_outliers(time, flux, error, np.bincount(group), sigma)]

    if "telescope" not in table or not len(rows):
        return among(rows, curve[rows])
    telescope = telescope_codes(table)
    part = np.unique(curve * (telescope.max() + 1) + telescope, return_inverse=True)[1]
    time, flux, error = (table[name][rows] for name in CURVE)
    apart = np.isin(curve[rows], disagreeing(time, flux, error, curve[rows], telescope[rows]))
    joint, alone = rows[~apart], rows[apart]
    alone = alone[np.argsort(part[alone], kind="stable")]
    found = np.concatenate([among(joint, curve[joint]), among(alone, part[alone])])
    lost, had = (np.bincount(part[index], minlength=part.max() + 1) for index in (found, rows))
    return found[(2 * lost < had)[part[found]]]


def check_levels(table: Table, curve: np.ndarray, owner: np.ndarray, sources: list[Source]) -> None:
    """Note each band that is not one curve on one scale."""
    time, flux, error = (table[name] for name in CURVE)
    apart = []
    if "telescope" in table:
        apart = disagreeing(time, flux, error, curve, telescope_codes(table))
    # Stripe 82's bands have one calibration each, and are too many to test for nothing.
    rows = np.array([s.text("survey") != "sdss" for s in sources], bool)[owner]
    jumping = set(on_two_levels(time[rows], flux[rows], error[rows], curve[rows])) - set(apart)
    for curves, note in ((apart, DISAGREE), (sorted(jumping), _JUMPS)):
        for row in np.searchsorted(curve, curves).tolist():
            if sources[owner[row]].ok:
                sources[owner[row]].note(note.format(table["band"][row]))
