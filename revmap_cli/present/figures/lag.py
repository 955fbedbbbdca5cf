"""One object's lag: the posterior over its prior, and the negative-lag control."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.present.figures import curves, style, target
from revmap_cli.present.figures.correlogram import draw_correlogram
from revmap_cli.present.figures.lines import (
    DrawnLine,
    lines_of,
    mark_known_lags,
    required_lines,
    title,
)
from revmap_cli.present.figures.options import Options
from revmap_cli.stages.lagfit.fitted import FittedLine

ROW_HEIGHT = 2.9
# A posterior is zoomed if all of it above this share of its peak fills so little of the prior.
_FAINT, _NARROW = 0.005, 0.3


def _zoomed(line: DrawnLine, fit: FittedLine, posterior: LagPosterior) -> tuple[float, float]:
    """The prior's range or, if the posterior is narrow, the part that holds it and any truth."""
    axis, density = posterior.axis, posterior.density
    held = axis[density > _FAINT * density.max()]
    if fit.prior.lo < (true := line.values.number("true_lag")) < fit.prior.hi:
        held = np.append(held, fit.prior.to_axis(np.array([true])))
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
    ax.plot(lag, density, color=colour, label="posterior", gid="posterior")
    if line.detected:
        middle, lo, hi = line.lag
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
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])
    ax.set_xlabel(style.label("lag"))
    ax.set_ylabel(f"Probability density [per {'dex' if logarithmic else 'day'}]")
    style.legend(ax, handlelength=1.4)


def draw_control(
    ax: Axes, x: np.ndarray, ln_like: np.ndarray, values: Source, logarithmic: bool
) -> None:
    """`ln_like` is (2, len(x)), for positive and for negative lags."""
    ax.axhline(0, color=style.GREY, lw=0.7, label="no line")
    ax.plot(x, ln_like[0], color=style.BLUE, label="line follows (+lag)", gid="positive")
    ax.plot(x, ln_like[1], "--", color=style.RED, label="control (−lag)", gid="negative")
    style.log_axes(ax, "x" if logarithmic else "")
    # Deep troughs would flatten the peaks, which are what is compared.
    top, lower_peak = max(ln_like.max(), 1.0), min(ln_like.max(1).min(), 0.0)
    bottom = max(min(ln_like.min(), -1.0), lower_peak - max(10.0, 0.3 * (top - lower_peak)))
    ax.set_ylim(bottom - 0.05 * (top - bottom), top + 0.3 * (top - bottom))
    ax.set_xlim(x[0], x[-1])
    ax.set_ylabel(f"{style.LN} likelihood over no line")
    odds = {"no line": values.number("ln_bayes"), "−lag": values.number("ln_asymmetry")}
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
    axes = target.given_axes(len(lines))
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
    if target.current().axes:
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
    heights = [curves.bands_height(names)] * bool(names) + [ROW_HEIGHT] * len(lines)
    figure = style.new_figure(style.PAGE, 0.4 + sum(heights), heading)
    parts = list(figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0])
    if names:
        curves.draw_bands(parts.pop(0), source, options, names, lines)
    for part, line in zip(parts, lines, strict=True):
        draw_line(part, line)
    return figure
