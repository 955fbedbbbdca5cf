"""Figures of rm-bandfit's bands: their light curves, lags, timescales and responses."""

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.dataset import Source, Table, table_length, take_rows
from revmap_cli.dataset.findings import is_measured
from revmap_cli.errors import ObjectError
from revmap_cli.present.figures import style
from revmap_cli.present.figures.options import Options

Row = dict[str, Any]


def rows_in(table: Table) -> list[Row]:
    return [{k: v[i].item() for k, v in table.items()} for i in range(table_length(table))]


def fitted(source: Source, *tables: str) -> list[Row]:
    """The fitted bands, blue to red. Each has a colour, and says whether it may be quoted."""
    if lacking := [name for name in ("bands", *tables) if name not in source.tables]:
        raise ObjectError("no_bands", f"it has no {lacking[0]} table; run rm-bandfit")
    rows = [row for row in rows_in(source.tables["bands"]) if np.isfinite(row["lag"])]
    for row, shade in zip(rows, np.linspace(0.03, 0.97, len(rows)), strict=True):
        # The middle of the map is too pale on white.
        row["colour"] = tuple(0.85 * np.array(colormaps["turbo"](shade)[:3]))
        row["band"], row["quoted"] = str(row["band"]), is_measured(Source(row))
    return rows


def of_band(source: Source, table: str, band: str) -> Table:
    whole = source.tables[table]
    return take_rows(whole, whole["band"].astype(str) == band)


def value(values: Row, name: str) -> str:
    return style.interval(*(values[name + end] for end in ("", "_lo", "_hi")))


def behind(source: Source) -> str:
    return f"behind {style.plain(source.text('reference_band'), 12)}"


def calibrated(source: Source) -> bool:
    return source.text("flux_unit") == "uJy"


# Residuals are drawn out to this many times their stated errors, or as far as most of them go.
_LEAST_REACH = 4.0


def bands(source: Source, options: Options) -> Figure:
    rows = fitted(source, "band_models", "band_posteriors")
    lags = rows_in(source.tables.get("lags", {}))
    lines = [row for row in lags if row["verdict"] != "unconstrained"]
    heights = (3, 1) if "band_residuals" in source.tables else (3,)
    height = max(0.21 * sum(heights), 4 / len(rows)) * len(rows) + 0.9 + 0.3 * len(lines)
    figure = style.new_figure(style.PAGE * 1.15, height, style.plain(source.id))
    figure.get_layout_engine().set(hspace=0, h_pad=0.01)  # type: ignore[union-attr, call-arg]
    step = len(heights)
    grid = figure.add_gridspec(
        step * len(rows), 2, width_ratios=(3.2, 1), height_ratios=heights * len(rows)
    )
    left = [figure.add_subplot(grid[k, 0]) for k in range(step * len(rows))]
    right = [figure.add_subplot(grid[step * k : step * (k + 1), 1]) for k in range(len(rows))]
    for k, row in enumerate(rows):
        _light_curve(left[step * k], source, row)
        if step > 1:
            _residuals(left[step * k + 1], of_band(source, "band_residuals", row["band"]), row)
    time = np.concatenate([source.curve(row["band"]).time for row in rows])
    for ax in left:
        ax.set_xlim(time.min() - 0.01 * np.ptp(time), time.max() + 0.01 * np.ptp(time))
        ax.tick_params(axis="y", labelsize=6.5)
        ax.tick_params(labelbottom=ax is left[-1])
    _posteriors(right, source, rows)
    unit = " [µJy]" * calibrated(source)
    below = "; under it, residuals over the stated errors" * (step > 1)
    left[0].set_title(f"Flux{unit}, with the model and its 1σ band{below}")
    right[0].set_title("Mean lag; median dashed")
    left[-1].set_xlabel(style.time_label(source))
    right[-1].set_xlabel(f"Lag {behind(source)},\nobserved frame [d]")
    if style.for_paper():
        figure.supylabel(f"Flux{unit}" + ", and residual in σ" * (step > 1), size=8)
    said = [
        f"{style.line_label(row['line'])} in {row['line_band']}: "
        + f"{value(row, 'lag')} d, " * (row["verdict"] == "detected")
        + f"{row['verdict']}: {row['verdict_reason']}"
        for row in lines
    ]
    style.footer(figure, "\n".join(style.wrapped(text, 155) for text in said))
    return figure


def _extent(rows: list[Row]) -> tuple[float, float]:
    """Lags that hold 0, and these bands' posteriors out to 3.5 sigma."""
    ends = [0.0]
    for row in rows:
        for name in ("lag", "lag_median"):
            ends += [row[name] + 3.5 * (row[name + end] - row[name]) for end in ("_lo", "_hi")]
    room = 0.04 * (max(ends) - min(ends)) or 1.0
    return min(ends) - room, max(ends) + room


def _posteriors(axes: list[Axes], source: Source, rows: list[Row]) -> None:
    """The disc's measured bands share one axis. A band that would not fit on it gets its own."""
    reference = source.text("reference_band")
    others = [row for row in rows if row["band"] != reference]
    usual = _extent([row for row in others if row["quoted"] and row["in_disc_law"]] or others)
    room, limits = 0.5 * (usual[1] - usual[0]), []
    near = [
        r for r in others if usual[0] - room < _extent([r])[0] and _extent([r])[1] < usual[1] + room
    ]
    for row in rows:
        limits.append(_extent(near if row in near or row["band"] == reference else [row]))
    for ax, row, own, below in zip(axes, rows, limits, [*limits[1:], None], strict=True):
        ax.set(yticks=[], ylim=(0, 1.9), xlim=own)
        ax.tick_params(labelbottom=own != below, labelsize=6.5, pad=1.5)
        ax.axvline(0, color=style.PALE, lw=0.8, zorder=0)
        words = "reference"
        if row["band"] != reference:
            _posterior(ax, of_band(source, "band_posteriors", row["band"]), row)
            grade = row["verdict"] if row["verdict"] != "unconstrained" else "measured"
            words = f"{value(row, 'lag')}\n{grade}" if row["quoted"] else row["verdict"]
        ax.text(0.96, 0.93, words, transform=ax.transAxes, ha="right", va="top", size=6.5)


def _residuals(ax: Axes, table: Table, row: Row) -> None:
    """Outliers are crosses, and those beyond the panel sit on its edge."""
    off, wild = table["residual"] / table["residual_err"], table["outlier"] == 1
    reach = max(_LEAST_REACH, float(np.ceil(1.2 * np.quantile(np.abs(off), 0.95))))
    off, many = off.clip(-0.93 * reach, 0.93 * reach), len(off) > style.MANY
    ax.axhline(0, color=style.GREY, lw=0.5, zorder=0)
    ax.plot(table["mjd"][~wild], off[~wild], ".", ms=1.5, color=row["colour"], rasterized=many)
    ax.plot(table["mjd"][wild], off[wild], "x", ms=3, mew=0.6, color="k")
    ax.set(ylim=(-reach, reach), yticks=[])
    ax.set_ylabel(f"±{reach:.0f}σ", size=6, rotation=0, ha="right", va="center", color=style.GREY)


def _light_curve(ax: Axes, source: Source, row: Row) -> None:
    curve, model = source.curve(row["band"]), of_band(source, "band_models", row["band"])
    unit = _power_of_ten(curve.flux)
    flux, error = model["flux"] / unit, model["flux_err"] / unit
    ax.errorbar(
        *(curve.time, curve.flux / unit, curve.error / unit),
        fmt=".", ms=2.5, lw=0.4, color=row["colour"], rasterized=len(curve.time) > style.MANY,
    )  # fmt: skip
    ax.fill_between(model["mjd"], flux - error, flux + error, color="k", alpha=0.18, lw=0, zorder=3)
    ax.plot(model["mjd"], flux, color="k", lw=0.6, zorder=4)
    lo, hi = np.quantile(curve.flux / unit, [0.01, 0.99])
    ax.set_ylim(lo - 0.25 * (hi - lo), hi + 0.25 * (hi - lo))
    ax.set_ylabel(style.plain(row["band"], 10) + _times(unit, "\n"), size=7.5)
    ax.locator_params(axis="y", nbins=3)


def _power_of_ten(flux: np.ndarray) -> float:
    power = int(np.floor(np.log10(np.abs(flux).max())))
    return 1.0 if -3 < power < 5 else 10.0**power


def _times(unit: float, gap: str) -> str:
    return "" if unit == 1 else f"{gap}/{unit:.0e}"


def _posterior(ax: Axes, table: Table, row: Row) -> None:
    """Densities from percentiles, whose tails are carried on as a normal's."""
    grid, fine = np.linspace(*ax.get_xlim(), 300), np.linspace(-3.5, 3.5, 141)
    score = np.array([NormalDist().inv_cdf(level) for level in table["quantile"]])
    for name in ("lag", "lag_median"):
        sigma = np.median(np.diff(table[name]) / np.diff(score))
        points = np.interp(fine, score, table[name] - sigma * score) + sigma * fine
        apart = (grid[:, None] - points) / max(0.3 * sigma, grid[1] - grid[0])
        density = np.exp(-0.5 * (apart**2 + fine**2)).sum(1)
        density /= max(density.max(), 1e-300)
        if name == "lag":
            alpha = 0.6 if row["quoted"] else 0.2
            ax.fill_between(grid, density, color=row["colour"], alpha=alpha, lw=0)
        else:
            ax.plot(grid, density, "--", color="k", lw=0.6)


def _panels(
    source: Source, options: Options, table: str, labels: tuple[str, str]
) -> Iterator[tuple[Axes, Row, Table]]:
    """A panel for each band that has rows in the table, or for the one of --band."""
    rows = [row for row in fitted(source) if options.band in ("", row["band"])]
    held = set(source.tables.get(table, {}).get("band", np.array([])).astype(str))
    if not (rows := [row for row in rows if row["band"] in held]):
        raise ObjectError(
            "no_responses",
            f"it has no {table}{f' for {options.band}' * bool(options.band)}; they need a band "
            "that follows the reference, and rm-bandfit without --quick",
        )
    across = len(rows) if len(rows) < 3 else 2 if len(rows) == 4 else 3
    axes = style.panels(len(rows), across, style.plain(source.id), 2.7 if len(rows) < 3 else 1.75)
    for k, (ax, row) in enumerate(zip(axes, rows, strict=True)):
        ax.axhline(0, color=style.PALE, lw=0.8, zorder=0)
        ax.set(xlabel=labels[0] * (k >= len(rows) - across), ylabel=labels[1] * (k % across == 0))
        yield ax, row, of_band(source, table, row["band"])


def timescales(source: Source, options: Options) -> Figure:
    labels = "Period, observed frame [d]", f"Phase lag\n{behind(source)} [d]"
    axes = []
    for ax, row, own in _panels(source, options, "timescales", labels):
        bars = own["lag"] - own["lag_lo"], own["lag_hi"] - own["lag"]
        face = row["colour"] if row["quoted"] else "w"
        ax.errorbar(own["period"], own["lag"], bars, fmt="o", lw=0.8, c=row["colour"], mfc=face)
        for name, dash, words in (("lag", "-", "mean lag"), ("lag_centroid", "--", "centroid")):
            if row["quoted"] and math.isfinite(row[name]):
                ax.axhline(row[name], color=style.GREY, ls=dash, lw=0.7, label=words, zorder=1)
        trend = f": the lag {row['lag_trend']} with timescale" * bool(row["lag_trend"])
        style.name_panel(ax, style.plain(row["band"], 12), trend)
        style.log_axes(ax, "x")
        axes.append(ax)
    periods = source.tables["timescales"]["period"]
    for ax in axes:
        ax.set_xlim(periods.min() / 1.4, periods.max() * 1.4)
    keyed = (ax for ax in axes if ax.get_legend_handles_labels()[0])
    style.legend(next(keyed, axes[0]), loc="upper left", fontsize=6.5)
    return style.figure_of(axes)


def responses(source: Source, options: Options) -> Figure:
    """Bins are octaves of lag, and each is drawn equally wide, so that area is light."""
    labels = f"Lag {behind(source)}, observed frame [d]", "Share of the response"
    axes = []
    for ax, row, own in _panels(source, options, "responses", labels):
        edges, share = np.append(own["lag_min"], own["lag_max"][-1]), own["share"]
        place = np.arange(len(edges))
        alpha = 0.55 if row["quoted"] else 0.15
        ax.stairs(share, place, fill=True, color=row["colour"], alpha=alpha, lw=0)
        bars = share - own["share_lo"], own["share_hi"] - share
        ax.errorbar(place[1:] - 0.5, share, bars, fmt="none", lw=0.7, ecolor="k")
        ticks = place[1:-1][np.abs(np.log2(np.abs(edges[1:-1]))) % 2 < 0.5 + 2 * (len(edges) < 10)]
        ax.set_xticks(ticks, [f"{edge:.3g}".replace("-", "−") for edge in edges[ticks]])
        ax.set_xlim(0, place[-1])
        ax.axvline(np.interp(0, edges, place), color=style.PALE, lw=0.8, zorder=0)
        if math.isfinite(row["slow_lag"]):
            words = f"slow part: {row['slow_share']:.0%}\nat {value(row, 'slow_lag')} d"
            ax.axvline(np.interp(row["slow_lag"], edges, place), c="k", ls=":", lw=0.8, label=words)
            style.legend(ax, loc="upper left", fontsize=6.5, handlelength=1)
        style.name_panel(ax, style.plain(row["band"], 12))
        axes.append(ax)
    return style.figure_of(axes)
