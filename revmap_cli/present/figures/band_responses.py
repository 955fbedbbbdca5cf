"""Each band's lag against timescale, and its free response."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.dataset import Source, Table
from revmap_cli.errors import ObjectError
from revmap_cli.present.figures import style
from revmap_cli.present.figures.band_rows import Row, behind, fitted, of_band, value
from revmap_cli.present.figures.options import Options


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
