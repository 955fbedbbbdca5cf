"""Figures of rm-bandfit: the stacked light curves, and the disc's law."""

from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.astro.disc import THIN_SLOPE
from revmap_cli.astro.wavelengths import XRAY_LIMIT
from revmap_cli.dataset import Source, Table
from revmap_cli.dataset.findings import APART
from revmap_cli.errors import ObjectError
from revmap_cli.present.figures import style
from revmap_cli.present.figures.band_rows import (
    Row,
    behind,
    calibrated,
    fitted,
    of_band,
    rows_in,
    value,
)
from revmap_cli.present.figures.options import Options

# Residuals are drawn out to this many times their stated errors, or as far as most of them go.
_LEAST_REACH = 4.0
# A free slope is drawn if its 68% interval is narrower than this, which is half of its prior's.
_WIDEST_SLOPE = 1.3


def bands(source: Source, options: Options) -> Figure:
    rows = fitted(source, "band_models", "band_posteriors")
    lags = rows_in(source.tables.get("lags", {}))
    lines = [row for row in lags if row["verdict"] != "unconstrained"]
    heights = (3, 1) if "band_residuals" in source.tables else (3,)
    height = max(0.21 * sum(heights), 4 / len(rows)) * len(rows) + 0.9 + 0.3 * len(lines)
    figure = style.new_figure(style.PAGE * 1.15, height, style.plain(source.id))
    figure.get_layout_engine().set(hspace=0, h_pad=0.01)  # type: ignore[union-attr, call-arg]
    step = len(heights)
    grid = figure.add_gridspec(
        step * len(rows), 2, width_ratios=(3.2, 1), height_ratios=heights * len(rows)
    )
    left = [figure.add_subplot(grid[k, 0]) for k in range(step * len(rows))]
    right = [figure.add_subplot(grid[step * k : step * (k + 1), 1]) for k in range(len(rows))]
    for k, row in enumerate(rows):
        _light_curve(left[step * k], source, row)
        if step > 1:
            _residuals(left[step * k + 1], of_band(source, "band_residuals", row["band"]), row)
    time = np.concatenate([source.curve(row["band"]).time for row in rows])
    for ax in left:
        ax.set_xlim(time.min() - 0.01 * np.ptp(time), time.max() + 0.01 * np.ptp(time))
        ax.tick_params(axis="y", labelsize=6.5)
        ax.tick_params(labelbottom=ax is left[-1])
    _posteriors(right, source, rows)
    unit = " [µJy]" * calibrated(source)
    below = "; under it, residuals over the stated errors" * (step > 1)
    left[0].set_title(f"Flux{unit}, with the model and its 1σ band{below}")
    right[0].set_title("Mean lag; median dashed")
    left[-1].set_xlabel(style.time_label(source))
    right[-1].set_xlabel(f"Lag {behind(source)},\nobserved frame [d]")
    if style.for_paper():
        figure.supylabel(f"Flux{unit}" + ", and residual in σ" * (step > 1), size=8)
    said = [
        f"{style.line_label(row['line'])} in {row['line_band']}: "
        + f"{value(row, 'lag')} d, " * (row["verdict"] == "detected")
        + f"{row['verdict']}: {row['verdict_reason']}"
        for row in lines
    ]
    style.footer(figure, "\n".join(style.wrapped(text, 155) for text in said))
    return figure


def _extent(rows: list[Row]) -> tuple[float, float]:
    """Lags that hold 0, and these bands' posteriors out to 3.5 sigma."""
    ends = [0.0]
    for row in rows:
        for name in ("lag", "lag_median"):
            ends += [row[name] + 3.5 * (row[name + end] - row[name]) for end in ("_lo", "_hi")]
    room = 0.04 * (max(ends) - min(ends)) or 1.0
    return min(ends) - room, max(ends) + room


def _posteriors(axes: list[Axes], source: Source, rows: list[Row]) -> None:
    """The disc's measured bands share one axis. A band that would not fit on it gets its own."""
    reference = source.text("reference_band")
    others = [row for row in rows if row["band"] != reference]
    usual = _extent([row for row in others if row["quoted"] and row["in_disc_law"]] or others)
    room, limits = 0.5 * (usual[1] - usual[0]), []
    near = [
        r for r in others if usual[0] - room < _extent([r])[0] and _extent([r])[1] < usual[1] + room
    ]
    for row in rows:
        limits.append(_extent(near if row in near or row["band"] == reference else [row]))
    for ax, row, own, below in zip(axes, rows, limits, [*limits[1:], None], strict=True):
        ax.set(yticks=[], ylim=(0, 1.9), xlim=own)
        ax.tick_params(labelbottom=own != below, labelsize=6.5, pad=1.5)
        ax.axvline(0, color=style.PALE, lw=0.8, zorder=0)
        words = "reference"
        if row["band"] != reference:
            _posterior(ax, of_band(source, "band_posteriors", row["band"]), row)
            grade = row["verdict"] if row["verdict"] != "unconstrained" else "measured"
            words = f"{value(row, 'lag')}\n{grade}" if row["quoted"] else row["verdict"]
        ax.text(0.96, 0.93, words, transform=ax.transAxes, ha="right", va="top", size=6.5)


def _residuals(ax: Axes, table: Table, row: Row) -> None:
    """Outliers are crosses, and those beyond the panel sit on its edge."""
    off, wild = table["residual"] / table["residual_err"], table["outlier"] == 1
    reach = max(_LEAST_REACH, float(np.ceil(1.2 * np.quantile(np.abs(off), 0.95))))
    off, many = off.clip(-0.93 * reach, 0.93 * reach), len(off) > style.MANY
    ax.axhline(0, color=style.GREY, lw=0.5, zorder=0)
    ax.plot(table["mjd"][~wild], off[~wild], ".", ms=1.5, color=row["colour"], rasterized=many)
    ax.plot(table["mjd"][wild], off[wild], "x", ms=3, mew=0.6, color="k")
    ax.set(ylim=(-reach, reach), yticks=[])
    ax.set_ylabel(f"±{reach:.0f}σ", size=6, rotation=0, ha="right", va="center", color=style.GREY)


def _light_curve(ax: Axes, source: Source, row: Row) -> None:
    curve, model = source.curve(row["band"]), of_band(source, "band_models", row["band"])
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
            alpha = 0.6 if row["quoted"] else 0.2
            ax.fill_between(grid, density, color=row["colour"], alpha=alpha, lw=0)
        else:
            ax.plot(grid, density, "--", color="k", lw=0.6)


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
