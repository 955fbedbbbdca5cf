"""Figures of a stack: the echo spectrum, the controls and the continuum."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.astro.restframe import BALMER_EDGE, BLEND
from revmap_cli.dataset import Dataset, Source, Table, take_rows
from revmap_cli.errors import ObjectError
from revmap_cli.present.figures import style
from revmap_cli.present.figures.options import Options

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


def _statistical(row: Source) -> tuple[float, float]:
    """The campaign lag's interval, in dex. An older stack's controls are of the mean lag."""
    if (lag := row.number("lag_campaign")) > 0:
        low, high = (math.log10(row.number(f"lag_campaign_{end}") / lag) for end in ("lo", "hi"))
        return low, high
    return -row.number("lag_stat"), row.number("lag_stat")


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
            ax.axvspan(*_statistical(row), color=style.PALE, alpha=0.6, lw=0, zorder=0)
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
