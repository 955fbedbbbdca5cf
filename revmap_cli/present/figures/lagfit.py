"""Figures of rm-lagfit: a line's posterior and control, its correlogram, and its triangle plot."""

import logging
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import StepPatch

from revmap_cli.astro.luminosity import positive
from revmap_cli.dataset import Source, Table
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.lags import correlation
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.posterior import LEVELS
from revmap_cli.present.figures import bandfit, curves, style
from revmap_cli.present.figures.lines import (
    DrawnLine,
    lines_of,
    mark_known_lags,
    required_lines,
    title,
)
from revmap_cli.present.figures.options import Options
from revmap_cli.stages import bands
from revmap_cli.stages.lagfit.fitted import FittedLine


def _draw_curve(ax: Axes, values: Source, table: Table, name: str) -> None:
    lag, height = table["lag"], table["correlation"]
    ax.axvline(0, color=style.PALE, lw=0.8, zorder=0)
    ax.plot(lag, height, color="black", label=name, gid="correlation")
    if (behind := lag <= 0).sum() > 1:
        label = "control: −lag, mirrored"
        ax.plot(-lag[behind], height[behind], "--", color=style.RED, label=label, gid="negative")
    searched = values.number("lag_range_min"), values.number("lag_range_max")
    ax.margins(x=0)
    limits = ax.get_xlim()
    if np.isfinite(searched).all():
        ax.axvspan(*searched, color="#F0F0F0", lw=0, zorder=0, label="lags searched")
    mark_known_lags(ax, values)
    ax.set(xlim=limits, xlabel=style.label("lag"))
    ax.set_ylabel("Correlation coefficient" if name == "ICCF" else "Difference in correlation")


def _legend(ax: Axes) -> None:
    """In a strip of its own, above the curves."""
    lo, hi = ax.get_ylim()
    ticks = [tick for tick in ax.get_yticks() if lo <= tick <= hi]
    ax.set(yticks=ticks, ylim=(lo, hi + 0.33 * (hi - lo)))
    style.legend(ax, loc="upper center", ncols=4, columnspacing=1, fontsize=7)


def _draw_centroids(ax: Axes, lag: np.ndarray, share: np.ndarray) -> None:
    """Their histogram stands on the bottom axis, with no scale of its own."""
    edges = np.concatenate([lag[:1], (lag[1:] + lag[:-1]) / 2, lag[-1:]])
    look: dict[str, Any] = {"fill": True, "color": style.ORANGE, "alpha": 0.7, "gid": "centroids"}
    height = 0.4 * share / share.max()
    where = ax.get_xaxis_transform()
    ax.add_artist(StepPatch(height, edges, transform=where, label="resampled centroids", **look))


def draw_correlogram(ax: Axes, line: DrawnLine, table: Table) -> None:
    """The curve that --method iccf or ccf-acf stored, with its lag if that is a detection."""
    name = "CCF − ACF" if line.values.text("method") == "ccf-acf" else "ICCF"
    _draw_curve(ax, line.values, table, name)
    if (share := np.nan_to_num(table.get("centroid_share", np.zeros(1)))).any():
        _draw_centroids(ax, table["lag"], share)
    if line.detected:
        middle, lo, hi = line.values.estimate("lag")
        ax.axvspan(lo, hi, color=style.BLUE, alpha=0.3, lw=0, label="68%", gid="interval")
        ax.axvline(middle, color=style.BLUE, lw=0.8, gid="median")
    _legend(ax)


def _draw_computed(ax: Axes, values: Source, options: Options) -> None:
    names = curves.band_pair(values, options)
    binned = (curves.coarse(bands.checked_curve(values, n), curves.MOST_FITTED) for n in names)
    pair = [correlation.merge_repeats(curve) for curve in binned]
    first, second = (correlation.Trials.of(curve.time, curve.flux) for curve in pair)
    span = min(np.ptp(curve.time) for curve in pair)
    wanted = [values.number("lag_range_max"), 4 * positive(values.meta, "lag_expected")]
    reach = min(next((1.5 * lag for lag in wanted if lag > 0), span / 3), 0.7 * span)
    lag = np.linspace(-reach, reach, 401)
    cross, own = (correlation.iccf(first, other, lag)[:, 0] for other in (second, first))
    if np.isnan(cross).all():
        raise ObjectError("no_overlap", f"bands {' and '.join(names)} hardly overlap in time")
    _draw_curve(ax, values, {"lag": lag, "correlation": cross}, "ICCF")
    ax.plot(lag, own, color=style.SKY, lw=0.9, label="continuum's ACF", gid="acf", zorder=1)
    words = " against ".join(style.plain(name, 24) for name in reversed(names))
    style.name_panel(ax, words, "; rm-lagfit --method iccf measures a lag from this")
    _legend(ax)


def correlogram(source: Source, options: Options) -> Figure:
    if "bands" in source.tables:
        return bandfit.correlogram(source, options)
    lines = lines_of(source, options) or [DrawnLine(source, None)]
    height = 0.4 + 2.7 * len(lines)
    axes = style.stacked(len(lines), style.PAGE, height, title(source), sharex=False)
    for ax, line in zip(axes, lines, strict=True):
        if table := line.rows("correlograms"):
            draw_correlogram(ax, line, table)
            style.name_panel(ax, line.result(), line.remarks(85))
        else:
            _draw_computed(ax, line.values, options)
    return style.figure_of(axes)


ROW_HEIGHT = 2.9
# A posterior is zoomed if all of it above this share of its peak fills so little of the prior.
_FAINT, _NARROW = 0.005, 0.3


def _averaged(line: DrawnLine) -> dict[str, tuple[float, float, float]]:
    """A detected line's lags and their bounds, where they allow for a tail beyond its core."""
    if not (line.detected and line.values.text("lag_median")):
        return {}
    names = {"median lag": "lag_median", "mean lag": "lag"}
    return {words: line.values.estimate(name) for words, name in names.items()}


def _zoomed(line: DrawnLine, fit: FittedLine, posterior: LagPosterior) -> tuple[float, float]:
    """The prior's range or, if the posterior is narrow, the part that holds it and its marks."""
    axis, density = posterior.axis, posterior.density
    held = axis[density > _FAINT * density.max()]
    marked = np.append(list(_averaged(line).values()), line.values.number("true_lag"))
    marked = marked[(fit.prior.lo < marked) & (marked < fit.prior.hi)]
    held = np.append(held, fit.prior.to_axis(marked))
    if not len(held) or (width := np.ptp(held)) > _NARROW * np.ptp(axis):
        return fit.prior.lo, fit.prior.hi
    width = max(width, axis[1] - axis[0])
    # More room on the right, for the legend.
    ends = np.clip([held.min() - 0.4 * width, held.max() + 0.9 * width], axis[0], axis[-1])
    lo, hi = fit.prior.to_lag(ends)
    return float(lo), float(hi)


def draw_posterior(ax: Axes, line: DrawnLine, fit: FittedLine) -> None:
    posterior = LagPosterior(fit.lag, fit.ln_like, fit.prior)
    lag, density = posterior.lag, posterior.density
    colour = {"detected": style.BLUE, "suspect": style.RED}.get(line.verdict, "black")
    ax.fill_between(
        lag, posterior.prior_density, color=style.PALE, lw=0, label="prior", gid="prior"
    )
    label = "posterior (core)" if line.values.text("lag_median") else "posterior"
    ax.plot(lag, density, color=colour, label=label, gid="posterior")
    for k, (name, (middle, lo, hi)) in enumerate(_averaged(line).items()):
        bars, height = [[middle - lo], [hi - middle]], (1.06 + 0.06 * k) * density.max()
        ax.errorbar(middle, height, xerr=bars, fmt="os"[k], c="k", ms=3.5, lw=0.9, label=name)
    if line.detected:
        lo, middle, hi = posterior.quantiles(LEVELS)
        inside = np.linspace(lo, hi, 200)
        height = np.interp(inside, lag, density)
        ax.fill_between(inside, height, color=colour, alpha=0.3, lw=0, label="68%", gid="interval")
        ax.vlines(middle, 0, np.interp(middle, lag, density), color=colour, lw=0.8, gid="median")
    if chain := line.rows("chains"):
        edges = np.linspace(posterior.axis[0], posterior.axis[-1], 61)
        counts = np.histogram(fit.prior.to_axis(chain["lag"]), edges, density=True)[0]
        ax.stairs(counts, fit.prior.to_lag(edges), color=style.ORANGE, label="emcee", gid="chain")
    logarithmic = fit.prior.centre is not None
    style.log_axes(ax, "x" if logarithmic else "")
    ax.set_xlim(limits := _zoomed(line, fit, posterior))
    if limits != (fit.prior.lo, fit.prior.hi):
        whole = f"zoomed; the prior spans {fit.prior.lo:.3g} to {fit.prior.hi:.3g} d"
        ax.set_title(whole.replace("-", "−"), fontsize=7, color=style.GREY, pad=3)
    mark_known_lags(ax, line.values)
    ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
    ax.set_xlabel(style.label("lag"))
    ax.set_ylabel(f"Probability density [per {'dex' if logarithmic else 'day'}]")
    style.legend(ax, handlelength=1.4, ncols=2, columnspacing=1, fontsize=7)


def draw_control(
    ax: Axes, x: np.ndarray, ln_like: np.ndarray, values: Source, logarithmic: bool
) -> None:
    """`ln_like` is (2, len(x)), for positive and for negative lags."""
    ax.axhline(0, color=style.GREY, lw=0.7, label="no echo")
    ax.plot(x, ln_like[0], color=style.BLUE, label="line follows (+lag)", gid="positive")
    ax.plot(x, ln_like[1], "--", color=style.RED, label="control (−lag)", gid="negative")
    style.log_axes(ax, "x" if logarithmic else "")
    # Deep troughs would flatten the peaks, which are what is compared.
    top, lower_peak = max(ln_like.max(), 1.0), min(ln_like.max(1).min(), 0.0)
    bottom = max(min(ln_like.min(), -1.0), lower_peak - max(10.0, 0.3 * (top - lower_peak)))
    ax.set_ylim(bottom - 0.05 * (top - bottom), top + 0.3 * (top - bottom))
    ax.set_xlim(x[0], x[-1])
    ax.set_ylabel(f"{style.LN} likelihood over no echo")
    odds = {"no echo": values.number("ln_bayes"), "−lag": values.number("ln_asymmetry")}
    words = [f"{value:.1f} over {name}" for name, value in odds.items() if math.isfinite(value)]
    if words:
        ax.set_title(
            f"{style.LN} evidence: {', '.join(words)}".replace("-", "−"), fontsize=7.5, pad=3
        )


def _by_size(fit: FittedLine) -> tuple[np.ndarray, np.ndarray]:
    """The profile against |lag|. A range of both signs would show each peak twice, mirrored."""
    if (ahead := fit.lag >= 0).sum() > 1:
        return fit.lag[ahead], fit.ln_like[:, ahead]
    return -fit.lag[::-1], fit.ln_like[::-1, ::-1]


def _name(ax: Axes, line: DrawnLine) -> None:
    """A paper has no heading, but must still say which line this is, and whether it was found."""
    if style.for_paper():
        style.name_panel(ax, line.result())


def _on_given_axes(lines: list[DrawnLine]) -> Figure:
    """One panel a line: its posterior, or its correlogram, without the control."""
    axes = style.given_axes(len(lines))
    for ax, line in zip(axes, lines, strict=True):
        if line.fit is not None:
            draw_posterior(ax, line, line.fit)
        elif table := line.rows("correlograms"):
            draw_correlogram(ax, line, table)
        else:
            raise ObjectError("no_profile", "it needs rm-lagfit's whole output, not one table")
        ax.set_title("")
        style.name_panel(ax, line.result())
    return style.figure_of(axes)


def draw_line(figure: FigureBase, line: DrawnLine) -> None:
    style.heading(figure, line.heading(), x=0.01, ha="left", fontsize=8.5)
    if line.fit is not None:
        left, right = figure.subplots(1, 2)
        fit = line.fit
        draw_posterior(left, line, fit)
        _name(left, line)
        draw_control(right, *_by_size(fit), line.values, fit.prior.centre is not None)
        if fit.lag[0] < fit.prior.lo:  # The scan reaches beyond the prior.
            span = fit.prior.lo, fit.prior.hi
            right.axvspan(*span, color="#F0F0F0", lw=0, zorder=0, label="the prior's range")
        style.legend(right, handlelength=1.8, ncols=2, columnspacing=1, fontsize=7)
        right.set_xlabel("|Lag|, observed frame [d]")
    elif table := line.rows("correlograms"):
        draw_correlogram(ax := figure.add_subplot(), line, table)
        _name(ax, line)
    else:
        reason = "The posterior is not in this input: give rm-lagfit's whole output, not one table."
        style.message(figure.add_subplot(), reason, 90)


def lag(source: Source, options: Options) -> Figure:
    lines = required_lines(source, options)
    if style.GIVEN.get():
        return _on_given_axes(lines)
    figure = style.new_figure(style.PAGE, 0.3 + ROW_HEIGHT * len(lines), title(source))
    for part, line in zip(figure.subfigures(len(lines), squeeze=False)[:, 0], lines, strict=True):
        draw_line(part, line)
    return figure


def summary(source: Source, options: Options) -> Figure:
    """Whatever the object has: light curves, lags, or only the reason why it has neither."""
    lines = lines_of(source, options)
    names = curves.shown_bands(source, options, lines)
    failure = "" if source.ok else f"{source.text('status')}: {source.text('reason')}"
    if not (names or lines):
        return style.message_figure(title(source), failure or "No photometry and no lag fit.")
    heading = title(source)
    if failure:
        heading += "\n" + style.wrapped(failure, 100)
    elif not lines and math.isfinite(true := source.number("true_lag")):
        heading += f"   true lag {true:.4g} d"
    heights = [ROW_HEIGHT] * len(lines)
    if names:
        heights.insert(0, curves.bands_height(names))
    figure = style.new_figure(style.PAGE, 0.4 + sum(heights), heading)
    parts = list(figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0])
    if names:
        axes = parts.pop(0).subplots(min(len(names), curves.MOST_BANDS), sharex=True, squeeze=False)
        curves.draw_bands(list(axes[:, 0]), source, options, names, lines)
    for part, line in zip(parts, lines, strict=True):
        draw_line(part, line)
    return figure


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


def _corner_limits(column: np.ndarray, marked: list[float]) -> tuple[float, float]:
    ends = np.append(np.quantile(column, [0.0005, 0.9995]), marked)
    return float(np.nanmin(ends)), float(np.nanmax(ends))


def triangle(source: Source, options: Options) -> Figure:
    import corner

    lines = required_lines(source, options)
    line = lines[0]
    drawn, best = samples(line, options)
    names, labels = list(drawn), _LABELS
    if line.values.text("lag_median") and not line.rows("chains"):
        labels = labels | {"lag": "Core's lag, observed [d]"}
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
            range=[_corner_limits(drawn[n], [best[n], truth.get(n, math.nan)]) for n in names],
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
        ax.set_xlabel(labels[x] if i == len(names) - 1 else "")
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
