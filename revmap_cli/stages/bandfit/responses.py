"""Each band against the reference alone: its free response, and its lag by timescale."""

from typing import Any

import numpy as np

from revmap_cli.dataset import Source, Table, concat_tables
from revmap_cli.numerics.lags.posterior import LEVELS
from revmap_cli.numerics.models.bandfit import timescales
from revmap_cli.numerics.models.bandfit.state import restricted
from revmap_cli.numerics.progress import counted
from revmap_cli.settings.bandfit import BandSettings
from revmap_cli.stages.bandfit.bands import Measured, interval
from revmap_cli.stages.bandfit.groups import Groups, fit_group

_DRAWS = 1000


def add_responses(
    source: Source,
    found: Measured,
    groups: Groups,
    rows: list[dict[str, Any]],
    settings: BandSettings,
) -> dict[str, Table]:
    """The tables timescales and responses. `groups` are the fits with no line taken out."""
    reference, follows = found.reference, groups.follows
    parts: dict[str, list[Table]] = {"timescales": [], "responses": []}
    wanted = follows & follows[reference] & (np.arange(len(follows)) != reference)
    for b in counted(np.flatnonzero(wanted).tolist(), "freeing the responses"):
        name = found.inputs.names[b]
        group = groups.holding(b, reference) or fit_group(found.inputs, [reference, b], settings, 0)
        both = [group.bands.index(reference), group.bands.index(b)]
        pair = restricted(group.fit.state, both, anchor=both[0])
        rng, cadence = source.rng(settings.seed, f"response {name}"), group.campaign.cadences[both]
        result = timescales.measure(pair, float(cadence.max()), _DRAWS, rng)
        rows[b] |= _columns(result, rng)
        rows[b]["verdict_reason"] = _reason(found, b, result, rows[b])
        edges = result.edges
        for table, columns in (
            ("timescales", {"period": result.period} | _levels("lag", result.lags)),
            (
                "responses",
                {"lag": (edges[1:] + edges[:-1]) / 2, "lag_min": edges[:-1], "lag_max": edges[1:]}
                | _levels("share", result.shares),
            ),
        ):
            parts[table].append({"band": np.full(len(columns["lag"]), name)} | columns)
    return {name: concat_tables(tables) for name, tables in parts.items() if tables}


def _levels(name: str, draws: np.ndarray) -> Table:
    lo, middle, hi = np.quantile(draws, LEVELS, axis=0)
    return {name: middle, f"{name}_lo": lo, f"{name}_hi": hi}


def _columns(result: timescales.Resolved, rng: np.random.Generator) -> dict[str, Any]:
    slow = result.slow
    drawn = slow.draws(_DRAWS, rng) if slow and slow.found else np.full((2, 1), np.nan)
    share, lag = np.quantile(drawn, LEVELS, axis=1).T
    columns: dict[str, Any] = interval("slow_share", share) | interval("slow_lag", lag)
    trend = result.trend.word if result.trend else ""
    return columns | {"ln_slow": slow.ln_bayes if slow else np.nan, "lag_trend": trend}


def _reason(found: Measured, band: int, result: timescales.Resolved, row: dict[str, Any]) -> str:
    """The verdict's reason, with what the single lag leaves unsaid."""
    verdict = found.verdicts[band].verdict
    if trend := result.trend:
        verdict = verdict.noting(
            "timescale",
            f"the lag {trend.word} with timescale, from {trend.fast:.2g} d at periods under "
            f"{trend.period:.0f} d to {trend.slow:.2g} d at longer ones",
        )
    if np.isfinite(row["slow_lag"]):
        words = f"{row['slow_share']:.0%} of its light is in a slow part at {row['slow_lag']:.3g} d"
        verdict = verdict.noting("slow", words)
    return verdict.reason
