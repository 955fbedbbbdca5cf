"""Each telescope's light curve, before and after rm-intercal."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from revmap_cli.dataset import Source, Table, take_rows
from revmap_cli.dataset.source import rows_of
from revmap_cli.errors import ObjectError
from revmap_cli.present.figures import style
from revmap_cli.present.figures.options import Options
from revmap_cli.stages.telescopes import telescope_names

MOST_BANDS = 4
MOST_NAMED = 16
_REMARKS = {"scale": " (scale only)", "offset": " (offset only)", "none": " (NOT TIED)"}


def _look(number: int, tied: bool) -> dict[str, Any]:
    """A telescope looks the same in every band. Open marks are not on the one scale."""
    colour = style.COLOURS[number % len(style.COLOURS)]
    marker = style.MARKERS[(number + number // len(style.COLOURS)) % len(style.MARKERS)]
    edge = {"markeredgewidth": 0} if tied else {"markerfacecolor": "none"}
    return {"color": colour, "marker": marker, "linestyle": "none", **edge}


def _label(row: Source) -> str:
    name, tie = style.plain(row.text("telescope"), 20), row.text("tie")
    if tie == "reference":
        return f"{name}: reference"
    scale, offset = row.number("scale"), row.number("offset")
    terms = f" × {scale:#.3g}" if scale != 1 else ""
    if offset:
        terms += f" {'−' if offset < 0 else '+'} {abs(offset):.4g}"
    return (f"{name}:{terms}" if terms else name) + _REMARKS.get(tie, "")


def _draw_band(before: Axes, after: Axes, epochs: Table, rows: Table, order: list[str]) -> None:
    names, handles, levels = telescope_names(epochs), [], []
    if len(rows["n"]) == 1:
        names = np.repeat(rows["telescope"], len(names))
    size, many = 3.2 if len(names) < 300 else 2.2, len(names) > style.MANY
    for row in sorted(rows_of(rows), key=lambda row: -row.number("n")):
        name = row.text("telescope")
        look = _look(order.index(name), row.text("tie") != "none")
        time, flux, error = (epochs[n][names == name] for n in ("mjd", "flux", "flux_err"))
        if not len(time):  # removed by --drop-untied
            continue
        raw = (flux - row.number("offset")) / row.number("scale")
        before.plot(time, raw, ms=size, gid=f"before {name}", rasterized=many, **look)
        after.plot(time, flux, ms=size, gid=f"after {name}", rasterized=many, **look)
        bars = {"color": look["color"], "lw": 0.4, "alpha": 0.6, "rasterized": many, "zorder": 1}
        # An outlier's widened error would set the limits.
        limits = after.dataLim.frozen()
        after.vlines(time, flux - error, flux + error, **bars)
        after.dataLim.set(limits)
        handles.append(Line2D([], [], ms=4, label=_label(row), **look))
        levels.append(np.median(raw))
    if min(levels) > 0 and max(levels) > 30 * min(levels):  # in different units
        before.set_yscale("log")
    hidden = len(handles) - MOST_NAMED
    before.legend(
        handles=handles[:MOST_NAMED],
        title=f"{hidden} more{style.advice(': see --table telescopes')}" if hidden > 0 else None,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        frameon=False,
        handletextpad=0.1,
    ).set_in_layout(False)


def before_after(source: Source, options: Options) -> Figure:
    if not {"telescopes", "photometry"} <= source.tables.keys():
        raise ObjectError("not_calibrated", "it has no table of telescopes; run rm-intercal first")
    photometry, table = source.tables["photometry"], source.tables["telescopes"]
    if options.band:
        source.curve(options.band)
    joined = [band for band in source.bands if np.count_nonzero(table["band"] == band) > 1]
    bands = [options.band] if options.band else joined or source.bands
    shown = bands[:MOST_BANDS]
    order = list(dict.fromkeys(table["telescope"][np.argsort(-table["n"], kind="stable")].tolist()))
    figure = style.new_figure(style.PAGE + 1.4, 0.7 + 3.2 * len(shown), style.plain(source.id))
    # The legends stand to the right, each beside both panels of its band.
    figure.set_layout_engine("constrained", rect=(0, 0, 0.76, 1))
    axes = figure.subplots(2 * len(shown), sharex=True)
    unit = style.flux_unit(source)
    for band, before, after in zip(shown, axes[::2], axes[1::2], strict=True):
        epochs, rows = (take_rows(each, each["band"] == band) for each in (photometry, table))
        _draw_band(before, after, epochs, rows, order)
        for ax, stage in ((before, "before"), (after, "after, with the full errors")):
            style.name_panel(ax, f"{style.plain(band, 24)}: {stage}")
            ax.set_ylabel(f"Flux [{unit}]")
            ax.margins(x=0.01, y=0.08)
            ax.set_gid(style.TIME)
    hidden = len(bands) - len(shown)
    more = f"   ({hidden} more bands: see --band)" if hidden else ""
    axes[-1].set_xlabel(style.time_label(source) + style.advice(more))
    return figure
