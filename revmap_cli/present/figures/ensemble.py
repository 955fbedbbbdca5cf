"""Figures of rm-ensemble's bins. Only a detected scale is drawn filled, or quoted."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.astro.relations import RELATIONS
from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError
from revmap_cli.present.figures import style
from revmap_cli.present.figures.lagfit import draw_control
from revmap_cli.present.figures.sample import Sample

_MOST_ROWS = 24
_MOST_LABELLED = 12


def bin_name(row: Source) -> str:
    name = row.text("bin") or f"{row.number('bin_lo'):g} to {row.number('bin_hi'):g}"
    return style.line_label(name)


def bin_heading(row: Source, between: str = ": ") -> str:
    column = row.text("bin_by")
    name = bin_name(row) if column in ("", "line") else f"{style.plain(column, 20)} {bin_name(row)}"
    return f"{name} (n = {row.number('n'):,.0f}){between}{_result(row)}"


def _result(row: Source) -> str:
    if row.text("verdict") != "detected":
        return style.plain(row.text("verdict") or "no verdict")
    value = style.interval(*row.estimate("scale"))
    extra = row.number("scale_sys")
    return f"scale {value}" + (f", ±{extra:.2f} dex systematic" if extra > 0 else "")


def _scale_label(row: Source) -> str:
    relation = row.text("relation")
    if relation in ("", "expected"):
        relation = row.text("lag_relation") if row.text("lag_relation") in RELATIONS else "expected"
    name = RELATIONS[relation].reference.replace(" et al. ", "+ ") if relation in RELATIONS else ""
    return f"Scale: lag / {name or style.plain(relation, 26)} lag"


def _grouped(bins: list[Source], *columns: str) -> list[list[Source]]:
    groups: dict[tuple[str, ...], list[Source]] = {}
    for row in bins:
        groups.setdefault(tuple(map(row.text, columns)), []).append(row)
    return list(groups.values())


def _with_systematic(row: Source) -> tuple[float, float]:
    """The interval, with the systematic error added in quadrature."""
    (scale, lo, hi), extra = row.estimate("scale"), row.number("scale_sys")
    if not (extra > 0 and lo > 0):
        return lo, hi
    below, above = (math.hypot(math.log10(end / scale), extra) for end in (lo, hi))
    return scale / 10**below, scale * 10**above


def _draw_bins(ax: Axes, bins: list[Source], x: list[float], spans: bool) -> None:
    ax.axhline(1, color="black", ls="--", lw=0.8, zorder=1)
    for verdict, look in reversed(style.VERDICTS.items()):
        label: str | None = verdict
        for row, place in zip(bins, x, strict=True):
            scale, lo, hi = row.estimate("scale")
            own = row.text("verdict") if row.text("verdict") in style.VERDICTS else "unconstrained"
            if own != verdict or not (scale > 0 and math.isfinite(place)):
                continue
            dashes = "-" if verdict == "detected" else ":"
            ax.vlines(place, lo, hi, color=look["color"], ls=dashes, gid=f"{verdict} interval")
            if verdict == "detected" and row.number("scale_sys") > 0:
                ax.vlines(place, *_with_systematic(row), color=look["color"], lw=0.5, gid="total")
            if spans:
                edges = row.number("bin_lo"), row.number("bin_hi")
                ax.hlines(scale, *edges, color=look["color"], ls=dashes, lw=0.6)
            ax.plot(place, scale, ls="none", ms=6, label=label, gid=verdict, **look)
            label = None
    known = np.sort(np.array(x, float)[np.isfinite(x)])
    apart = (np.diff(known) >= np.ptp(known) / _MOST_LABELLED).all()
    for row, place in zip(bins, x, strict=True):
        if apart and math.isfinite(place):
            count = f"n = {row.number('n'):,.0f}" if len(bins) < 6 else f"{row.number('n'):.0f}"
            where = ax.get_xaxis_transform()
            ax.text(place, 0.035, count, transform=where, ha="center", fontsize=7, color=style.GREY)
    ends = [end for row in bins for end in _with_systematic(row)]
    lo, hi = min([0.5, *(v for v in ends if v > 0)]), max([2, *(v for v in ends if v > 0)])
    style.log_axes(ax, "y")
    ax.set_ylim(lo / (hi / lo) ** 0.15, hi * (hi / lo) ** 0.2)
    ax.set_ylabel(_scale_label(bins[0]))
    if any(row.text("verdict") == "detected" and row.number("scale_sys") > 0 for row in bins):
        ax.plot([], [], color=style.BLUE, lw=0.5, label="with systematic")
    style.legend(ax, loc="upper center", ncols=2, columnspacing=1, handletextpad=0.4)
    if bins[0].text("method") == "product":
        ax.set_title("product of posteriors", loc="right", fontsize=7, color=style.GREY)


def _draw_against_bin(ax: Axes, bins: list[Source]) -> None:
    edges = np.array([[row.number("bin_lo"), row.number("bin_hi")] for row in bins])
    if np.isfinite(edges).all():
        means = np.array([row.number("mean_bin_by") for row in bins])
        _draw_bins(ax, bins, list(np.where(np.isfinite(means), means, edges.mean(1))), True)
        margin = 0.05 * np.ptp(edges)
        ax.set_xlim(edges.min() - margin, edges.max() + margin)
    else:
        _draw_bins(ax, bins, list(range(len(bins))), False)
        step = math.ceil(len(bins) / 25)
        names = [bin_name(row) for row in bins[::step]]
        turn = 90 if sum(len(name) + 2 for name in names) > 45 else 0
        ax.set_xticks(range(0, len(bins), step), names, rotation=turn)
        ax.set_xlim(-0.6, len(bins) - 0.4)
    ax.set_xlabel(style.label(bins[0].text("bin_by")) or "Bin")
    if len(bins) == 1:
        reason = style.wrapped(bins[0].text("verdict_reason"), 55)
        ax.set_title(f"{_result(bins[0])}\n{reason}", fontsize=7.5)


def scale(sample: Sample) -> Figure:
    """One panel for each relation, binning and method among the inputs."""
    if not (groups := _grouped(sample.bins, "relation", "bin_by", "method")):
        return style.message_figure("", "The ensemble holds no bins.")
    axes = style.panels(len(groups), 2)
    for ax, bins in zip(axes, groups, strict=True):
        _draw_against_bin(ax, bins)
    return style.figure_of(axes)


def trends(sample: Sample) -> Figure:
    """Every bin at its objects' mean redshift, and at their mean luminosity."""
    cells = [
        (bins, column, x)
        for bins in _grouped(sample.bins, "relation", "bin_by", "method")
        for column in ("redshift", "log_l5100")
        if np.isfinite(x := [row.number(f"mean_{column}") for row in bins]).any()
    ]
    if not cells:
        raise ObjectError("", "no bin has a mean redshift or luminosity")
    axes = style.panels(len(cells), 2)
    for ax, (bins, column, x) in zip(axes, cells, strict=True):
        _draw_bins(ax, bins, x, spans=bins[0].text("bin_by") == column)
        ax.margins(x=0.12)
        ax.set_xlabel(style.label(column))
        if binned := bins[0].text("bin_by"):
            style.name_panel(ax, f"Bins of {style.plain(binned, 24)}")
    return style.figure_of(axes)


def posteriors(sample: Sample) -> Figure:
    """For each bin, the scale's posterior beside its negative-lag control."""
    bins = [row for row in sample.bins if "density" in row.tables.get("posteriors", {})]
    if not bins:
        raise ObjectError("", "it needs the posteriors in rm-ensemble's whole output")
    hidden, bins = len(bins) - _MOST_ROWS, bins[:_MOST_ROWS]
    heading = f"{hidden} more bins are not shown" if hidden > 0 else ""
    figure = style.new_figure(style.PAGE, 2.6 * len(bins), heading)
    for part, row in zip(figure.subfigures(len(bins), squeeze=False)[:, 0], bins, strict=True):
        reason = style.wrapped(row.text("verdict_reason"), 110)
        style.heading(part, f"{bin_heading(row)}\n{reason}", x=0.01, ha="left", fontsize=8.5)
        left, right = part.subplots(1, 2, sharex=True)
        if style.for_paper():
            style.name_panel(left, bin_heading(row))
        table, verdict = row.tables["posteriors"], row.text("verdict")
        x, density = table["scale"], table["density"]
        colour = {"detected": style.BLUE, "suspect": style.RED}.get(verdict, "black")
        if row.text("method") == "hierarchical":
            flat = np.full(len(x), 1 / np.ptp(np.log10(x)))
            left.fill_between(x, flat, color=style.PALE, lw=0, label="prior", gid="prior")
        left.plot(x, density, color=colour, label="posterior", gid="posterior")
        if verdict == "detected":
            inside = np.geomspace(*row.estimate("scale")[1:], 100)
            height = np.interp(inside, x, density)
            left.fill_between(inside, height, color=colour, alpha=0.3, label="68%", gid="interval")
        left.axvline(1, color=style.GREY, ls=":", label="the relation")
        left.set_ylim(0, 1.25 * density.max())
        left.set(xlabel=_scale_label(row), ylabel="Probability density [per dex]")
        style.legend(left)
        ln_like = np.array([table["ln_like"], table["ln_like_negative"]], float)
        draw_control(right, x, ln_like, row, logarithmic=True)
        right.set_xlabel(_scale_label(row))
        style.legend(right)
    return figure
