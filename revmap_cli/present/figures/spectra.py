"""A campaign's spectra: their mean and rms, their calibration, and the lags across a line."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.dataset import Source, Table, take_rows
from revmap_cli.dataset.source import rows_of
from revmap_cli.errors import ObjectError
from revmap_cli.present.figures import style
from revmap_cli.present.figures.legends import legend
from revmap_cli.present.figures.options import Options

MOST_LINES = 4
_WINDOWS = {
    "line": (style.ORANGE, "line"),
    **dict.fromkeys(("blue", "red"), (style.SKY, "continuum under the line")),
    "narrow": (style.GREEN, "narrow line that sets the scale"),
    "continuum": (style.PINK, "continuum's light curve"),
}
_VELOCITY = "Velocity [km/s]"


def _table(source: Source, name: str) -> Table:
    if name not in source.tables:
        raise ObjectError("no_spectra", "it has no series of spectra; run rm-spectra first")
    return source.tables[name]


def _of_line(table: Table, line: str) -> Table:
    return take_rows(table, table["line"] == line)


def _lines(names: np.ndarray, options: Options) -> list[str]:
    found = list(dict.fromkeys(names.tolist()))
    if options.line and options.line not in found:
        raise ObjectError("no_line", f"it has no line {options.line}, only {', '.join(found)}")
    return [options.line] if options.line else found[:MOST_LINES]


def _flux_label(source: Source, what: str) -> str:
    unit = source.number("spectrum_unit")
    return f"{what} [{f'{unit:.3g} erg/s/cm²/Å' if unit > 0 else 'arbitrary'}]"


def _widths(row: Source, sigma: str, fwhm: str) -> str:
    pairs = (("σ", sigma), ("FWHM", fwhm))
    return "\n".join(
        f"{label} = {row.number(name):.0f} ± {row.number(f'{name}_err'):.0f} km/s"
        for label, name in pairs
        if row.number(name) > 0
    )


def _draw_line(source: Source, line: str, top: Axes, bottom: Axes, spectrum: Table) -> None:
    stretch, windows = 1 + source.number("redshift"), _table(source, "windows")
    own = windows["line"] == line
    low, high = windows["wavelength_min"][own].min(), windows["wavelength_max"][own].max()
    low, high = low - 0.06 * (high - low), high + 0.06 * (high - low)
    part = take_rows(spectrum, (spectrum["wavelength"] > low) & (spectrum["wavelength"] < high))
    within = (windows["wavelength_min"] > low) & (windows["wavelength_max"] < high)
    shown = own | (within & np.isin(windows["window"], ("narrow", "continuum")))
    (row,) = rows_of(_of_line(source.tables["line_widths"], line))
    texts = _widths(row, "sigma_line_mean", "fwhm"), _widths(row, "sigma_line", "fwhm_rms")
    for ax, column, text in zip((top, bottom), ("flux_mean", "flux_rms"), texts, strict=True):
        ax.plot(part["wavelength"] / stretch, part[column], color="black", lw=0.7, gid=column)
        for window in rows_of(take_rows(windows, shown)):
            colour, label = _WINDOWS[kind := window.text("window")]
            span = (window.number(f"wavelength_{end}") / stretch for end in ("min", "max"))
            # The last two overlap the others, so they are strips along the foot.
            strip = {"ymax": 0.03} if kind in ("narrow", "continuum") else {"alpha": 0.25}
            ax.axvspan(*span, color=colour, lw=0, label=label, **strip)
        ax.set_xlim(low / stretch, high / stretch)
        ax.margins(y=0.08)
        ax.set_ylim(top=ax.get_ylim()[1] + 0.2 * np.ptp(ax.get_ylim()))
        ax.text(0.03, 0.96, text, va="top", transform=ax.transAxes, fontsize=7.5)
    style.name_panel(top, style.line_label(line))
    top.tick_params(labelbottom=False)
    bottom.set_xlabel("Rest wavelength [Å]")


def mean_and_rms(source: Source, options: Options) -> Figure:
    spectrum = _table(source, "mean_spectrum")
    lines = _lines(_table(source, "line_widths")["line"], options)
    width = max(style.PAGE, 2.6 * len(lines))
    figure = style.new_figure(width, 4.8, style.plain(source.id))
    axes = figure.subplots(2, len(lines), squeeze=False)
    for line, (top, bottom) in zip(lines, axes.T, strict=True):
        _draw_line(source, line, top, bottom, spectrum)
    axes[0, 0].set_ylabel(_flux_label(source, "Mean"))
    axes[1, 0].set_ylabel(_flux_label(source, "Rms"))
    entries = {
        label: handle
        for ax in axes[0]
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False)
    return figure


def calibration(source: Source, options: Options) -> Figure:
    table = _table(source, "exposures")
    used, dated = table["set_aside"] == "", bool(np.isfinite(table["mjd"]).any())
    place = table["mjd"] if dated else np.arange(1.0, len(used) + 1)
    labels = {"snr": "S/N in a pixel", "noise_factor": "Noise / stated errors"}
    about = "not scaled"
    if anchor := source.text("scaled_by"):
        labels = {"scale": "Scale", "shift": "Shift [Å]", "broadening": "Broadening σ [Å]"}
        labels["snr"], about = "S/N in a pixel", f"scaled by {style.plain(anchor)}"
    title = f"{style.plain(source.id)}: {used.sum()} of {len(used)} spectra used, {about}"
    axes = style.stacked(len(labels), style.PAGE, 0.7 + 1.3 * len(labels), title)
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        error = table["scale_err"][used] if column == "scale" else None
        look: dict[str, Any] = {
            "fmt": "o",
            "ms": 3,
            "lw": 0.6,
            "color": style.BLUE,
            "label": "used",
        }
        ax.errorbar(place[used], table[column][used], error, **look).lines[0].set_gid(column)
        if not used.all():
            ax.plot(place[~used], table[column][~used], "x", color=style.RED, label="set aside")
        ax.set_ylabel(label)
    if np.isfinite(place + table["snr"])[~used].any():
        legend(axes[-1])
    axes[-1].set_xlabel(
        style.time_label(source) if dated else "Spectrum, in the order of the files"
    )
    return style.figure_of(axes)


def _draw_lags(ax: Axes, lags: Table, bins: Table, column: str, stretch: float) -> None:
    places = {place.text("band"): place for place in rows_of(bins)}
    for row in rows_of(lags):
        verdict = row.text("verdict") or "unconstrained"
        low, lag, high = (row.number(column + end) / stretch for end in ("_lo", "", "_hi"))
        place = places[row.text("line_band")]
        blue, velocity, red = (place.number(f"velocity{end}") for end in ("_min", "", "_max"))
        if not np.isfinite(velocity):
            ax.axhspan(
                low, high, color=style.BLUE, alpha=0.12, lw=0, label=f"whole line, {verdict}"
            )
            continue
        across = [[velocity - blue], [red - velocity]]
        label = None if verdict in ax.get_legend_handles_labels()[1] else verdict
        look = {"ls": "none", "elinewidth": 0.8, "label": label, **style.VERDICTS[verdict]}
        ax.errorbar([velocity], [lag], [[lag - low], [high - lag]], across, **look)
    ax.axhline(0, color=style.PALE, lw=0.8, zorder=0)
    legend(ax)


def velocity_lags(source: Source, options: Options) -> Figure:
    profiles, curves = _table(source, "line_profiles"), _table(source, "line_curves")
    lags = source.tables.get("lags", {})
    fitted = np.isin(curves["band"], lags.get("line_band", ())) & np.isfinite(curves["velocity"])
    if not fitted.any():
        remedy = "run rm-spectra --velocity-bins 5, then rm-lagfit --pure-line"
        raise ObjectError("no_lags", f"it has no lags of velocity bins; {remedy}")
    lines = _lines(curves["line"][fitted], options)
    # The classical methods give a centroid, and no median.
    column = "lag_median" if np.isfinite(lags.get("lag_median", np.nan)).any() else "lag"
    width = style.COLUMN if len(lines) == 1 else max(style.PAGE, 2.6 * len(lines))
    figure = style.new_figure(width, 4.4, style.plain(source.id))
    axes = figure.subplots(2, len(lines), sharex="col", squeeze=False, height_ratios=(2, 1))
    for line, (top, bottom) in zip(lines, axes.T, strict=True):
        bins, profile = _of_line(curves, line), _of_line(profiles, line)
        own = take_rows(lags, np.isin(lags["line_band"], bins["band"]))
        _draw_lags(top, own, bins, column, 1 + source.number("redshift"))
        varies = np.isfinite(profile["flux_rms"]).any()
        flux = profile["flux_rms" if varies else "flux_mean"]
        bottom.plot(profile["velocity"], flux / flux.max(), color="black", lw=0.8, gid="profile")
        bottom.vlines(bins["velocity_min"][2:], 0, 1, color=style.GREY, lw=0.5, linestyles=":")
        bottom.set(xlabel=_VELOCITY, ylabel="Rms profile" if varies else "Mean profile")
        style.name_panel(top, style.line_label(line))
    axes[0, 0].set_ylabel(f"{'Lag' if column == 'lag' else 'Median lag'}, rest frame [d]")
    return figure
