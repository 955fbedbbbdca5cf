"""Figures of the accretion disc: lag against wavelength, and the flux-flux method."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.astro.disc import THIN_SLOPE
from revmap_cli.astro.extinction import extinction
from revmap_cli.astro.wavelengths import XRAY_LIMIT
from revmap_cli.dataset import Source
from revmap_cli.dataset.findings import APART
from revmap_cli.errors import ObjectError
from revmap_cli.present.figures import style
from revmap_cli.present.figures.bandfit import (
    Row,
    behind,
    calibrated,
    fitted,
    of_band,
    value,
)
from revmap_cli.present.figures.options import Options

# A free slope is drawn if its 68% interval is narrower than this, which is half of its prior's.
_WIDEST_SLOPE = 1.3


def disc(source: Source, options: Options) -> Figure:
    """Dust, and X-rays whose lag is not measured, would flatten the rest and are left out."""
    rows = [row for row in fitted(source) if row["wavelength"] > 0]
    if len(rows) < 2:
        raise ObjectError("no_wavelength", "its bands have no wavelengths; give --wavelength")
    hidden = [row for row in rows if row.get("band_kind") == "dust"]
    hidden += [row for row in rows if row.get("band_kind") == "xray" and not row["quoted"]]
    hidden *= len(rows) - len(hidden) > 1
    rows = [row for row in rows if row not in hidden]
    ax = style.panels(1, 1, style.plain(source.id), 3.6)[0]
    _lags(ax, rows)
    room = 0.02 * (rows[-1]["wavelength"] - rows[0]["wavelength"])
    for row in rows:
        near = (other for other in rows if abs(other["wavelength"] - row["wavelength"]) < room)
        above = all(other["lag"] <= row["lag"] for other in near)
        marks = [row["lag_lo"], row["lag_hi"], row["lag_median"]]
        marks += [row.get("lag_centroid", np.nan)] * (row["quoted"] and row["in_disc_law"] == 1)
        y = np.nanmax(marks) if above else np.nanmin(marks)
        ax.annotate(
            style.plain(row["band"], 8), (row["wavelength"], y), (0, 4 if above else -4),
            textcoords="offset points", ha="center", va="bottom" if above else "top",
            rotation=90 * (len(row["band"]) > 2), size=6, color=style.GREY,
        )  # fmt: skip
    remarks = [f"{row['band']} ({APART[row['band_kind']]}) is not drawn." for row in hidden]
    if (verdict := source.text("disc_verdict")) in ("", "detected"):
        _laws(ax, source, [row["wavelength"] for row in rows if row["wavelength"] > XRAY_LIMIT])
    else:
        remarks.append(f"The disc is {verdict}: {source.text('disc_verdict_reason')}.")
    ax.axhline(0, color=style.PALE, lw=0.8, zorder=0)
    ax.set(xlabel="Wavelength, observed frame [Å]")
    ax.set(ylabel=f"Lag {behind(source)}, observed frame [d]")
    ax.margins(y=0.13)
    style.legend(ax, loc="upper left", fontsize=6.5)
    figure = style.figure_of([ax])
    style.footer(figure, style.wrapped(" ".join(remarks), 85))
    return figure


def _lags(ax: Axes, rows: list[Row]) -> None:
    """Only a lag that is measured, and in the law, is filled."""

    def columns(part: list[Row], name: str) -> tuple[np.ndarray, ...]:
        x, lag, lo, hi = np.transpose(
            [[row["wavelength"], *(row[name + end] for end in ("", "_lo", "_hi"))] for row in part]
        )
        return x, lag, np.array([lag - lo, hi - lag])

    quoted = [row for row in rows if row["quoted"]]
    used = [row for row in quoted if row["in_disc_law"]]
    for part, label, colour, face in (
        (used, "mean lag", "k", "k"),
        ([row for row in quoted if row not in used], "not in the law", "k", "w"),
        ([row for row in rows if not row["quoted"]], "not measured", "#999999", "w"),
    ):
        if part:
            x, lag, bars = columns(part, "lag")
            ax.errorbar(x, lag, bars, fmt="o", lw=0.7, label=label, color=colour, mfc=face)
    if used:
        ax.plot(*columns(used, "lag_median")[:2], "_", c=style.GREY, ms=7, mew=1.2, label="median")
    if part := [row for row in used if np.isfinite(row.get("lag_centroid", np.nan))]:
        x, lag, _ = columns(part, "lag_centroid")
        ax.plot(x, lag, "D", c=style.ORANGE, ms=3, mfc="none", label="ICCF centroid", zorder=3)


def _laws(ax: Axes, source: Source, wavelengths: list[float]) -> None:
    number, meta = source.number, source.meta
    if not number("disc_wavelength") > 0:
        return
    grid = np.linspace(0.9 * min(wavelengths), 1.05 * max(wavelengths), 100)
    ratio = grid / number("disc_wavelength")
    thin = ratio**THIN_SLOPE - 1
    lo, law, hi = (number("disc_zero") + number(f"disc_size{e}") * thin for e in ("_lo", "", "_hi"))
    ax.fill_between(grid, lo, hi, color=style.BLUE, alpha=0.15, lw=0)
    ax.plot(grid, law, color=style.BLUE, label=f"β = 4/3: α = {value(meta, 'disc_size')} d")
    if number("disc_beta_hi") - number("disc_beta_lo") < _WIDEST_SLOPE:
        free = number("disc_alpha_zero") + number("disc_alpha") * (ratio ** number("disc_beta") - 1)
        ax.plot(grid, free, "--", color=style.RED, label=f"β = {value(meta, 'disc_beta')}")
    if number("disc_size_thin") > 0:
        label = f"thin disc; measured / thin = {value(meta, 'disc_ratio')}"
        ax.plot(grid, number("disc_size_thin") * thin, ":", color=style.GREEN, label=label)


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
