"""The structure function: its parameters' posterior, and what pairs of epochs show directly."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.gp.kernels import KERNELS
from revmap_cli.numerics.lags.posterior import cell_widths, percentiles
from revmap_cli.numerics.models.sffit.structure import StructureFit
from revmap_cli.present.figures import style
from revmap_cli.present.figures.curves import main_band, process, refit, relative_band
from revmap_cli.present.figures.lines import title
from revmap_cli.present.figures.options import Options
from revmap_cli.stages import bands

# No edge is at one day, where it would split the pairs of successive nights.
PAIR_EDGES = np.logspace(-0.375, 4.375, 20)
_MOST_PAIRED = 1500
_FEWEST_PAIRS = 3
# The paper's intervals, widest first: the share of the posterior, and the bar's thickness.
_INTERVALS = ((0.90, 1.2), (0.68, 3.5))


def joint_density(fit: StructureFit) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shape's grid, ln amplitude's, and the density (amplitudes, shapes) on them."""
    shape = np.linspace(fit.grid[0], fit.grid[-1], 240)
    weight, mean, width = (
        np.interp(shape, fit.grid, part)
        for part in (fit.density, fit.ln_amplitude, fit.ln_amplitude_err)
    )
    heavy = weight > 1e-3 * weight.max()
    # The amplitude's prior ends at 1 mag.
    low, high = (np.minimum(mean, 0) - 4 * width)[heavy], np.minimum(mean + 4 * width, 0)[heavy]
    amplitude = np.linspace(low.min(), high.max(), 400)
    ln_normal = -0.5 * ((amplitude[:, None] - mean) / width) ** 2
    given = np.exp(ln_normal - ln_normal.max(0))
    return shape, amplitude, np.where(heavy, weight, 0) * given / (cell_widths(amplitude) @ given)


def _enclosing(density: np.ndarray, share: float) -> float:
    ordered = np.sort(density.ravel())[::-1]
    return float(ordered[np.searchsorted(np.cumsum(ordered), share * ordered.sum())])


def posterior(source: Source, options: Options) -> Figure:
    band, model = main_band(source, options), source.text("sf_model")
    model = model if model in KERNELS else options.structure.model
    fit, kind = refit(source, band, model, options), KERNELS[model]
    shape, amplitude, density = joint_density(fit)
    name, to_shape = kind.shape_name, kind.parameter.from_axis
    [ax] = style.panels(1, 1, title(source), height=3.4)
    levels = [*(_enclosing(density, share) for share, _ in _INTERVALS), 1.001 * density.max()]
    x, y = to_shape(shape), np.exp(amplitude)
    ax.contourf(x, y, density, levels, colors=["#CDE3F1", "#7FB8D8"]).set_gid("regions")
    best = fit.shape.map, fit.amplitude.map
    for share, thickness in _INTERVALS:
        ends = 0.5 + share * np.array([-0.5, 0.5])
        across = to_shape(percentiles(shape, density.sum(0), ends))
        up = np.exp(percentiles(amplitude, density.sum(1), ends))
        if share < 0.9:  # As the table has it: over all noise models, not only the likeliest.
            across, up = (np.array([e.lo, e.hi]) for e in (fit.shape, fit.amplitude))
        look: dict[str, Any] = {"color": style.BLUE, "lw": thickness, "solid_capstyle": "butt"}
        along_x, along_y = ax.get_xaxis_transform(), ax.get_yaxis_transform()
        label = f"{share:.0%} interval"
        ax.plot(across, [0.04] * 2, transform=along_x, label=label, gid=f"x{share:.0%}", **look)
        ax.plot([0.04] * 2, up, transform=along_y, gid=f"y{share:.0%}", **look)
    ax.plot(*best, "k+", ms=10, mew=1.3, label="maximum", gid="maximum")
    style.log_axes(ax, "xy" if kind.parameter.logarithmic else "y")
    seen = density > 0.01 * density.max()
    for values, used, limit in ((shape, seen.any(0), "x"), (amplitude, seen.any(1), "y")):
        lo, hi = values[used][[0, -1]]
        ends = np.array([lo - 0.12 * (hi - lo), hi + 0.05 * (hi - lo)])
        getattr(ax, f"set_{limit}lim")(to_shape(ends) if limit == "x" else np.exp(ends))
    true = source.number(f"true_{name}"), source.number("true_amplitude")
    if np.isfinite(true).all() and band == source.text("continuum_band"):
        ax.plot(*true, "*", color=style.GREEN, ms=9, label="true", gid="true")
        ax.set_xlim(min(ax.get_xlim()[0], 0.9 * true[0]), max(ax.get_xlim()[1], 1.1 * true[0]))
        ax.set_ylim(min(ax.get_ylim()[0], 0.9 * true[1]), max(ax.get_ylim()[1], 1.1 * true[1]))
    symbols = kind.amplitude_symbol, kind.parameter.symbol, f" {kind.parameter.unit}".rstrip()
    first, second = (style.interval(e.median, e.lo, e.hi) for e in (fit.amplitude, fit.shape))
    style.name_panel(
        ax,
        f"{style.plain(band, 24)}: {symbols[0]} = {first} mag, {symbols[1]} = {second}{symbols[2]}",
    )
    ax.set(xlabel=style.label(f"sf_{name}"), ylabel=f"Amplitude {symbols[0]} [mag]")
    style.legend(ax, ncols=2, columnspacing=1)
    return style.figure_of([ax])


class Pairs(NamedTuple):
    """Sums over the pairs of epochs in each bin of PAIR_EDGES, so that objects can be added.

    `doubt` is the variance of `square`, by chance alone.
    """

    number: np.ndarray
    gap: np.ndarray
    change: np.ndarray
    square: np.ndarray
    noise: np.ndarray
    doubt: np.ndarray = np.zeros(len(PAIR_EDGES) - 1)


def pairs_of(source: Source, band: str) -> Pairs:
    bands.flux_scale(source, bands.checked_curve(source, band), band)  # Magnitudes need a total.
    curve = relative_band(source, band).curve
    keep = np.linspace(0, len(curve.time) - 1, min(len(curve.time), _MOST_PAIRED)).astype(int)
    first, second = (keep[index] for index in np.triu_indices(len(keep), 1))
    gap = curve.time[second] - curve.time[first]
    change = np.abs(curve.flux[second] - curve.flux[first])
    noise = curve.error[second] ** 2 + curve.error[first] ** 2
    cell = np.searchsorted(PAIR_EDGES, gap)
    parts = (np.ones_like(gap), gap, change, change**2, noise)
    size = len(PAIR_EDGES) + 1
    sums = Pairs(*(np.bincount(cell, part, size) for part in parts))

    def crowding(group: np.ndarray) -> np.ndarray:
        """In each bin, the sum over these groups of the square of their number of pairs."""
        keys, counts = np.unique(group * size + cell, return_counts=True)
        return np.bincount(keys % size, counts**2.0, size)

    # Pairs are not independent: those within one gap of each other see the same change in the
    # source, and those that share an epoch share its error.
    number = np.maximum(sums.number, 1)
    stretch = (curve.time[first] - curve.time[0]) // np.maximum(sums.gap / number, 1e-6)[cell]
    together = crowding(stretch.astype(np.int64))
    sharing = (crowding(first) + crowding(second)) / 2
    errors, signal = sums.noise / number, np.maximum(sums.square - sums.noise, 0) / number
    doubt = 2 * signal**2 * together + (2 * errors**2 + 4 * signal * errors) * np.sqrt(
        sharing * number
    )
    return Pairs(*(part[1:-1] for part in sums._replace(doubt=doubt)))


def draw_pairs(ax: Axes, pairs: Pairs) -> np.ndarray:
    """Returns a grid over the gaps drawn."""
    used = pairs.number >= _FEWEST_PAIRS
    if not used.any():
        raise ObjectError("too_few_epochs", "too few epochs to bin their pairs")
    gap, change, square, noise = (part[used] / pairs.number[used] for part in pairs[1:5])
    spread = np.sqrt(pairs.doubt[used]) / pairs.number[used]
    excess = np.sqrt(np.where(square > noise, square - noise, np.nan))
    ax.plot(gap, excess, "ko", label="rms change, less the errors: √V ± 1σ", gid="excess", zorder=3)
    # Mean squares scatter by factors, so the bars are symmetric in the logarithm.
    factor = np.sqrt(1 + spread / excess**2)
    ax.vlines(gap, excess / factor, excess * factor, color="k", lw=0.9, gid="errors")
    ax.plot(gap, change, "s", color=style.GREY, mfc="none", label="mean |change|", gid="change")
    ax.plot(gap, np.sqrt(noise), ":", color=style.GREY, label="errors alone", gid="noise")
    style.log_axes(ax, "xy")
    ax.set(xlabel="Time between epochs, observed frame [d]", ylabel="Change in brightness [mag]")
    return np.geomspace(gap[0] / 1.3, gap[-1] * 1.3, 100)


def empirical(source: Source, options: Options) -> Figure:
    band = main_band(source, options)
    [ax] = style.panels(1, 1, title(source), height=3.2)
    gap = draw_pairs(ax, pairs_of(source, band))
    for model, colour, dashes in zip(KERNELS, style.COLOURS, style.DASHES, strict=False):
        with suppress(ObjectError):
            fit = process(source, band, options, model)
            rms = np.sqrt(-2 * fit.kernel(gap))
            ax.plot(gap, rms, dashes, color=colour, label=fit.kernel.describe(), gid=model)
        true = source.number("true_amplitude"), source.number(f"true_{KERNELS[model].shape_name}")
        if np.isfinite(true).all() and band == source.text("continuum_band"):
            rms = np.sqrt(-2 * KERNELS[model](*true)(gap))
            ax.plot(gap, rms, "-.", color=style.GREEN, label="true", gid="true")
    ax.set_title(f"Band {style.plain(band, 24)}")
    style.legend(ax)
    return style.figure_of([ax])
