"""The cross-correlation of the continuum and a line band, on both sides of zero lag."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch

from revmap_cli.astro.luminosity import positive
from revmap_cli.dataset import Source, Table
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.lags import correlation
from revmap_cli.present.figures import style
from revmap_cli.present.figures.lines import DrawnLine, lines_of, mark_known_lags, title
from revmap_cli.present.figures.options import Options
from revmap_cli.present.figures.process import band_pair
from revmap_cli.stages import bands


def _draw_curve(ax: Axes, values: Source, table: Table, name: str) -> None:
    lag, height = table["lag"], table["correlation"]
    ax.axvline(0, color=style.PALE, lw=0.8, zorder=0)
    ax.plot(lag, height, color="black", label=name, gid="correlation")
    if (behind := lag <= 0).sum() > 1:
        label = "control: −lag, mirrored"
        ax.plot(-lag[behind], height[behind], "--", color=style.RED, label=label, gid="negative")
    searched = values.number("lag_range_min"), values.number("lag_range_max")
    ax.margins(x=0)
    limits = ax.get_xlim()
    if np.isfinite(searched).all():
        ax.axvspan(*searched, color="#F0F0F0", lw=0, zorder=0, label="lags searched")
    mark_known_lags(ax, values)
    ax.set(xlim=limits, xlabel=style.label("lag"))
    ax.set_ylabel("Correlation coefficient" if name == "ICCF" else "Difference in correlation")


def _legend(ax: Axes) -> None:
    """In a strip of its own, above the curves."""
    lo, hi = ax.get_ylim()
    ticks = [tick for tick in ax.get_yticks() if lo <= tick <= hi]
    ax.set(yticks=ticks, ylim=(lo, hi + 0.33 * (hi - lo)))
    style.legend(ax, loc="upper center", ncols=4, columnspacing=1, fontsize=7)


def _draw_centroids(ax: Axes, lag: np.ndarray, share: np.ndarray) -> None:
    """Their histogram stands on the bottom axis, with no scale of its own."""
    edges = np.concatenate([lag[:1], (lag[1:] + lag[:-1]) / 2, lag[-1:]])
    look: dict[str, Any] = {"fill": True, "color": style.ORANGE, "alpha": 0.7, "gid": "centroids"}
    height = 0.4 * share / share.max()
    where = ax.get_xaxis_transform()
    ax.add_artist(StepPatch(height, edges, transform=where, label="resampled centroids", **look))


def draw_correlogram(ax: Axes, line: DrawnLine, table: Table) -> None:
    """The curve that --method iccf or ccf-acf stored, with its lag if that is a detection."""
    name = "CCF − ACF" if line.values.text("method") == "ccf-acf" else "ICCF"
    _draw_curve(ax, line.values, table, name)
    if (share := np.nan_to_num(table.get("centroid_share", np.zeros(1)))).any():
        _draw_centroids(ax, table["lag"], share)
    if line.detected:
        middle, lo, hi = line.lag
        ax.axvspan(lo, hi, color=style.BLUE, alpha=0.3, lw=0, label="68%", gid="interval")
        ax.axvline(middle, color=style.BLUE, lw=0.8, gid="median")
    _legend(ax)


def _draw_computed(ax: Axes, values: Source, options: Options) -> None:
    names = band_pair(values, options)
    curves = [correlation.merge_repeats(bands.checked_curve(values, name)) for name in names]
    first, second = (correlation.Trials.of(curve.time, curve.flux) for curve in curves)
    span = min(np.ptp(curve.time) for curve in curves)
    wanted = [values.number("lag_range_max"), 4 * positive(values.meta, "lag_expected")]
    reach = min(next((1.5 * lag for lag in wanted if lag > 0), span / 3), 0.7 * span)
    lag = np.linspace(-reach, reach, 401)
    cross, own = (correlation.iccf(first, other, lag)[:, 0] for other in (second, first))
    if np.isnan(cross).all():
        raise ObjectError("no_overlap", f"bands {' and '.join(names)} hardly overlap in time")
    _draw_curve(ax, values, {"lag": lag, "correlation": cross}, "ICCF")
    ax.plot(lag, own, color=style.SKY, lw=0.9, label="continuum's ACF", gid="acf", zorder=1)
    pair = " against ".join(style.plain(name, 24) for name in reversed(names))
    style.name_panel(ax, pair, "; rm-lagfit --method iccf measures a lag from this")
    _legend(ax)


def correlogram(source: Source, options: Options) -> Figure:
    lines = lines_of(source, options) or [DrawnLine(source, None)]
    height = 0.4 + 2.7 * len(lines)
    axes = style.stacked(len(lines), style.PAGE, height, title(source), sharex=False)
    for ax, line in zip(axes, lines, strict=True):
        if table := line.rows("correlograms"):
            draw_correlogram(ax, line, table)
            style.name_panel(ax, line.result(), line.heading(85).removeprefix(line.result()))
        else:
            _draw_computed(ax, line.values, options)
    return style.figure_of(axes)
