"""A dataset for people and for other libraries: a line of text, HTML, astropy and pandas."""

from __future__ import annotations

import importlib.util
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from revmap_cli.dataset import findings
from revmap_cli.dataset.columns import SHOWN, TABLES, describe
from revmap_cli.dataset.numbers import chance, counted, interval
from revmap_cli.dataset.source import Table, Tables, rows_of, table_length, take_rows

_NOUNS = {"objects": "object", "ensemble": "bin", "components": "component"}
# The tables that hold a fit's results, the latest stage's first.
RESULTS = ("masses", "bands", "lags", "line_widths", "telescopes")
OF_OBJECTS = (
    *("object_id", "status", "redshift", "log_l5100", "n_epochs", "line", "lag_expected"),
    *("true_lag", "sf_amplitude", "sf_gamma", "sf_tau", "reason"),
)
# The columns that people are shown first. The lags that we validate against the literature lead.
_LEADING = {
    "bands": (
        *("object_id", "band", "wavelength", "lag_centroid", "lag", "lag_median", "dust_lag"),
        "lag_status",
    ),
    "lags": (
        *("object_id", "line", "velocity", "lag", "lag_median", "false_alarm", "log_mbh"),
        *("verdict", "chi2", "dof", "lag_rest", "ln_bayes"),
    ),
    "ensemble": ("bin_lo", "bin_hi", "n", "scale", "scale_sys", "echo_share", "verdict"),
    "components": (
        *("component", "mean_log_l5100", "lag_campaign", "lag_campaign_sys", "verdict"),
        *("sigma", "prior_share", "n"),
    ),
}
# A terminal with no room for one of these prints it under its row.
NEVER_DROPPED = ("verdict", "lag", "lag_median", "false_alarm", "log_mbh")
_MOST_ROWS = 10


def counts(column: np.ndarray) -> str:
    """Such as "12 detected, 3 suspect"."""
    found = Counter(word for word in column.tolist() if word and word == word)
    return ", ".join(f"{count:,} {word}" for word, count in found.most_common())


def summary(data: Tables) -> str:
    noun = _NOUNS.get(data.kind, "row")
    parts = [counted(len(data), noun)]
    if len(data) == 1 and "object_id" in data.rows:
        parts = [f"{noun} {str(data.rows['object_id'][0])!r}"]
    status = data.rows.get("status", np.array([], str)).astype(str)
    if failed := counts(status[status != "ok"]):
        parts.append(f"failed: {failed}")
    parts += (measured := findings.in_brief(data))
    judged = (table for table in (data.tables.get("lags", {}), data.rows) if "verdict" in table)
    verdicts = counts(next(judged, {"verdict": status[:0]})["verdict"])
    if "bands" in data.tables and len(data) > 1:
        parts.append(f"band lags: {counts(data.tables['bands'].get('verdict', status[:0]))}")
    if verdicts and not (measured and verdicts == "1 detected"):
        parts.append(f"lines: {verdicts}" if "bands" in data.tables else verdicts)
    if data.tables:
        parts.append(f"tables: {', '.join(data.tables)}")
    return f"<Dataset: {'; '.join(parts)}>"


def unit(data: Tables, name: str) -> str:
    """A column's unit in this dataset, as astropy spells it."""
    entry = describe(name)
    if entry is None:
        return ""
    if entry.unit == "uJy" and not set(data.rows.get("flux_unit", ())) <= {"uJy", ""}:
        return ""
    return entry.unit


def spelled(name: str, value: Any) -> str:
    """A cell, to as many figures as a person reads."""
    if not isinstance(value, float):
        return str(value)
    if value != value:
        return ""
    if name in ("ra", "dec") or name.endswith("mjd"):
        return f"{value:.5f}"
    if name == "false_alarm":
        return chance(value)
    if name in ("dof", "velocity"):
        return f"{value:z.0f}"
    if name in ("ln_bayes", "ln_asymmetry", "sigma", "chi2") and abs(value) < 1e4:
        return f"{value:.1f}"
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"


def with_errors(row: Mapping[str, Any], name: str) -> str:
    """A cell with its interval or error, if the row has one."""
    value = row[name]
    if not isinstance(value, float):
        return str(value)
    error = row.get(f"{name}_err", math.nan)
    lo, hi = row.get(f"{name}_lo", value - error), row.get(f"{name}_hi", value + error)
    # Any light that is steady counts as host, so the flux-flux method gives only limits.
    if name == "host_flux" and hi > 0:
        return f"<{hi:.3g}"
    if name == "variable_flux" and lo > 0:
        return f">{lo:.3g}"
    return interval(value, lo, hi) if lo < value < hi else spelled(name, value)


def filled(column: np.ndarray) -> bool:
    return bool((column != "").any() if column.dtype.kind == "U" else (column == column).any())


def leading(name: str) -> tuple[str, ...]:
    """A table's columns in the order that a person wants them, without the ends of intervals."""
    order = dict.fromkeys((*_LEADING.get(name, ()), *(SHOWN.get(name) or TABLES.get(name, ()))))
    if name == "bands":  # lag_status stands for it
        order.pop("verdict", None)
    order.pop("lag_map", None)  # It would pass for the lag, but leaves out any tail.
    return tuple(n for n in order if not (n.endswith(("_lo", "_hi")) and n[:-3] in order))


def _escaped(text: str) -> str:
    import html  # Its table of entities is slow to load, and every command imports this module.

    return html.escape(text)


def _html_table(data: Tables, name: str) -> str:
    whole = data.table(name)
    table = findings.as_quoted(take_rows(whole, slice(_MOST_ROWS)))
    wanted = OF_OBJECTS if name == "objects" else leading(name) or tuple(table)
    wanted = (*wanted, *(("verdict_reason",) if name != "objects" else ()))
    names = [n for n in dict.fromkeys(wanted) if n in table and filled(table[n])]
    rows = [
        "".join(f"<th>{_escaped(n)}</th>" for n in names),
        "".join(f"<td><i>{_escaped(unit(data, n))}</i></td>" for n in names),
    ]
    for row in rows_of(table):
        cells = (_escaped(with_errors(row.meta, n)) for n in names)
        rows.append("".join(f"<td>{cell}</td>" for cell in cells))
    return (
        f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
        f"<p><small>{_escaped(findings.key(name, names, data.rows))} "
        f"<code>.to_astropy({_escaped(repr(name))})</code> has all "
        f"{table_length(whole):,} × {len(whole)} cells.</small></p>"
    )


def as_html(data: Tables) -> str:
    names = [*(name for name in RESULTS if name in data.tables), data.kind] if len(data) else []
    tables = "".join(_html_table(data, name) for name in names)
    return f"<div><p><code>{_escaped(summary(data))}</code></p>{tables}</div>"


def _table(data: Tables, name: str) -> Table:
    if name not in data.names:
        raise KeyError(f"no table {name!r}; this dataset has {', '.join(data.names)}")
    return data.table(name)


def as_astropy(data: Tables, name: str) -> Any:
    from astropy.table import Column, Table

    columns = []
    for key, values in _table(data, name).items():
        meaning = entry.meaning if (entry := describe(key)) else None
        columns.append(Column(values, key, unit=unit(data, key) or None, description=meaning))
    return Table(columns, meta={"commands": [step.get("command", "") for step in data.history]})


def as_pandas(data: Tables, name: str) -> Any:
    if importlib.util.find_spec("pandas") is None:
        raise ImportError("to_pandas needs pandas: pip install pandas, or use to_astropy")
    import pandas

    frame = pandas.DataFrame(_table(data, name), copy=True)
    frame.attrs["units"] = {key: unit(data, key) for key in frame if unit(data, key)}
    return frame
