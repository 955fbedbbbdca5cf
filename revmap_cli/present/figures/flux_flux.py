"""The flux-flux method: each band against the driver, and the spectra of what varies and stays."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.astro.extinction import extinction
from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError
from revmap_cli.present.figures import style
from revmap_cli.present.figures.band_rows import Row, calibrated, fitted, of_band
from revmap_cli.present.figures.options import Options

# d ln f_nu / d ln wavelength of a thin disc.
_THIN = -1 / 3
_PARTS = (("variable_flux", "variable", "o", style.BLUE), ("host_flux", "constant", "s", style.RED))


def flux_flux(source: Source, options: Options) -> Figure:
    """Each band against the model of the band that has no host, at the band's own lag."""
    rows = fitted(source, "band_models")
    rows = [row for row in rows if np.isfinite(row.get("host_flux", np.nan))]
    if len(rows) < 2:
        raise ObjectError("no_total_flux", "host light needs total fluxes in two bands that vary")
    if options.ebv and not calibrated(source):
        raise ObjectError("no_unit", "--ebv needs calibrated fluxes; give rm-clean a --unit")
    for row in rows:
        dimming = np.nan_to_num(extinction(row["wavelength"], options.ebv))
        row["unit"] = 1000 * 10 ** (-0.4 * dimming)
        if not calibrated(source):
            row["unit"] = row["host_flux"] + row["variable_flux"]
    label = "Flux over the band's mean"
    if calibrated(source):
        label = style.formula(r"f_\nu") + " [mJy]"
        label += f", dereddened by E(B−V) = {options.ebv:g}" * bool(options.ebv)
    ax, spectrum = style.panels(2, 2, style.plain(source.id), 3.4)
    _against_driver(ax, source, rows)
    ax.set(ylabel=label, title="The constant light is each line's value at 0")
    spectrum.set_ylabel(label)
    if known := [row for row in rows if row["wavelength"] > 0]:
        _spectra(spectrum, source, known, options.ebv)
    else:
        style.message(spectrum, "A spectrum needs the bands' wavelengths; give --wavelength.")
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
    style.legend(ax, ncols=1 + len(rows) // 7, fontsize=6, columnspacing=0.3, handletextpad=0)


def _spectra(ax: Axes, source: Source, rows: list[Row], ebv: float) -> None:
    redshift = source.number("redshift")
    x = np.array([row["wavelength"] for row in rows]) / (1 + np.nan_to_num(redshift))
    for name, words, mark, colour in _PARTS:
        lo, flux, hi = (
            np.array([row[name + end] / row["unit"] for row in rows]) for end in ("_lo", "", "_hi")
        )
        # The band that sets the zero has no constant light, which a logarithm cannot show.
        shown = flux > 0 if calibrated(source) else np.isfinite(flux)
        bars = (flux - lo)[shown], (hi - flux)[shown]
        words += ": host, narrow lines" * (name == "host_flux")
        ax.errorbar(x[shown], flux[shown], bars, lw=0.7, label=words, fmt=mark, c=colour)
    ax.set_xlabel(f"Wavelength, {'rest' if redshift >= 0 else 'observed'} frame [Å]")
    if calibrated(source):
        flux = np.array([row[name] / row["unit"] for row in rows for name, *_ in _PARTS])
        style.log_axes(ax, "xy")
        _power_laws(ax, source, rows, x, ebv)
        ax.set_ylim(max(flux[flux > 0].min() / 1.6, flux.max() / 300), 1.6 * flux.max())
        ax.set_title("Mean spectra" + " (--ebv takes out Galactic dust)" * (not ebv))
    else:
        ax.set_title("Shares (a spectrum needs rm-clean --unit)")
    style.legend(ax, fontsize=6.5)


def _power_laws(ax: Axes, source: Source, rows: list[Row], x: np.ndarray, ebv: float) -> None:
    """The fitted slope, less the slope that reddening adds, and a thin disc's."""
    used = np.array([row["in_disc_law"] == 1 and row["variable_flux"] > 0 for row in rows])
    slopes = np.array([source.number(f"variable_slope{end}") for end in ("", "_lo", "_hi")])
    if len(set(x[used])) < 2 or np.isnan(slopes[0]):
        return
    flux = np.array([row["variable_flux"] / row["unit"] for row in rows])[used]
    dimming = extinction(np.array([row["wavelength"] for row in rows])[used], ebv)
    slopes += np.polyfit(np.log(x[used]), 0.4 * np.log(10) * dimming, 1)[0]
    middle, level = np.exp(np.log(x[used]).mean()), np.exp(np.log(flux).mean())
    ends = np.array([0.9 * x[used].min(), 1.1 * x[used].max()])
    law = style.formula(r"f_\nu \propto \lambda^{s}")
    for slope, dash, colour, words in (
        (slopes[0], "-", style.BLUE, f"{law}, s = {style.interval(*slopes)}"),
        (_THIN, ":", style.GREEN, "thin disc, s = −1/3"),
    ):
        ax.plot(ends, level * (ends / middle) ** slope, dash, color=colour, lw=0.9, label=words)
