"""Figures of rm-bandfit's bands: their light curves, lags, timescales and responses."""

import math
from collections.abc import Callable, Iterator
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from revmap_cli.dataset import Source, Table, findings, take_rows
from revmap_cli.dataset.source import rows_of
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.models.bandfit import centroid
from revmap_cli.present.figures import curves, style
from revmap_cli.present.figures.options import Options

Row = dict[str, Any]
Limits = tuple[float, float]

# Residuals are drawn out to this many times their stated errors, or as far as most of them go.
_LEAST_REACH = 4.0
# More bands than this stand in several columns.
_MOST_DOWN = 18
# A correlogram is drawn where it is above this share of its peak.
_SHOWN_HEIGHT = 0.5


def fitted(source: Source, *tables: str, band: str = "") -> list[Row]:
    """The fitted bands, blue to red, or the one asked for. Each has a colour and a status."""
    if lacking := [name for name in ("bands", *tables) if name not in source.tables]:
        raise ObjectError("no_bands", f"it has no {lacking[0]} table; run rm-bandfit")
    table = findings.as_quoted(source.tables["bands"])
    rows = [row.meta for row in rows_of(table) if math.isfinite(row.number("lag"))]
    for row, shade in zip(rows, np.linspace(0.03, 0.97, len(rows)), strict=True):
        # The middle of the map is too pale on white.
        row["colour"] = tuple(0.85 * np.array(colormaps["turbo"](shade)[:3]))
        row["band"], row["quoted"] = str(row["band"]), row["lag_status"] in findings.QUOTED
    if not (chosen := [row for row in rows if band in ("", row["band"])]):
        names = ", ".join(row["band"] for row in rows) or "none"
        raise ObjectError("no_band", f"no band {band} was fitted (its bands: {names})")
    return chosen


def of_band(source: Source, table: str, band: str) -> Table:
    whole = source.tables[table]
    return take_rows(whole, whole["band"].astype(str) == band)


def value(values: Row, name: str) -> str:
    return findings.value(Source(values), name)


def behind(source: Source) -> str:
    return f"behind {style.plain(source.text('reference_band'), 12)}"


def calibrated(source: Source) -> bool:
    return source.text("flux_unit") == "uJy"


class Panels(NamedTuple):
    """One band's place in a figure of all bands."""

    curve: Axes
    residuals: Axes | None
    lag: Axes


def _lag_limits(
    rows: list[Row], extent: Callable[[Row], list[float]], options: Options
) -> list[Limits]:
    """The disc's measured bands share one axis of lag. A band that would not fit gets its own."""
    if options.xlim:
        return [options.xlim] * len(rows)

    def holding(part: list[Row]) -> Limits:
        ends = [0.0, *(lag for row in part for lag in extent(row))]
        room = 0.04 * (max(ends) - min(ends)) or 1.0
        return min(ends) - room, max(ends) + room

    # The reference has no lag of its own to make room for.
    others = [row for row in rows if row["lag_status"] != "reference"] or rows
    lo, hi = holding([row for row in others if row["quoted"] and row["in_disc_law"]] or others)
    own, room = {row["band"]: holding([row]) for row in others}, 0.5 * (hi - lo)
    far = {band: ends for band, ends in own.items() if ends[0] < lo - room or ends[1] > hi + room}
    shared = holding([row for row in others if row["band"] not in far])
    return [far.get(row["band"], shared) for row in rows]


def _band_panels(
    source: Source, rows: list[Row], limits: list[Limits], residuals: bool, footer: str = ""
) -> tuple[Figure, list[Panels]]:
    """A light curve and a panel of lags for each band, with their axes labelled.

    They are placed by hand, in inches, since a layout engine takes many seconds over so many.
    """
    across = min(math.ceil(len(rows) / _MOST_DOWN), 3)
    down, paper = math.ceil(len(rows) / across), style.for_paper()
    residuals = residuals and across == 1
    # A panel has tick labels below it if the next one has other lags.
    apart = [0 if a == b else 0.2 for a, b in zip(limits, [*limits[1:], limits[-1]], strict=True)]
    top, bottom = (0.3, 0.62) if paper else (0.6, 0.65 + 0.12 * len(footer.splitlines()))
    margins = top + bottom + max(sum(apart[k : k + down]) for k in range(0, len(rows), down))
    step = min(max(0.8 if residuals else 0.55, 4.5 / down), 1.7)
    if paper:
        step = min(step, (style.PAPER_HEIGHT - margins) / down)
    width, height = style.PAPER_PAGE if paper else 3 + 5 * across, margins + step * down
    figure = style.new_figure(width, height)
    figure.set_layout_engine(None)
    style.heading(figure, style.plain(source.id), y=1 - 0.1 / height)
    style.footer(figure, footer, y=0.05 / height)

    def panel(*inches: float) -> Axes:
        ax = figure.add_axes(tuple(np.divide(inches, (width, height) * 2)))
        ax.tick_params(labelsize=7, labelbottom=False, length=2.5, pad=2)
        ax.locator_params(nbins=5 if across == 1 else 3)
        return ax

    # There is room for the ticks of flux only in a single column.
    names = 0.1 + 0.07 * min(max(5, *(len(row["band"]) for row in rows)), 10)
    names += 0.35 if across == 1 else 0
    pitch, panels = (width - 0.55) / across, []
    wide, narrow = (pitch - names - 0.08) * np.array([0.68, 0.32] if across == 1 else [0.55, 0.45])
    for k, own in enumerate(limits):
        x = 0.2 + pitch * (k // down) + names
        y = height - top - step * (k % down + 1) - sum(apart[k - k % down : k])
        below = 0.25 * step if residuals else 0
        curve, lag = (
            panel(x, y + below, wide, step - below),
            panel(x + wide + 0.08, y, narrow, step),
        )
        panels.append(Panels(curve, panel(x, y, wide, below) if residuals else None, lag))
        lag.set(xlim=own, yticks=[])
        lag.axvline(0, color=style.PALE, lw=0.8, zorder=0)
        lag.tick_params(labelbottom=bool(apart[k]))
        _light_curve(curve, source, rows[k], ticks=across == 1)
        if k % down == down - 1 or k == len(rows) - 1:
            labels = style.time_label(source), f"Lag {behind(source)},\nobserved frame [d]"
            for ax, label in zip((panels[-1].residuals or curve, lag), labels, strict=True):
                ax.tick_params(labelbottom=True)
                ax.set_xlabel(label, size=8)
    timed = [ax for own in panels for ax in own[:2] if ax]
    first, last = np.transpose([own.curve.dataLim.intervalx for own in panels])
    room = 0.01 * (last.max() - first.min())
    for ax in timed:
        ax.set(xlim=(first.min() - room, last.max() + room), gid=style.TIME)
    label = "Flux [µJy]" if calibrated(source) and across == 1 else "Flux"
    label += ", and residuals over the stated errors" if residuals and down > 1 else ""
    figure.supylabel(label, x=0.04 / width, size=8.5)
    return figure, panels


def _light_curve(ax: Axes, source: Source, row: Row, ticks: bool) -> None:
    curve = curves.as_fitted(source, row["band"])
    power = math.floor(math.log10(np.abs(curve.flux).max()))
    row["unit"] = unit = 1.0 if -2 < power < 4 else 10.0**power
    curve = curve._replace(flux=curve.flux / unit, error=curve.error / unit)
    curves.draw_points(ax, curve, row["colour"])
    lo, hi = np.quantile(curve.flux, [0.01, 0.99])
    ax.set_ylim(lo - 0.25 * (hi - lo), hi + 0.25 * (hi - lo))
    name = style.plain(row["band"], 10)
    if ticks and unit != 1:
        name += "\n" + style.formula(rf"\times10^{{{power}}}")
    ax.set_ylabel(name, size=7.5, rotation=0, ha="right", va="center")
    ax.yaxis.set_label_coords((-0.36 if ticks else -0.04) * ax.figure.dpi / ax.bbox.width, 0.5)
    # Ticks near an edge would run into those of the next panel.
    ax.set_yticks([y for y in MaxNLocator(2).tick_values(lo, hi) if ticks and lo <= y <= hi])


def _patch(label: str) -> Patch:
    return Patch(color=style.GREY, alpha=0.6, lw=0, label=label)


def _key(figure: Figure, *handles: Line2D | Patch) -> None:
    top = 1 - (0 if style.for_paper() else 0.3 / figure.get_figheight())
    look: dict[str, Any] = {"frameon": False, "ncols": len(handles), "fontsize": 7.5}
    figure.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, top), **look)


def _quote(ax: Axes, row: Row, name: str, words: str) -> None:
    """The band's status, after the lag of this name if that may be quoted, and any dust's own."""
    said, roomy = [], ax.bbox.width > 1.3 * ax.figure.dpi
    if row["lag_status"] in ("detected", "measured") and math.isfinite(row.get(name, math.nan)):
        said.append(f"{words} {value(row, name)}" if roomy else value(row, name))
    if math.isfinite(lag := row.get("dust_lag", math.nan)):
        said.append(f"■ dust {value(row, 'dust_lag')}")
        bars = [[lag - row["dust_lag_lo"]], [row["dust_lag_hi"] - lag]]
        where = ax.get_xaxis_transform()
        ax.errorbar(lag, 0.15, xerr=bars, fmt="ks", ms=2.5, lw=0.8, transform=where, zorder=5)
    text = "\n".join(said) or row["lag_status"]
    if said and roomy:
        text += f", {row['lag_status']}"
    place = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "right", "va": "top"}
    ax.annotate(text, (1, 1), (-4, -3), size=6.5, gid="quoted", **place)  # type: ignore[arg-type]


def bands(source: Source, options: Options) -> Figure:
    """Each band's light curve under the model, and the posterior of its lag."""
    rows = fitted(source, "band_models", "band_posteriors", band=options.band)
    lines = [r for r in rows_of(source.tables.get("lags", {})) if r.text("verdict") == "detected"]
    footer = "\n".join(style.wrapped(findings.line(row), 150) for row in lines)
    limits = _lag_limits(rows, _posterior_ends, options)
    figure, panels = _band_panels(source, rows, limits, "band_residuals" in source.tables, footer)
    for own, row in zip(panels, rows, strict=True):
        model = of_band(source, "band_models", row["band"])
        time, flux, error = model["mjd"], *(model[n] / row["unit"] for n in ("flux", "flux_err"))
        own.curve.fill_between(time, flux - error, flux + error, color="k", alpha=0.18, lw=0)
        own.curve.plot(time, flux, color="k", lw=0.6, zorder=5)
        if own.residuals:
            _residuals(own.residuals, of_band(source, "band_residuals", row["band"]), row)
        if row["lag_status"] != "reference":
            _posterior(own.lag, of_band(source, "band_posteriors", row["band"]), row)
        own.lag.set_ylim(0, 1.8)
        _quote(own.lag, row, "lag", "mean")
    _key(
        figure,
        Line2D([], [], color="k", lw=0.6, label="model, with its 1σ band"),
        _patch("posterior of the mean lag, which is quoted"),
        Line2D([], [], color="k", lw=0.6, ls="--", label="of the median lag"),
    )
    return figure


def _posterior_ends(row: Row) -> list[float]:
    """3.5 sigma on either side of each of a band's lags."""
    names = (n for n in ("lag", "lag_median", "dust_lag") if math.isfinite(row.get(n, math.nan)))
    return [row[n] + 3.5 * (row[n + end] - row[n]) for n in names for end in ("_lo", "_hi")]


def _correlation(source: Source, row: Row) -> tuple[np.ndarray, np.ndarray]:
    """The stored curve or, where the fit was made with --quick, one that is computed here."""
    if "band_correlograms" in source.tables:
        table = of_band(source, "band_correlograms", row["band"])
        return table["lag"], table["correlation"]
    reference, band = (
        curves.as_fitted(source, name) for name in (source.text("reference_band"), row["band"])
    )
    trend = curves.stored_trend(source, reference, band)
    found = centroid.correlogram(reference, band, trend, np.ptp(band.time) / 4)
    return found.lag, found.correlation


def _peak_ends(row: Row) -> list[float]:
    """The lags that hold a band's centroids, and the peak that is nearest to them."""
    lag, height = row["correlogram"]
    if not (height > 0).any():
        return []
    high = height > _SHOWN_HEIGHT * np.fmin(row.get("peak_correlation", 1), np.nanmax(height))
    middle = np.nan_to_num(row.get("lag_centroid", math.nan), nan=row["lag_median"])
    top = lag[high][np.abs(lag[high] - middle).argmin()]
    before, after = lag[~high & (lag < top)], lag[~high & (lag > top)]
    ends = np.array([before.max(initial=lag[0]), after.min(initial=lag[-1])])
    if not len(row["centroids"]):
        return list(ends)
    tails = np.quantile(row["centroids"], [0.01, 0.99])
    reach = 3 * np.abs(tails).max()  # A broad peak must not hide the centroids.
    return [*ends.clip(-reach, reach), *tails]


def correlogram(source: Source, options: Options) -> Figure:
    """Each band's light curve, its cross-correlation with the reference, and its centroids."""
    rows = fitted(source, band=options.band)
    if options.band not in ("", reference := source.text("reference_band")):
        rows = fitted(source, band=reference) + rows
    resampled = "band_centroids" in source.tables
    for row in rows:
        row["correlogram"], row["centroids"] = _correlation(source, row), []
        if resampled and row["lag_status"] != "reference":
            row["centroids"] = of_band(source, "band_centroids", row["band"])["lag_centroid"]
    limits = _lag_limits(rows, _peak_ends, options)
    figure, panels = _band_panels(source, rows, limits, residuals=False)
    last = max(own.lag.bbox.x1 for own in panels)
    for (_, _, ax), row in zip(panels, rows, strict=True):
        ax.plot(*row["correlogram"], color="k", lw=0.8, gid="correlation")
        if len(row["centroids"]):
            _centroids(ax, row)
        ax.set_ylim(0, 1.55)
        ax.set_yticks([0, 0.5, 1], ["", "0.5", "1"])
        ax.tick_params(labelleft=False, labelright=ax.bbox.x1 > last - 1)
        _quote(ax, row, "lag_centroid", "centroid")
    curve = Line2D([], [], c="k", lw=0.8, label="correlation coefficient")
    centroids = [_patch("resampled centroids, whose median is quoted")] if resampled else []
    _key(figure, curve, *centroids)
    return figure


def _centroids(ax: Axes, row: Row) -> None:
    """Their histogram has no scale of its own."""
    lags = row["centroids"]
    step = max((row["lag_centroid_hi"] - row["lag_centroid_lo"]) / 4, np.ptp(ax.get_xlim()) / 150)
    counts, edges = np.histogram(lags, np.arange(lags.min(), lags.max() + 2 * step, step))
    look = {"color": row["colour"], "alpha": 0.7 if row["quoted"] else 0.25, "lw": 0}
    ax.stairs(0.65 * counts / counts.max(), edges, fill=True, gid="centroids", **look)


def _residuals(ax: Axes, table: Table, row: Row) -> None:
    """Outliers are crosses, and those beyond the panel sit on its edge."""
    off, outlier = table["residual"] / table["residual_err"], table["outlier"] == 1
    reach = max(_LEAST_REACH, float(np.ceil(1.2 * np.quantile(np.abs(off), 0.95))))
    off, many = off.clip(-0.93 * reach, 0.93 * reach), len(off) > style.MANY
    time = table["mjd"]
    ax.axhline(0, color=style.GREY, lw=0.5, zorder=0)
    ax.plot(time[~outlier], off[~outlier], ".", ms=1.5, color=row["colour"], rasterized=many)
    ax.plot(time[outlier], off[outlier], "x", ms=3, mew=0.6, color="k")
    ax.set(ylim=(-reach, reach), yticks=[])
    ax.set_ylabel(f"±{reach:.0f}σ", size=6, rotation=0, ha="right", va="center", color=style.GREY)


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
    held = set(source.tables.get(table, {}).get("band", np.array([])).astype(str))
    if not (rows := [row for row in fitted(source, band=options.band) if row["band"] in held]):
        raise ObjectError(
            "no_responses",
            f"{options.band or 'it'} has no {table}; they need a band that follows the reference, "
            "and rm-bandfit without --quick",
        )
    count = len(rows)
    across = 2 if count == 4 else min(count, max(3, round(math.sqrt(count / 2))))
    axes = style.panels(count, across, style.plain(source.id), 2.7 if count < 3 else 1.75)
    one_label = count > 2 and not style.GIVEN.get()
    if one_label:
        style.figure_of(axes).supxlabel(labels[0], size=9)
        style.figure_of(axes).supylabel(labels[1], size=9)
    for ax, row in zip(axes, rows, strict=True):
        ax.axhline(0, color=style.PALE, lw=0.8, zorder=0)
        if not one_label:
            ax.set(xlabel=labels[0], ylabel=labels[1])
        yield ax, row, of_band(source, table, row["band"])


def timescales(source: Source, options: Options) -> Figure:
    labels = "Period, observed frame [d]", f"Phase lag {behind(source)} [d]"
    axes = []
    for ax, row, own in _panels(source, options, "timescales", labels):
        bars = own["lag"] - own["lag_lo"], own["lag_hi"] - own["lag"]
        face = row["colour"] if row["quoted"] else "w"
        ax.errorbar(own["period"], own["lag"], bars, fmt="o", lw=0.8, c=row["colour"], mfc=face)
        for name, dash, words in (("lag", "-", "mean lag"), ("lag_centroid", "--", "centroid")):
            if row["quoted"] and math.isfinite(row[name]):
                ax.axhline(row[name], color=style.GREY, ls=dash, lw=0.7, label=words, zorder=1)
        trend = f": the lag {row['lag_trend']} with timescale" if row["lag_trend"] else ""
        style.name_panel(ax, style.plain(row["band"], 12), trend)
        style.log_axes(ax, "x")
        axes.append(ax)
    periods = source.tables["timescales"]["period"]
    for ax in axes:
        ax.set_xlim(periods.min() / 1.4, periods.max() * 1.4)
    keyed = max(axes, key=lambda ax: len(ax.get_legend_handles_labels()[0]))
    if len(axes) <= 2 or style.GIVEN.get():
        style.legend(keyed, loc="upper left", fontsize=6.5)
    elif handles := keyed.get_legend_handles_labels()[0]:
        figure = style.figure_of(axes)
        figure.legend(handles=handles, loc="outside upper right", ncols=2, frameon=False)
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
        every = 2.5 if len(edges) < 10 else 0.5  # each octave, or every other one
        ticks = place[1:-1][np.abs(np.log2(np.abs(edges[1:-1]))) % 2 < every]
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
