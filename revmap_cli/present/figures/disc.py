"""Figures of the accretion disc: lag against wavelength, and the flux-flux method."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.astro.disc import THIN_SLOPE
from revmap_cli.astro.extinction import extinction
from revmap_cli.astro.wavelengths import XRAY_LIMIT
from revmap_cli.dataset import Source
from revmap_cli.dataset.findings import (
    APART,
    CENTROID_LAW,
    FREE_LAW,
    THIN_LAW,
    Law,
    disc_status,
    value,
)
from revmap_cli.errors import ObjectError
from revmap_cli.present.figures import style
from revmap_cli.present.figures.bandfit import Row, behind, calibrated, fitted, of_band
from revmap_cli.present.figures.options import Options

# A free slope is drawn if its 68% interval is narrower than this, which is half of its prior's.
_WIDEST_SLOPE = 1.3
# The most names of bands that fit along the top of a column.
_MOST_NAMES = 26
_NO_WAVELENGTHS = "the bands have no wavelengths; give rm-bandfit --wavelength"


def disc(source: Source, options: Options) -> Figure:
    """Dust, and X-rays whose lag is not measured, would flatten the rest and are left out."""
    rows = [row for row in fitted(source) if row["wavelength"] > 0]
    if len(rows) < 2:
        raise ObjectError("no_wavelength", _NO_WAVELENGTHS)
    hidden = [row for row in rows if row.get("band_kind") == "dust"]
    hidden += [row for row in rows if row.get("band_kind") == "xray" and not row["quoted"]]
    if len(rows) - len(hidden) < 2:
        hidden = []
    rows = [row for row in rows if not any(row is other for other in hidden)]
    [ax] = style.panels(1, 1, style.plain(source.id), 4.2)
    _lags(ax, rows)
    remarks = [f"{row['band']} ({APART[row['band_kind']]}) is not drawn." for row in hidden]
    if (status := disc_status(source)) not in ("", "detected"):
        remarks.append(f"The disc's law is {status}: {source.text('disc_verdict_reason')}.")
    if status in ("", "detected", "rejected") and source.number("disc_wavelength") > 0:
        _laws(ax, source, [row for row in rows if row["wavelength"] > XRAY_LIMIT])
    ax.axhline(0, color=style.PALE, lw=0.8, zorder=0)
    ax.set(xlabel="Wavelength, observed frame [Å]", xlim=options.xlim or ax.get_xlim())
    ax.set(ylabel=f"Lag {behind(source)}, observed frame [d]")
    _name_bands(ax, rows)
    style.legend(ax, loc="upper left", fontsize=6.5, frameon=False)
    figure = style.figure_of([ax])
    style.footer(figure, style.wrapped(" ".join(remarks), 85))
    return figure


def _name_bands(ax: Axes, rows: list[Row]) -> None:
    """Along the top. Names that would collide are spread out, each with a line to its band."""
    lo, hi = sorted(ax.get_xlim())
    rows = sorted((r for r in rows if lo < r["wavelength"] < hi), key=lambda r: r["wavelength"])
    rows = rows[:: math.ceil(len(rows) / _MOST_NAMES) or 1]
    least = (hi - lo) / _MOST_NAMES * np.arange(len(rows))
    slack = np.array([row["wavelength"] for row in rows]) - least
    slack = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    places = least + slack.clip(lo, hi - least.max(initial=0))
    where = ax.get_xaxis_transform()
    ax.tick_params(top=False)
    for row, x in zip(rows, places, strict=True):
        leader = [row["wavelength"], row["wavelength"], x], [0.985, 1, 1.025]
        ax.plot(*leader, transform=where, color=style.GREY, lw=0.5, clip_on=False, scalex=False)
        name = style.plain(row["band"], 8)
        ax.text(x, 1.03, name, transform=where, rotation=90, ha="center", va="bottom", size=6.5)


def _lags(ax: Axes, rows: list[Row]) -> None:
    """Only a lag that is measured, and in the law, is filled."""
    quoted = [row for row in rows if row["quoted"]]
    used, apart = ([row for row in quoted if row["in_disc_law"] == n] for n in (1, 0))
    weak = [row for row in rows if not row["quoted"]]
    for part, name, label, mark, colour, face in (
        (used, "lag", "mean lag", "o", "k", "k"),
        (used, "lag_centroid", "centroid", "D", style.ORANGE, style.ORANGE),
        (apart, "lag", "not in the law", "o", "k", "w"),
        (apart, "lag_centroid", "", "D", style.ORANGE, "w"),
        (weak, "lag", "not measured", "o", "#999999", "w"),
    ):
        if part := [row for row in part if math.isfinite(row.get(name, math.nan))]:
            x = [row["wavelength"] for row in part]
            lo, lag, hi = (np.array([row[name + e] for row in part]) for e in ("_lo", "", "_hi"))
            look = {"fmt": mark, "ms": 3, "lw": 0.7, "color": colour, "mfc": face}
            ax.errorbar(x, lag, (lag - lo, hi - lag), label=label, **look)  # type: ignore[arg-type]


def _law(source: Source, law: Law, wavelength: np.ndarray, end: str = "") -> np.ndarray:
    """zero + size ((wavelength / disc_wavelength)^slope - 1), for this `end` of the size."""
    slope = source.number(law.slope) if law.slope else THIN_SLOPE
    shape = (wavelength / source.number("disc_wavelength")) ** slope - 1
    return source.number(law.zero) + source.number(law.size + end) * shape


def _laws(ax: Axes, source: Source, rows: list[Row]) -> None:
    number = source.number
    wavelengths = [row["wavelength"] for row in rows]
    grid = np.linspace(0.9 * min(wavelengths), 1.05 * max(wavelengths), 100)
    thin = "β = 4/3, rejected" if disc_status(source) == "rejected" else "β = 4/3"
    for law, colour, label in ((THIN_LAW, "k", thin), (CENTROID_LAW, style.ORANGE, "β = 4/3")):
        if math.isfinite(number(law.size)):
            lo, hi = (_law(source, law, grid, end) for end in ("_lo", "_hi"))
            ax.fill_between(grid, lo, hi, color=colour, alpha=0.12, lw=0)
            label += f": α = {value(source, law.size)} d"
            ax.plot(grid, _law(source, law, grid), color=colour, lw=0.9, label=label, gid=law.size)
    if number("disc_beta_hi") - number("disc_beta_lo") < _WIDEST_SLOPE:
        label = f"β = {value(source, FREE_LAW.slope)}: α = {value(source, FREE_LAW.size)} d"
        ax.plot(grid, _law(source, FREE_LAW, grid), "k--", lw=0.9, label=label, gid=FREE_LAW.size)
    edge = [row["wavelength"] for row in rows if row.get("balmer_edge") == 1]
    if edge and math.isfinite(excess := number(THIN_LAW.excess)):
        span = np.array([0.93 * min(edge), 1.07 * max(edge)])
        label = f"Balmer excess: {value(source, THIN_LAW.excess)} d"
        ax.plot(
            span, _law(source, THIN_LAW, span) + excess, c=style.BLUE, label=label, gid="excess"
        )
    if number("disc_size_thin") > 0:
        expected = number("disc_size_thin") * ((grid / number("disc_wavelength")) ** THIN_SLOPE - 1)
        label = f"thin disc: α = {number('disc_size_thin'):.2g} d"
        ax.plot(grid, expected, ":", color=style.GREEN, label=label)


# d ln f_nu / d ln wavelength of a thin disc.
_THIN = -1 / 3


def flux_flux(source: Source, options: Options) -> Figure:
    """Each band against the model of the band that has no host, at the band's own lag."""
    rows = fitted(source, "band_models")
    rows = [row for row in rows if np.isfinite(row.get("host_flux", np.nan))]
    if len(rows) < 2:
        raise ObjectError("no_total_flux", "host light needs total fluxes in two bands that vary")
    if options.ebv and not calibrated(source):
        raise ObjectError("no_unit", "dereddening needs calibrated fluxes; give rm-clean a --unit")
    ebv = options.ebv or float(np.nan_to_num(source.number("ebv")))
    for row in rows:
        dimming = np.nan_to_num(extinction(row["wavelength"], ebv))
        mean = row["host_flux"] + row["variable_flux"]
        row["unit"] = 1000 * 10 ** (-0.4 * dimming) if calibrated(source) else mean
    labels = ["Flux over the band's mean", "Share of the band's mean flux"]
    if calibrated(source):
        unit = " [mJy]" + (f", dereddened by E(B−V) = {ebv:g}" if ebv else "")
        labels = [words + style.formula(r"f_\nu") + unit for words in ("", "Mean ")]
    ax, spectrum = style.panels(2, 2, style.plain(source.id), 3.4)
    _against_driver(ax, source, rows)
    ax.set(ylabel=labels[0], title="The host is no brighter than each line's value at 0")
    spectrum.set_ylabel(labels[1])
    if known := [row for row in rows if row["wavelength"] > 0]:
        _spectra(spectrum, source, known, ebv)
    else:
        style.message(spectrum, f"No spectrum: {_NO_WAVELENGTHS}.")
    return style.figure_of([ax])


def _against_driver(ax: Axes, source: Source, rows: list[Row]) -> None:
    bare = min(rows, key=lambda row: abs(row["host_flux"] / row["variable_flux"]))
    model = of_band(source, "band_models", bare["band"])
    for row in rows:
        curve = source.curve(row["band"])
        then = curve.time - row["lag_median"] + bare["lag_median"]
        x = np.interp(then, model["mjd"], model["flux"]) / bare["variable_flux"]
        look = style.crowd(len(x) * len(rows)) | {"color": row["colour"]}
        ax.plot(x, curve.flux / row["unit"], ".", label=style.plain(row["band"], 10), **look)
        ends = np.array([0, 1.03 * x.max()])
        line = (row["host_flux"] + row["variable_flux"] * ends) / row["unit"]
        ax.plot(ends, line, color=row["colour"], lw=0.7)
    ax.set_xlabel(f"{style.plain(bare['band'], 12)} over its mean, at each band's lag")
    ax.set(xlim=(0, None), ylim=(0, None))
    handles = ax.get_legend_handles_labels()[0][:: math.ceil(len(rows) / _MOST_NAMES)]
    look = {"fontsize": 6, "columnspacing": 0.3, "handletextpad": 0}
    style.legend(ax, handles=handles, ncols=1 + len(handles) // 7, **look)


def _spectra(ax: Axes, source: Source, rows: list[Row], ebv: float) -> None:
    """Light that is steady, or whose colour changes, counts as host. So both spectra are limits."""
    redshift = source.number("redshift")
    x = np.array([row["wavelength"] for row in rows]) / (1 + np.nan_to_num(redshift))
    drawn = []
    for name, words, mark, colour in (
        ("variable_flux_lo", "variable light: lower limit", "^", style.BLUE),
        ("host_flux_hi", "host: upper limit", "v", style.RED),
    ):
        flux = np.array([row[name] / row["unit"] for row in rows])
        shown = flux > 0  # The band that sets the zero has no host by assumption, not by a limit.
        ax.plot(x[shown], flux[shown], mark, ms=4.5, color=colour, label=words, gid=name)
        drawn += flux[shown].tolist()
    ax.set_xlabel(f"Wavelength, {'rest' if redshift >= 0 else 'observed'} frame [Å]")
    if calibrated(source):
        style.log_axes(ax, "xy")
        _power_laws(ax, source, rows, x, ebv)
        ax.set_ylim(max(min(drawn) / 1.6, max(drawn) / 300), 1.6 * max(drawn))
        ax.set_title("Mean spectra" if ebv else "Mean spectra (--ebv takes out Galactic dust)")
    else:
        ax.set_title("Shares (a spectrum needs rm-clean --unit)")
    style.legend(ax, fontsize=6.5)


def _power_laws(ax: Axes, source: Source, rows: list[Row], x: np.ndarray, ebv: float) -> None:
    """The fitted slope, less the slope that reddening adds, and a thin disc's."""
    used = np.array([row["in_disc_law"] == 1 and row["variable_flux"] > 0 for row in rows])
    slopes = np.array(source.estimate("variable_slope_observed"))
    if len(set(x[used])) < 2 or np.isnan(slopes[0]):
        return
    flux = np.array([row["variable_flux"] / row["unit"] for row in rows])[used]
    dimming = extinction(np.array([row["wavelength"] for row in rows])[used], ebv)
    slopes += np.polyfit(np.log(x[used]), 0.4 * np.log(10) * dimming, 1)[0]
    middle, level = np.exp(np.log(x[used]).mean()), np.exp(np.log(flux).mean())
    ends = np.array([0.9 * x[used].min(), 1.1 * x[used].max()])
    law = style.formula(r"f_\nu \propto \lambda^{s}")
    reddened = "" if ebv else ", not dereddened"
    for slope, dash, colour, words in (
        (slopes[0], "-", style.BLUE, f"{law}, s = {style.interval(*slopes)}{reddened}"),
        (_THIN, ":", style.GREEN, "thin disc, s = −1/3"),
    ):
        ax.plot(ends, level * (ends / middle) ** slope, dash, color=colour, lw=0.9, label=words)
