"""Bring a dataset that an earlier release wrote up to date, so that no other code need know of one.

CSV records no version, so each step knows an older table by a column that it lacks.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from revmap_cli.dataset import Table, as_text
from revmap_cli.formats.stored import Columns, Stored, decode

# A stack's columns for the campaign lag, and those of the mean lag that each is made from.
_CAMPAIGN = {
    "lag_campaign": "lag_rest",
    "lag_campaign_lo": "lag_rest_lo",
    "lag_campaign_hi": "lag_rest_hi",
    "lag_campaign_sys": "lag_sys",
}
_OF_SIZES = ("log_l5100", *_CAMPAIGN.values())


def migrate(stored: Stored) -> None:
    """Add the columns that today's tools write, from those that the dataset has."""
    tables = stored.tables
    if _lacks(bands := tables.get("bands", {}), "measured", "verdict", "lag_median"):
        # Only whether a lag was detected is known, and no centroid was measured.
        detected = _text(bands["verdict"]) == "detected"
        bands["measured"] = detected.astype(np.int64)
        for end in ("", "_lo", "_hi"):
            bands.setdefault(f"lag_centroid{end}", np.full(len(detected), np.nan))
    if _lacks(telescopes := tables.get("telescopes", {}), "follows", "tie_reason"):
        reason = _text(telescopes["tie_reason"])
        telescopes["follows"] = 1 - np.strings.startswith(reason, "it does not follow")
    if _lacks(stored.rows, "variable_slope_observed", "variable_slope"):  # It was not dereddened.
        for name in [name for name in stored.rows if name.startswith("variable_slope")]:
            stored.rows[name.replace("slope", "slope_observed")] = stored.rows[name]
    for table in (stored.rows, tables.get("lags", {})):
        if _lacks(table, "virial_factor", "log_mbh", "r_blr", "fwhm"):
            table["virial_factor"] = _virial_factor(_numbers(table, "log_mbh", "r_blr", "fwhm"))
        if _lacks(table, "virial_product", "virial_factor", "log_mbh", "log_mbh_lo", "log_mbh_hi"):
            mass = _numbers(table, "virial_factor", "log_mbh", "log_mbh_lo", "log_mbh_hi")
            for end in ("", "_lo", "_hi"):
                table[f"virial_product{end}"] = 10 ** mass[f"log_mbh{end}"] / mass["virial_factor"]
    shaped = {"response_width", "mean_log_l5100"} <= stored.rows.keys()
    if shaped and _lacks(tables.get("sizes", {}), "lag_campaign", *_OF_SIZES):
        _add_campaign_lags(stored)


def _lacks(table: Columns, name: str, *sources: str) -> bool:
    """Whether a table lacks a column, but has those that it can be made from."""
    return name not in table and all(source in table for source in sources)


def _text(column: Any) -> np.ndarray:
    return as_text(decode(column[:]))


def _numbers(table: Columns, *names: str) -> Table:
    """These columns; NaN for one that holds text, as a user's own of that name may."""
    columns = {name: table[name][:] for name in names}
    return {n: np.full(len(c), np.nan) if c.dtype.kind in "SU" else c for n, c in columns.items()}


def _virial_factor(lags: Table) -> np.ndarray:
    """f, from M = f c tau FWHM^2 / G. The first release stored the mass, but not its factor."""
    from revmap_cli.astro.masses import log_mass

    return np.round(10 ** (lags["log_mbh"] - log_mass(lags["r_blr"], lags["fwhm"])), 4)


def _add_campaign_lags(stored: Stored) -> None:
    """An older stack has the mean lags of one response, whose fitted width gives its centroid."""
    from revmap_cli.numerics.models.stack.campaign_lag import centroids, correlations

    rows = _numbers(stored.rows, "response_width", "mean_log_l5100")
    sizes, edges = _numbers(stored.tables["sizes"], *_OF_SIZES), stored.offsets["sizes"]
    at_sizes = {name: np.full(edges[-1], np.nan) for name in _CAMPAIGN}
    at_mean = {name: np.full(stored.length, np.nan) for name in _CAMPAIGN}
    for row in np.flatnonzero((np.diff(edges) > 0) & (rows["response_width"] > 0)):
        own = slice(edges[row], edges[row + 1])
        width, log_l = float(rows["response_width"][row]), sizes["log_l5100"][own]
        for name, mean in _CAMPAIGN.items():
            values = sizes[mean][own]
            if mean != "lag_sys":
                values = centroids(correlations(values, width))
            at_sizes[name][own] = values
            at_mean[name][row] = np.interp(rows["mean_log_l5100"][row], log_l, values)
    stored.rows |= at_mean
    stored.tables["sizes"] |= at_sizes
    stored.notes.append("this stack has only mean lags, so lag_campaign was computed from them")
