"""Figures of rm-bandfit: the stacked light curves, the disc's law, and flux against flux."""

from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.astro.disc import THIN_SLOPE
from revmap_cli.astro.wavelengths import XRAY_LIMIT
from revmap_cli.dataset import Source, Table, table_length, take_rows
from revmap_cli.errors import ObjectError
from revmap_cli.plots import style
from revmap_cli.plots.options import Options

Row = dict[str, Any]


def _rows(table: Table) -> list[Row]:
    return [{k: v[i].item() for k, v in table.items()} for i in range(table_length(table))]


def _fitted(source: Source, *tables: str) -> list[Row]:
    """The fitted bands, blue to red, each with a colour."""
    if lacking := [name for name in ("bands", *tables) if name not in source.tables]:
        raise ObjectError("no_bands", f"it has no {lacking[0]} table; run rm-bandfit")
    rows = [row for row in _rows(source.tables["bands"]) if np.isfinite(row["lag"])]
    for row, shade in zip(rows, np.linspace(0.03, 0.97, len(rows)), strict=True):
        # The middle of the map is too pale on white.
        row["colour"] = tuple(0.85 * np.array(colormaps["turbo"](shade)[:3]))
        row["band"] = str(row["band"])
    return rows


def _of_band(source: Source, table: str, band: str) -> Table:
    whole = source.tables[table]
    return take_rows(whole, whole["band"].astype(str) == band)


def _value(values: Row, name: str) -> str:
    return style.interval(*(values[name + end] for end in ("", "_lo", "_hi"))).replace("-", "−")


def bands(source: Source, options: Options) -> Figure:
    rows = _fitted(source, "band_models", "band_posteriors")
    reference = source.text("reference_band")
    lines = [row for row in _rows(source.tables.get("lags", {})) if row["method"] == "bandfit"]
    height = max(0.62, 3.6 / len(rows)) * len(rows) + 0.9 + 0.3 * len(lines)
    figure = style.new_figure(style.PAGE * 1.15, height, style.plain(source.id))
    figure.get_layout_engine().set(hspace=0, h_pad=0.01)  # type: ignore[union-attr, call-arg]
    axes = figure.subplots(len(rows), 2, sharex="col", width_ratios=(3.2, 1), squeeze=False)
    shown = [row for row in rows if row["verdict"] == "detected"] or rows
    lo = min(0, *(row["lag"] - 3 * (row["lag"] - row["lag_lo"]) for row in shown))
    hi = max(0, *(row["lag"] + 3 * (row["lag_hi"] - row["lag"]) for row in shown))
    lags = [row["lag"] for row in rows if row["in_disc_law"] or row["verdict"] != "unconstrained"]
    lo, hi = min([lo, *lags]), max([hi, *lags])
    for row, (left, right) in zip(rows, axes, strict=True):
        _light_curve(left, source, row)
        right.set(yticks=[], ylim=(0, 1.9), xlim=(lo - 0.1 * (hi - lo), hi + 0.1 * (hi - lo)))
        right.axvline(0, color=style.PALE, lw=0.8, zorder=0)
        words = "reference"
        if row["band"] != reference:
            _posterior(right, _of_band(source, "band_posteriors", row["band"]), row)
            words = f"{_value(row, 'lag')}\n{row['verdict']}"
        right.text(0.96, 0.93, words, transform=right.transAxes, ha="right", va="top", size=6.5)
    axes[0, 0].set_title(f"Flux{_unit(source)}, with the model and its 1σ band")
    axes[0, 1].set_title("Mean lag; median dashed")
    axes[-1, 0].set_xlabel(style.time_label(source))
    axes[-1, 1].set_xlabel(f"Lag behind {style.plain(reference, 12)} [d]")
    if lines:
        said = [
            f"{style.line_label(row['line'])} in {row['line_band']}: {_value(row, 'lag')} d, "
            f"{row['verdict']}: {row['verdict_reason']}"
            for row in lines
        ]
        style.footer(figure, "\n".join(style.wrapped(text, 155) for text in said))
    return figure


def _unit(source: Source) -> str:
    return " [µJy]" if source.text("flux_unit") == "uJy" else ""


def _light_curve(ax: Axes, source: Source, row: Row) -> None:
    curve, model = source.curve(row["band"]), _of_band(source, "band_models", row["band"])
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
    ax.tick_params(axis="y", labelsize=6.5)
    ax.margins(x=0.01)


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
            alpha = 0.6 if row["verdict"] == "detected" else 0.2
            ax.fill_between(grid, density, color=row["colour"], alpha=alpha, lw=0)
        else:
            ax.plot(grid, density, "--", color="k", lw=0.6)


def disc(source: Source, options: Options) -> Figure:
    rows = [row for row in _fitted(source) if row["wavelength"] > 0]
    if len(rows) < 2:
        raise ObjectError("no_wavelength", "its bands have no wavelengths; give --wavelength")
    ax = style.panels(1, 1, style.plain(source.id), 3.6)[0]
    for used, face in ((1, "k"), (0, "w")):
        part = [row for row in rows if row["in_disc_law"] == used]
        if not part:
            continue
        x, lag, lo, hi, median = (
            np.array([row[name] for row in part])
            for name in ("wavelength", "lag", "lag_lo", "lag_hi", "lag_median")
        )
        label = "mean lag" if used else "not in the fit"
        ax.errorbar(x, lag, (lag - lo, hi - lag), fmt="o", color="k", lw=0.7, label=label, mfc=face)
        if used:
            ax.plot(x, median, "_", color=style.GREY, ms=7, mew=1.2, label="median lag")
    room = 0.02 * (rows[-1]["wavelength"] - rows[0]["wavelength"])
    for row in rows:
        near = (other for other in rows if abs(other["wavelength"] - row["wavelength"]) < room)
        above = all(other["lag"] <= row["lag"] for other in near)
        y = row["lag_hi"] if above else min(row["lag_lo"], row["lag_median"])
        ax.annotate(
            style.plain(row["band"], 8), (row["wavelength"], y), (0, 4 if above else -4),
            textcoords="offset points", ha="center", va="bottom" if above else "top",
            rotation=90 * (len(row["band"]) > 2), size=6, color=style.GREY,
        )  # fmt: skip
    _laws(ax, source, [row["wavelength"] for row in rows if row["wavelength"] > XRAY_LIMIT])
    ax.axhline(0, color=style.PALE, lw=0.8, zorder=0)
    reference = style.plain(source.text("reference_band"), 12)
    ax.set(xlabel="Wavelength, observed frame [Å]", ylabel=f"Lag behind {reference} [d]")
    ax.margins(y=0.13)
    style.legend(ax, loc="upper left", fontsize=6.5)
    return style.figure_of([ax])


def _laws(ax: Axes, source: Source, wavelengths: list[float]) -> None:
    number, meta = source.number, source.meta
    if not number("disc_wavelength") > 0:
        return
    grid = np.linspace(0.9 * min(wavelengths), 1.05 * max(wavelengths), 100)
    ratio = grid / number("disc_wavelength")
    thin = ratio**THIN_SLOPE - 1
    lo, law, hi = (number("disc_zero") + number(f"disc_size{e}") * thin for e in ("_lo", "", "_hi"))
    ax.fill_between(grid, lo, hi, color=style.BLUE, alpha=0.15, lw=0)
    ax.plot(grid, law, color=style.BLUE, label=f"β = 4/3: α = {_value(meta, 'disc_size')} d")
    if np.isfinite(number("disc_beta")):
        free = number("disc_alpha_zero") + number("disc_alpha") * (ratio ** number("disc_beta") - 1)
        ax.plot(grid, free, "--", color=style.RED, label=f"β = {_value(meta, 'disc_beta')}")
    if number("disc_size_thin") > 0:
        label = f"thin disc; measured over this: {_value(meta, 'disc_ratio')}"
        ax.plot(grid, number("disc_size_thin") * thin, ":", color=style.GREEN, label=label)


def flux_flux(source: Source, options: Options) -> Figure:
    """Each band against the model of the band that has no host, at the band's own lag."""
    rows = [row for row in _fitted(source, "band_models") if np.isfinite(row["host_flux"])]
    if len(rows) < 2:
        raise ObjectError("no_total_flux", "host light needs total fluxes in two bands that vary")
    bare = min(rows, key=lambda row: abs(row["host_flux"] / row["variable_flux"]))
    model, calibrated = _of_band(source, "band_models", bare["band"]), bool(_unit(source))
    ax, spectrum = style.panels(2, 2, style.plain(source.id), 3.4)
    for row in rows:
        curve, total = source.curve(row["band"]), row["host_flux"] + row["variable_flux"]
        row["unit"] = 1.0 if calibrated else total
        then = curve.time - row["lag_median"] + bare["lag_median"]
        x = np.interp(then, model["mjd"], model["flux"]) / bare["variable_flux"]
        look = style.crowd(len(x) * len(rows)) | {"color": row["colour"]}
        ax.plot(x, curve.flux / row["unit"], ".", label=style.plain(row["band"], 10), **look)
        ends = np.array([0, 1.03 * x.max()])
        line = (row["host_flux"] + row["variable_flux"] * ends) / row["unit"]
        ax.plot(ends, line, color=row["colour"], lw=0.7)
    label = f"Flux{_unit(source)}" if calibrated else "Flux over the band's mean"
    ax.set(
        xlabel=f"{style.plain(bare['band'], 12)} over its mean, at each band's lag", ylabel=label
    )
    ax.set(xlim=(0, None), ylim=(0, None), title="The host is each line's value at 0")
    style.legend(ax, ncols=1 + len(rows) // 7, fontsize=6, columnspacing=0.3, handletextpad=0)

    known = [row for row in rows if row["wavelength"] > 0]
    for name, words, marks, colour in (
        ("variable_flux", "variable", "o-", style.BLUE),
        ("host_flux", "constant: host, narrow lines", "s--", style.RED),
    ):
        lo, flux, hi = (
            np.array([row[name + end] / row["unit"] for row in known]) for end in ("_lo", "", "_hi")
        )
        x = [row["wavelength"] for row in known]
        spectrum.errorbar(x, flux, (flux - lo, hi - flux), lw=0.7, label=words, fmt=marks, c=colour)
    spectrum.set(xlabel="Wavelength, observed frame [Å]", ylabel=label, title="Mean spectra")
    style.legend(spectrum)
    return style.figure_of([ax])
