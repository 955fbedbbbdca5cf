"""The joint posterior of a lag and the line's strength, drawn with corner."""

import logging
import math

import numpy as np
from matplotlib.figure import Figure

from revmap_cli.dataset import Source, Table
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.present.figures import style
from revmap_cli.present.figures.lines import DrawnLine, required_lines, title
from revmap_cli.present.figures.options import Options

_DRAWS = 40_000
_LABELS = {
    "lag": "Lag, observed [d]",
    "fraction": "Line fraction e/s",
    "gain": "Gain s + e",
    "width_share": "Response width / lag",
}


def draw_from_profile(line: DrawnLine, rng: np.random.Generator) -> Table:
    """Lags from their posterior; then the strength, normal given the lag and cut at zero."""
    from scipy.special import ndtr, ndtri

    profile = line.rows("profiles")
    pure = line.values.number("pure_line") == 1
    name, column = ("gain", "gain") if pure else ("fraction", "fraction_fit")
    if line.fit is None or not np.isfinite(profile.get(f"{column}_err", np.nan)).all():
        raise ObjectError("no_profile", "it needs the whole output of --method grid or mcmc")
    fit = line.fit
    lag = LagPosterior(fit.lag, fit.ln_like, fit.prior).quantiles(rng.random(_DRAWS))
    mean, sigma = (np.interp(lag, fit.lag, profile[column + end]) for end in ("", "_err"))
    above = np.maximum(ndtr(mean / sigma), 1e-300) * (1 - rng.random(_DRAWS))
    return {"lag": lag, name: np.maximum(mean - sigma * ndtri(above), 0)}


def samples(line: DrawnLine, options: Options) -> tuple[Table, dict[str, float]]:
    """The chain if it was kept, else draws from the grid; and the posterior's maximum."""
    if chain := line.rows("chains"):
        kept = {n: chain[n] for n in _LABELS if n in chain and np.ptp(chain[n]) > 0}
        best = chain["ln_posterior"].argmax()
        if len(kept) > 1 and len(kept["lag"]) > len(kept):
            return kept, {name: column[best] for name, column in kept.items()}
    drawn = draw_from_profile(line, line.values.rng(options.seed, "triangle"))
    profile, lag, name = line.rows("profiles"), line.values.number("lag_map"), list(drawn)[1]
    mode = profile["gain" if name == "gain" else "fraction_fit"]
    return drawn, {"lag": lag, name: max(float(np.interp(lag, profile["lag"], mode)), 0.0)}


def _limits(column: np.ndarray, marked: list[float]) -> tuple[float, float]:
    ends = np.append(np.quantile(column, [0.0005, 0.9995]), marked)
    return float(np.nanmin(ends)), float(np.nanmax(ends))


def triangle(source: Source, options: Options) -> Figure:
    import corner

    lines = required_lines(source, options)
    line = lines[0]
    drawn, best = samples(line, options)
    names = list(drawn)
    truth = {"lag": line.values.number("true_lag")}
    truth["fraction"] = line.values.number("true_line_fraction")
    size = 1.6 + 1.6 * len(names)
    above = 0.0 if style.for_paper() else 0.7  # for the heading
    figure = style.new_figure(size, size + above)
    figure.set_layout_engine(None)
    axes = figure.subplots(len(names), len(names))
    colour = style.BLUE if line.detected else style.GREY
    logarithmic = line.fit is not None and line.fit.prior.centre is not None
    # corner complains, on the root logger, of contours that few samples leave ragged.
    logging.disable(logging.WARNING)
    try:
        corner.corner(
            np.column_stack(list(drawn.values())),
            fig=figure,
            bins=40,
            range=[_limits(drawn[n], [best[n], truth.get(n, math.nan)]) for n in names],
            axes_scale=["log" if n == "lag" and logarithmic else "linear" for n in names],
            color=colour,
            smooth=1.0,
            levels=(0.68, 0.95),
            plot_datapoints=False,
            plot_density=False,
            fill_contours=True,
            max_n_ticks=4,
            contour_kwargs={"linewidths": 0.8},
            contourf_kwargs={"colors": [(colour, alpha) for alpha in (0, 0.2, 0.5)]},
        )
    finally:
        logging.disable(logging.NOTSET)
    for i, j in zip(*np.tril_indices(len(names)), strict=True):
        ax, x, y = axes[i, j], names[j], names[i]
        ax.tick_params(labelbottom=i == len(names) - 1)
        if x == "lag" and logarithmic:
            limits = ax.get_xlim()
            style.log_axes(ax, "x")
            ax.set_xlim(limits)
            ax.tick_params(which="minor", labelbottom=i == len(names) - 1)
        ax.tick_params(which="both", labelrotation=0)
        if math.isfinite(truth.get(x, math.nan)):
            ax.axvline(truth[x], color=style.GREEN, ls="-.", lw=1, label="true", gid="true")
        if i > j:
            if math.isfinite(truth.get(y, math.nan)):
                ax.axhline(truth[y], color=style.GREEN, ls="-.", lw=1)
            ax.plot(best[x], best[y], "k+", ms=10, mew=1.3, label="maximum", gid="maximum")
            ax.set_ylabel(_LABELS[y] if j == 0 else "")
        ax.set_xlabel(_LABELS[x] if i == len(names) - 1 else "")
    origin = "emcee's chain\n" if "chains" in source.tables else "Drawn from the grid\n"
    more = f"\nOne of {len(lines)} lines; see --line" if len(lines) > 1 else ""
    axes[0, -1].legend(
        *axes[1, 0].get_legend_handles_labels(),
        loc="center",
        title=f"{style.advice(origin)}68% and 95% regions{style.advice(more)}",
        title_fontsize=7.5,
    )
    margin, top = 0.75 / size, 1 - (0.15 + above) / (size + above)
    figure.subplots_adjust(margin, 0.6 / (size + above), 0.97, top, 0.06, 0.06)
    heading = f"{title(source)}\n{line.heading(int(15 * size))}"
    style.heading(figure, heading, x=0.02, y=0.99, ha="left", fontsize=8.5)
    return figure
