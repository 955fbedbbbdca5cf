"""The tables of results, which the page's script sorts and filters."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from revmap_cli.dataset import Source, Table, findings, table_length, take_rows, views
from revmap_cli.dataset.columns import describe
from revmap_cli.dataset.source import rows_of
from revmap_cli.present.figures.options import Options
from revmap_cli.present.figures.sample import doubts
from revmap_cli.present.report.gather import KEPT, Gathered
from revmap_cli.present.report.markup import Html, join, tag

# Beyond this a browser crawls, and the page is too large to mail.
MOST_ROWS = 20_000
_TITLES = {
    "components": "Sizes of the lines",
    "published": "Beside published relations",
    "controls": "Controls",
    "ensemble": "Bins",
    "bands": "Lags of bands",
    "lags": "Lags of lines",
    "line_widths": "Widths of the lines",
    "timescales": "Lags against timescale",
    "masses": "Masses from a stack's relation",
    "telescopes": "Telescopes",
}
# What a page has room for, after the columns that a terminal shows first.
_MORE = {
    "lags": ("doubt", "true_lag", "lag_expected", "redshift", "log_l5100", "ln_asymmetry"),
    "ensemble": ("slope",),
    "bands": ("lag_peak", "slow_share", "slow_lag", "f_var", "chi2", "dof"),
}
_COLUMNS = {
    "published": (
        *("bin", "component", "verdict", "log_l5100", "reference", "line", "lag_published"),
        *("scatter", "scale_campaign"),
    ),
    "objects": views.OF_OBJECTS,
    "failed": ("object_id", "status", "reason"),
}
_UNITS = {"uJy": "µJy", "Angstrom": "Å", "dex(solMass)": "log M☉", "dex(erg/s)": "log erg/s"}
_ORDER = {"detected": 0, "suspect": 1}


def _cell(name: str, row: dict[str, Any]) -> Html:
    value = row[name]
    if isinstance(value, str):
        return tag("td", value, class_="why" if name.endswith(("reason", "failure")) else "")
    if not math.isfinite(value):
        return tag("td")
    text, _, errors = views.with_errors(row, name).partition(" ")
    parts = [text, tag("small", errors.strip("()"))] if errors else [text]
    if name == "lag_rest" and findings.extrapolated(Source(row)):
        parts.append(tag("small", "extrapolated"))
    return tag("td", *parts, data_v=f"{value:.7g}")


def _heading(found: Gathered, name: str, table: Table) -> Html:
    unit, entry = views.unit(found.objects, name), describe(name)
    button = tag("button", name, tag("small", _UNITS.get(unit, unit)), type="button")
    number = table[name].dtype.kind != "U"
    return tag(
        "th", button, title=entry.meaning if entry else "", class_="number" if number else ""
    )


def _names(kind: str, table: Table) -> list[str]:
    wanted = _COLUMNS.get(kind) or ("object_id", "bin", *views.leading(kind), *_MORE.get(kind, ()))
    names = [n for n in dict.fromkeys(wanted) if not n.endswith(("_lo", "_hi", "_err", "_reason"))]
    if kind != "objects":
        names += ["verdict_reason", "tie_reason"]
    return [name for name in names if name in table and views.filled(table[name])]


def _weak(row: Source) -> bool:
    return (row.text("lag_status") or row.text("verdict")) in ("unconstrained", "suspect")


def _table(found: Gathered, kind: str, title: str, table: Table, remarks: Sequence[str]) -> Html:
    names, total = _names(kind, table), table_length(table)
    if len(found.objects) == 1 and kind in KEPT:
        names = [name for name in names if name not in ("object_id", "redshift", "log_l5100")]
    parent = found.table(kind) if kind in found.others else found.objects.rows
    remarks = [findings.key(kind, names, parent), *remarks]
    if total > MOST_ROWS:
        remarks = [*remarks, f"These are the first {MOST_ROWS:,} of {total:,}; see rm-table."]
    data = list(rows_of(take_rows(table, slice(MOST_ROWS))))
    if any(map(_weak, data)):
        remarks.insert(1, "Any row in grey italics is not a measurement.")
    rows = []
    for row in data:
        cells = (_cell(name, row.meta) for name in names)
        rows.append(tag("tr", *cells, class_="weak" if _weak(row) else ""))
    head = tag("thead", tag("tr", *(_heading(found, name, table) for name in names)))
    return tag(
        "div",
        tag("h3", title),
        tag("div", tag("table", head, tag("tbody", *rows)), class_="scroll"),
        tag("p", " ".join(remarks), class_="aside"),
        class_="results",
    )


def _lags(table: Table, options: Options) -> tuple[Table, list[str]]:
    """The best first, and with no mass that is only an assumption handed back."""
    doubt, remarks = doubts(table), []
    doubted = doubt != ""
    if "log_mbh" in table and np.isfinite(table["log_mbh"][doubted]).any():
        if options.include_unconstrained:
            table = table | {"doubt": doubt}
            remarks.append("A mass with a doubt against it only hands back an assumption.")
        else:
            table = table | {"log_mbh": np.where(doubted, np.nan, table["log_mbh"])}
            remarks.append("Masses are given only for a detected lag and a measured line width.")
    if len(set(table["object_id"].tolist())) > 1:
        rank = [_ORDER.get(verdict, 2) for verdict in table["verdict"].tolist()]
        evidence = np.nan_to_num(table.get("ln_bayes", np.zeros(len(rank))))
        if not np.isfinite(table.get("velocity", np.nan)).any():  # Bins stay with their line.
            table = take_rows(table, np.lexsort((-evidence, np.array(rank))))
    return table, remarks


def tables(found: Gathered, options: Options) -> Iterator[Html]:
    parts = []
    for kind, title in _TITLES.items():
        if table_length(table := found.table(kind)):
            table, remarks = _lags(table, options) if kind == "lags" else (table, [])
            parts.append(_table(found, kind, title, findings.as_quoted(table), remarks))
    rows = found.objects.rows
    ok = np.isin(rows["status"], ("ok", ""))
    if ok.any() and not (found.table("lags") or set(found.objects.tables) - {"telescopes"}):
        parts.append(_table(found, "objects", "Objects", take_rows(rows, ok), []))
    if not ok.all():
        parts.append(_table(found, "failed", "Objects that failed", take_rows(rows, ~ok), []))
    yield join(parts)
