"""Which lines fall in which bands: the spectrum under the filter curves."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.astro.filters import Filter, band_filters
from revmap_cli.astro.lines import BLUE_SLOPE, CONTINUUM_BREAK, FEATURES, RED_SLOPE
from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError
from revmap_cli.present.figures import style
from revmap_cli.present.figures.lines import title
from revmap_cli.present.figures.options import Options


def composite(rest: np.ndarray) -> np.ndarray:
    """A typical quasar's f_lambda: the continuum and the lines that rm-select reckons with."""
    slope = np.where(rest < CONTINUUM_BREAK, BLUE_SLOPE, RED_SLOPE)
    lines = sum(
        f.ew / f.sigma * np.exp(-0.5 * ((rest - f.wavelength) / f.sigma) ** 2)
        for f in FEATURES.values()
    )
    return (rest / CONTINUUM_BREAK) ** slope * (1 + lines / np.sqrt(2 * np.pi))


def _mark_lines(ax: Axes, redshift: float, chosen: str) -> None:
    lo, hi = ax.get_xlim()
    where = ax.get_xaxis_transform()
    for name, feature in FEATURES.items():
        at = feature.wavelength * (1 + redshift)
        if feature.kind == "broad" and lo < at < hi and name != "HeI":
            weight = "bold" if name == chosen else "normal"
            ax.axvline(at, 0, 0.84, color=style.GREY, ls=":", lw=0.6, gid=name)
            label = style.line_label(name)
            ax.text(
                at, 0.85, label, transform=where, ha="center", rotation=90, weight=weight, size=7
            )


def spectrum(source: Source, options: Options) -> Figure:
    table, redshift = source.tables.get("spectrum", {}), source.number("redshift")
    if not table and not redshift >= 0:
        raise ObjectError("no_spectrum", "it has no spectrum and no redshift; run rm-crossmatch")
    filters, remarks = band_filters(source.bands, source.text("survey"), options.filters)
    ends = [curve.samples[0][[0, -1]] for curve in filters.values()]
    ends += [table["wavelength"][[0, -1]]] if table else []
    lo, hi = (np.min(ends), np.max(ends)) if ends else (3500, 9500)
    ratios = (2.6, 1) if filters else (1,)
    height = 4.4 if filters else 3.5
    axes = style.stacked(len(ratios), style.PAGE, height, title(source), height_ratios=ratios)
    figure = style.figure_of(axes)
    ax, below = axes[0], axes[-1]
    if table:
        wavelength, flux = table["wavelength"], table["flux_lambda"]
        ax.set_ylabel("Flux per wavelength [the spectrum's unit]")
    else:
        wavelength = np.linspace(lo, hi, 2000)
        rest = wavelength / (1 + redshift)
        flux = np.where(rest > 912, composite(rest), np.nan)
        ax.set_title("No spectrum is attached: this is a model of a typical quasar at its redshift")
        ax.set_ylabel("A typical quasar's flux per wavelength")
    ax.plot(wavelength, flux, color="black" if table else style.GREY, lw=0.7, gid="spectrum")
    if np.isfinite(table.get("flux_line", np.nan)).any():
        ax.plot(
            wavelength, table["flux_line"], color=style.RED, lw=1, label="fitted lines", gid="fit"
        )
        ax.legend(loc="upper right", bbox_to_anchor=(1, 0.83))
    top = np.nanmax(flux, initial=0) or 1.0
    ax.set(xlim=(lo, hi), ylim=(0, 1.25 * top))
    if redshift >= 0:
        _mark_lines(ax, redshift, source.text("line"))
    below.set_xlabel("Observed wavelength [Å]")
    remark = "; ".join(remarks)
    if filters:
        _draw_filters(below, source, filters)
        below.set_title(style.wrapped(remark, 120), fontsize=7, color=style.GREY, pad=3)
    else:
        remark = "No band has a known filter curve; give one with --filter BAND=FILE"
        style.footer(figure, remark)
    return figure


def _draw_filters(below: Axes, source: Source, filters: Mapping[str, Filter]) -> None:
    roles = {source.text("continuum_band"): "continuum", source.text("line_band"): "line"}
    for band, curve in sorted(filters.items(), key=lambda item: item[1].pivot):
        colour = {"continuum": style.BLUE, "line": style.RED}.get(roles.get(band, ""), style.GREY)
        response = curve.response / curve.response.max()
        below.plot(
            curve.wavelength, response, color=colour, lw=0.9, gid=f"filter {len(below.lines)}"
        )
        below.fill_between(curve.wavelength, response, color=colour, alpha=0.15, lw=0)
        name = f"{style.plain(band, 16)}\n{roles.get(band, '')}".strip()
        below.text(curve.pivot, 0.35, name, ha="center", va="center")
    below.set(ylim=(0, 1.1), ylabel="Response / peak")
