"""Figures of a stack: the echo spectrum, the controls, and each line's response and size."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.astro.relations import Relation, published_for
from revmap_cli.astro.restframe import BALMER_EDGE, BLEND
from revmap_cli.dataset import Dataset, Source, Table, take_rows
from revmap_cli.errors import ObjectError
from revmap_cli.present.figures import style
from revmap_cli.present.figures.options import Options
from revmap_cli.stages.mass import size_at

_WAVELENGTHS = (1000, 1500, 2000, 3000, 4000, 6000, 8000, 12000)


def bin_label(row: Source) -> str:
    return style.plain(f"{row.text('bin_by')} {row.text('bin')}") if row.text("bin_by") else ""


def holding(stack: Dataset, table: str, options: Options | None = None) -> list[Source]:
    line = options.line.lower() if options else ""
    rows = [r for r in stack if table in r.tables and line in ("", r.text("component").lower())]
    if not rows:
        raise ObjectError("", f"the stack has no {table} table; see each row's verdict_reason")
    return rows


def _wavelength_axis(ax: Axes, wavelength: np.ndarray) -> None:
    low, high = wavelength.min() / 1.03, wavelength.max() * 1.03
    ax.set(xscale="log", xlim=(low, high))
    ticks = [tick for tick in _WAVELENGTHS if low < tick < high]
    ax.set_xticks(ticks, [str(tick) for tick in ticks])
    ax.tick_params(axis="x", which="minor", bottom=False, top=False, labelbottom=False)
    ax.axhline(0, color=style.GREY, lw=0.6)


def _mark_lines(ax: Axes, stack: Dataset, named: bool) -> None:
    marks = {
        style.line_label(row.text("component")): row.number("wavelength_rest")
        for row in stack
        if row.text("component") != BLEND
    }
    low, high = ax.get_xlim()
    for name, wavelength in (marks | {"Balmer edge": BALMER_EDGE}).items():
        if low < wavelength < high:
            ax.axvline(wavelength, color=style.RED, lw=0.6, alpha=0.5, zorder=0)
            if named:
                ax.text(wavelength, 1.02, name, ha="center", transform=ax.get_xaxis_transform())


def _points(ax: Axes, table: Table, column: str, k: int, label: str) -> None:
    ax.errorbar(
        *(table["wavelength_rest"] * 1.004**k, table[column], table[f"{column}_err"]),
        color=style.COLOURS[k % 8],
        marker=style.MARKERS[k % 8],
        markersize=2.5,
        elinewidth=0.7,
        drawstyle="steps-mid" if column.startswith("share") else "default",
        label=label,
    )


def echo_spectrum(stack: Dataset, options: Options) -> Figure:
    rows = holding(stack, "spectrum")
    lags = np.unique(rows[0].tables["spectrum"]["lag_rest"])[::-1]
    count = sum(row.number("n_objects") for row in rows)
    title = f"The echo spectrum of {count:,.0f} objects, fitted with no line put in"
    figure = style.new_figure(style.PAGE, 3 + 1.3 * len(lags), title)
    axes = figure.subplots(1 + len(lags), sharex=True, height_ratios=[1.7, *[1] * len(lags)])
    panels = [("share_total", lags[0], "Share of the variable\nlight that comes late")]
    panels += [("share", lag, f"The part at\nabout {lag:.0f} d") for lag in lags]
    for ax, (column, lag, label) in zip(axes, panels, strict=True):
        for k, row in enumerate(rows):
            table = row.tables["spectrum"]
            _points(ax, take_rows(table, table["lag_rest"] == lag), column, k, bin_label(row))
        _wavelength_axis(
            ax, np.concatenate([r.tables["spectrum"]["wavelength_rest"] for r in rows])
        )
        _mark_lines(ax, stack, named=ax is axes[0])
        ax.set_ylabel(label)
    style.legend(axes[0])
    axes[-1].set_xlabel(
        "Rest wavelength [Å]"
        + style.advice(
            f"\nLags are rest-frame, at log L5100 = {rows[0].number('pivot'):g}. "
            "Shares are relative to those near 2150 Å."
        )
    )
    return figure


def continuum_delay(stack: Dataset, options: Options) -> Figure:
    rows = holding(stack, "continuum")
    title = (
        f"The continuum's delay, lines and iron aside, at log L5100 = {rows[0].number('pivot'):g}"
    )
    [ax] = style.stacked(1, style.PAGE, 3.8, title)
    for k, row in enumerate(rows):
        table = row.tables["continuum"]
        label = f"{bin_label(row) or 'measured'}, at z = {table['redshift'][0]:.1f}"
        _points(ax, table, "lag_rest", k, label)
    table = rows[0].tables["continuum"]
    for factor, dashes, label in ((1, "--", "thin disc"), (3, ":", "three times a thin disc")):
        thin = factor * table["lag_thin_disc"]
        ax.plot(table["wavelength_rest"], thin, dashes, color="black", label=label)
    _wavelength_axis(ax, np.concatenate([r.tables["continuum"]["wavelength_rest"] for r in rows]))
    _mark_lines(ax, stack.take(slice(0)), named=True)
    ax.set(xlabel="Rest wavelength [Å]", ylabel="Rest-frame delay behind 2500 Å [d]")
    style.legend(ax)
    return style.figure_of([ax])


def by_line(rows: list[Source]) -> dict[str, list[Source]]:
    lines: dict[str, list[Source]] = {}
    for row in rows:
        lines.setdefault(row.text("component"), []).append(row)
    return lines


def controls(stack: Dataset, options: Options) -> Figure:
    rows = holding(stack, "controls", options)
    lines = by_line(rows)
    names = list(
        dict.fromkeys(n for row in rows for n in row.tables["controls"]["control"].tolist())
    )
    title = "What each control does to the lag: red crosses fail, grey is the statistical error"
    figure = style.new_figure(
        max(style.PAGE, 2 + 1.35 * len(lines)), 1.3 + 0.17 * len(names), title
    )
    axes = figure.subplots(1, len(lines), sharey=True, squeeze=False)[0]
    limit = 0.55
    for ax, (line, own) in zip(axes, lines.items(), strict=True):
        for k, row in enumerate(own):
            table, colour = row.tables["controls"], style.COLOURS[2 * k % 8]
            y = np.array([names.index(n) for n in table["control"].tolist()]) + 0.6 * k / len(own)
            x, failed = np.clip(table["lag_shift"], -limit, limit), table["failure"] != ""
            spread = np.nan_to_num(table["lag_shift_err"])
            ax.hlines(y, x - spread, x + spread, color=colour, lw=0.7)
            ax.plot(x[~failed], y[~failed], "o", color=colour, label=bin_label(row))
            ax.plot(x[failed], y[failed], "x", color=style.RED, markersize=6, mew=1.5)
            lag, *ends = row.estimate("lag_campaign")
            ax.axvspan(*np.log10(np.divide(ends, lag)), color=style.PALE, alpha=0.6, lw=0, zorder=0)
        ax.axvline(0, color=style.GREY, lw=0.6)
        verdicts = ", ".join(dict.fromkeys(row.text("verdict") for row in own))
        style.name_panel(ax, f"{style.line_label(line)}\n{verdicts}")
        ax.set(xlim=(-limit - 0.05, limit + 0.05), xticks=[-0.4, 0, 0.4])
    axes[0].set_yticks(range(len(names)), [style.plain(name) for name in names])
    axes[0].set_ylim(len(names), -1)
    style.legend(axes[-1])
    figure.supxlabel(
        "Change of the lag, at the line's mean luminosity [dex]; larger ones lie on the edge",
        fontsize=8.5,
    )
    return figure


_AUTHORS = {"Kaspi": ":", "Bentz": "-", "Shen": "--", "McDougall": "-.", "Hoormann": ":"}


def _line_panels(count: int, title: str) -> list[Axes]:
    return style.panels(count, 4 if count in (4, 7, 8) and not style.for_paper() else 3, title)


def _colour(rows: list[Source], k: int) -> str:
    by_verdict = style.VERDICTS[rows[k].text("verdict")]["color"]
    return style.COLOURS[k % 8] if len(rows) > 1 else by_verdict


def responses(stack: Dataset, options: Options) -> Figure:
    lines = by_line(holding(stack, "responses", options))
    axes = _line_panels(
        len(lines), "Each line's response, and the lag that a campaign would measure"
    )
    for ax, (line, rows) in zip(axes, lines.items(), strict=True):
        top = max(row.tables["responses"]["share_hi"].max() for row in rows)
        for k, row in enumerate(rows):
            table, colour = row.tables["responses"], _colour(rows, k)
            edges = np.append(table["lag_rest_min"], table["lag_rest_max"][-1])
            band: dict[str, Any] = {"baseline": table["share_lo"], "fill": True, "alpha": 0.25}
            ax.stairs(table["share_hi"], edges, color=colour, lw=0, **band)
            label = bin_label(row) or "median and 68% range"
            ax.stairs(table["share"], edges, baseline=None, color=colour, lw=1.2, label=label)
            lag, low, high = row.estimate("lag_campaign")
            label = f"campaign lag: {style.interval(lag, low, high)} d, {row.text('verdict')}"
            look: dict[str, Any] = style.VERDICTS[row.text("verdict")] | {"color": colour}
            height = top * (1.06 + 0.06 * k)
            ax.errorbar(lag, height, xerr=[[lag - low], [high - lag]], label=label, **look)
        style.log_axes(ax, "x")
        at = f" at log L = {rows[0].number('mean_log_l5100'):.1f}" if len(rows) == 1 else ""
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
    middle, low, high = row.estimate("lag_campaign")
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
    axes = _line_panels(len(lines), style.wrapped(title, 60 * min(len(lines), 3)))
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
        style.name_panel(ax, style.line_label(line), " (slope held)" if held else "")
        ax.set(xlabel=style.label("log_l5100"), ylabel="Rest-frame campaign lag [d]", xlim=span)
    style.shared_legend(axes, loc="lower right", fontsize=6)
    return style.figure_of(axes)
