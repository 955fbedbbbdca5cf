"""Figures of a stack's lines: each one's response, and its size beside the published relations."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.astro.relations import Relation, published_for
from revmap_cli.dataset import Dataset, Source
from revmap_cli.present.figures import style
from revmap_cli.present.figures.options import Options
from revmap_cli.present.figures.stack import bin_label, by_line, holding
from revmap_cli.stages.mass import lag_column, size_at

_AUTHORS = {"Kaspi": ":", "Bentz": "-", "Shen": "--", "McDougall": "-.", "Hoormann": ":"}


def _panels(count: int, title: str) -> list[Axes]:
    return style.panels(count, 4 if count in (4, 7, 8) and not style.for_paper() else 3, title)


def _colour(rows: list[Source], k: int) -> str:
    by_verdict = style.VERDICTS[rows[k].text("verdict")]["color"]
    return style.COLOURS[k % 8] if len(rows) > 1 else by_verdict


def _campaign_ends(row: Source) -> list[float]:
    return [row.number(f"lag_campaign{end}") for end in ("", "_lo", "_hi")]


def responses(stack: Dataset, options: Options) -> Figure:
    lines = by_line(holding(stack, "responses", options))
    axes = _panels(len(lines), "Each line's response, and the lag that a campaign would measure")
    for ax, (line, rows) in zip(axes, lines.items(), strict=True):
        top = max(row.tables["responses"]["share_hi"].max() for row in rows)
        for k, row in enumerate(rows):
            table, colour = row.tables["responses"], _colour(rows, k)
            edges = np.append(table["lag_rest_min"], table["lag_rest_max"][-1])
            band: dict[str, Any] = {"baseline": table["share_lo"], "fill": True, "alpha": 0.25}
            ax.stairs(table["share_hi"], edges, color=colour, lw=0, **band)
            label = bin_label(row) or "median and 68% range"
            ax.stairs(table["share"], edges, baseline=None, color=colour, lw=1.2, label=label)
            lag, low, high = _campaign_ends(row)
            label = f"campaign lag: {style.interval(lag, low, high)} d, {row.text('verdict')}"
            look: dict[str, Any] = style.VERDICTS[row.text("verdict")] | {"color": colour}
            height = top * (1.06 + 0.06 * k)
            ax.errorbar(lag, height, xerr=[[lag - low], [high - lag]], label=label, **look)
        style.log_axes(ax, "x")
        at = f" at log L = {rows[0].number('mean_log_l5100'):.1f}" * (len(rows) == 1)
        ax.set(xlabel="Rest-frame lag [d]", ylabel="Share of the response in each bin")
        ax.set(xlim=(edges[0], edges[-1]), ylim=(0, top * (1.1 + 0.06 * len(rows))))
        if style.for_paper() and len(rows) == 1:  # A paper's panel has no room for a legend.
            verdict = rows[0].text("verdict")
            found = f"{style.interval(lag, low, high)} d" if verdict == "detected" else verdict
            at += f": {found}"
        else:
            style.legend(ax, loc="upper left")
        style.name_panel(ax, style.line_label(line) + at)
    return style.figure_of(axes)


def _band(ax: Axes, row: Source, colour: str) -> None:
    """Over the sample's luminosities only. The outer band adds the systematic error."""
    log_l = np.linspace(row.number("log_l5100_min"), row.number("log_l5100_max"), 30)
    lag, top, spread = np.array([size_at(row, value) for value in log_l]).T
    verdict, total = row.text("verdict"), np.hypot(top - lag, np.nan_to_num(spread))
    label = f"{bin_label(row)} {verdict}".strip()
    for error, alpha in ((top - lag, 0.45), (total, 0.15)):
        filled = {"facecolor": colour, "alpha": alpha, "lw": 0}
        empty = {"facecolor": "none", "edgecolor": colour, "lw": 0.3 + 1.5 * alpha}
        look = filled if verdict == "detected" else empty
        ax.fill_between(log_l, 10 ** (lag - error), 10 ** (lag + error), label=label, **look)  # type: ignore[arg-type]
        label = ""
    middle, low, high = _campaign_ends(row)
    if middle > 0:
        look = style.VERDICTS[verdict] | {"color": colour, "markersize": 5, "zorder": 5}
        bars = [[middle - low], [high - middle]]
        ax.errorbar(row.number("mean_log_l5100"), middle, bars, **look)  # type: ignore[arg-type]


def _relation(ax: Axes, relation: Relation, own: bool, span: np.ndarray, place: float) -> None:
    """A line, with a bar for the scatter about it. Another line's relation is grey."""
    author, year = relation.reference.split()[0], relation.reference[-2:]
    log_l = np.append(span, span[0] + place * np.ptp(span))
    *ends, lag = (relation.lag({"log_l5100": value, "redshift": 0}) for value in log_l)
    colour = "black" if own else style.GREY
    if style.for_paper():  # One legend serves all panels, so a relation looks the same in each.
        colour = {"Hbeta": style.GREY, "MgII": style.GREEN}.get(relation.line, "black")
    label = f"{author}+{year}, {style.line_label(relation.line)}"
    ax.plot(span, ends, _AUTHORS.get(author, "-"), color=colour, lw=0.8, label=label)
    if relation.scatter > 0:
        bar = lag * 10 ** (np.array([-1, 1]) * relation.scatter)
        ax.plot([log_l[-1]] * 2, bar, "-", marker="_", color=colour, lw=0.6)


def size_luminosity(stack: Dataset, options: Options) -> Figure:
    lines = by_line(holding(stack, "sizes", options))
    title = (
        "Each line's size. The inner band is statistical, the outer adds the systematic error, "
        "and bars show the scatter about published relations"
    )
    axes = _panels(len(lines), style.wrapped(title, 60 * min(len(lines), 3)))
    for ax, (line, rows) in zip(axes, lines.items(), strict=True):
        for k, row in enumerate(rows):
            if row.text("verdict") != "unconstrained" or options.include_unconstrained:
                _band(ax, row, _colour(rows, k))
            else:
                ax.plot([], [], " ", label=f"{bin_label(row)} unconstrained: not drawn".strip())
        ends = [row.number(f"log_l5100_{end}") for row in rows for end in ("min", "max")]
        span, relations = np.array([min(ends) - 0.5, max(ends) + 0.5]), published_for(line)
        for k, relation in enumerate(relations):
            _relation(ax, relation, relation.line == relations[0].line, span, 0.97 - 0.03 * k)
        style.log_axes(ax, "y")
        held = math.isnan(rows[0].number("slope"))
        style.name_panel(ax, style.line_label(line), " (slope held)" * held)
        which = "campaign" if lag_column(rows[0]) == "lag_campaign" else "mean"
        ax.set(xlabel=style.label("log_l5100"), ylabel=f"Rest-frame {which} lag [d]", xlim=span)
    style.shared_legend(axes, loc="lower right", fontsize=6)
    return style.figure_of(axes)
