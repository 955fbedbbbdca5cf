"""A sample at a glance: the panels that its stage has data for, latest stage first."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.dataset import Table
from revmap_cli.present.figures import population, style
from revmap_cli.present.figures.population import has
from revmap_cli.present.figures.sample import Sample, numbers, positive, texts

_PANELS = 6
_MOST_BARS = 8


def _scatter(ax: Axes, rows: Table, x: str, y: str, log: str = "", **labels: str) -> None:
    """One point an object, marked by its line where it has one."""
    across, up = ((positive if k in log else numbers)(rows, n) for k, n in (("x", x), ("y", y)))
    known, lines = np.isfinite(across + up), texts(rows, "line")
    names = np.unique(lines[known])
    if len(names) > len(style.COLOURS):
        names, lines = np.array([""]), np.full(len(lines), "")
    for name, colour, marker in zip(names, style.COLOURS, style.MARKERS, strict=False):
        own = known & (lines == name)
        look = {"color": colour, "mew": 0, "gid": y, **style.crowd(int(known.sum()))}
        ax.plot(across[own], up[own], marker, label=style.line_label(name), **look)
    style.log_axes(ax, log if known.any() else "")
    ax.set(**{"xlabel": style.label(x), "ylabel": style.label(y)} | labels)
    style.legend(ax)


def _histogram(ax: Axes, rows: Table, column: str, label: str) -> None:
    values = numbers(rows, column)
    values = values[np.isfinite(values)]
    step = np.ceil((np.ptp(values) + 1) / 30)
    whole = np.arange(values.min() - 0.5, values.max() + step, step)
    counts, edges = np.histogram(values, whole if column == ":epochs" else 30)
    ax.stairs(counts, edges, fill=True, color=style.SKY, gid=column)
    ax.locator_params(axis="y", integer=True)
    ax.set(xlabel=label, ylabel="Objects")


def _sky(ax: Axes, rows: Table) -> None:
    # Cut the circle where it is emptiest, so that a field across RA 0 stays in one piece.
    ra = numbers(rows, "ra") % 360
    ordered = np.sort(ra[np.isfinite(ra)])
    start = ordered[(np.diff(ordered, append=ordered[0] + 360).argmax() + 1) % len(ordered)]
    unwrapped = rows | {"ra": np.where(ra < start, ra + 360, ra)}
    _scatter(ax, unwrapped, "ra", "dec", xlabel="Right ascension [deg]", ylabel="Declination [deg]")
    ax.xaxis.set_major_formatter(lambda value, _: f"{value % 360:g}")
    ax.invert_xaxis()


def _outcomes(ax: Axes, sample: Sample) -> None:
    """Verdicts where there are lags, else statuses."""
    verdicts = Counter(texts(sample.rows, "verdict").tolist())
    bars = [(name, verdicts[name]) for name in reversed(style.VERDICTS)]
    if not (fitted := any(count for _, count in bars)):
        bars = [("ok", sample.statuses["ok"])]
    bars += [item for item in sample.statuses.most_common() if item[0] != "ok"]
    if len(bars) > _MOST_BARS:
        bars[_MOST_BARS:] = [("other", sum(count for _, count in bars[_MOST_BARS:]))]
    colours = {"ok": style.BLUE} | {name: look["color"] for name, look in style.VERDICTS.items()}
    names, counts = zip(*bars, strict=True)
    drawn = ax.barh(range(len(bars)), counts, color=[colours.get(n, style.ORANGE) for n in names])
    ax.bar_label(drawn, [f"{count:,}" for count in counts], padding=3)
    ax.set_yticks(range(len(bars)), [style.plain(name, 18) for name in names])
    ax.set(xlim=(0, 1.25 * max(counts)), ylim=(max(len(bars), 3) - 0.4, -0.6))
    ax.set_xlabel("Lags, and failed objects" if fitted else "Objects")
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", integer=True, nbins=4)


def _candidates(sample: Sample) -> Iterator[Callable[[Axes], None]]:
    rows, objects = sample.rows, sample.objects

    def scatter(x: str, y: str, log: str = "", **labels: str) -> Iterator[Callable[[Axes], None]]:
        if has(objects, x, y):
            yield lambda ax: _scatter(ax, objects, x, y, log, **labels)

    for column in ("true_lag", "lag_expected"):
        if has(rows, "lag", column) and np.isfinite(positive(rows, column)).any():
            yield partial(population.draw_against, rows=rows, column=column)
            break
    else:
        if has(rows, "lag"):
            yield partial(population.draw_in_order, rows=rows)
    if has(rows, "ln_bayes", "ln_asymmetry"):
        yield partial(population.draw_controls, rows=rows)
    everything = sample.options.include_unconstrained
    if has(population.on_plane(rows, everything), "lag", "redshift", "log_l5100"):
        yield partial(population.draw_plane, rows=rows, everything=everything)
    if sample.mean_gaps(rows) is not None:
        yield partial(population.draw_window, sample=sample, rows=rows)
    mass = "log₁₀ mass from the stack's relation [M☉]"
    yield from scatter("log_l5100", "log_mbh_relation", ylabel=mass)
    yield from scatter("redshift", "echo_colour", "y", ylabel="Slow colour changes, relative")
    yield from scatter("sf_gamma", "sf_amplitude", "y")
    yield from scatter("sf_tau", "sf_amplitude", "xy")
    yield from scatter("lag_expected", "true_lag", "xy")
    yield from scatter("redshift", "line_fraction", "y")
    luminosity = next((name for name in ("log_l5100", "log_lbol") if has(objects, name)), "")
    yield from scatter("redshift", luminosity)
    if has(objects, "redshift") and not luminosity:
        yield partial(_histogram, rows=objects, column="redshift", label="Redshift")
    if has(objects, ":epochs"):
        label = "Epochs in the best-sampled band"
        yield partial(_histogram, rows=objects, column=":epochs", label=label)
    unit = "µJy" if set(texts(objects, "flux_unit")) <= {"uJy", ""} else "the input's unit"
    labels = {"xlabel": f"Mean flux in that band [{unit}]", "ylabel": "rms variation [mag]"}
    yield from scatter(":flux", ":scatter", "xy", **labels)
    if has(objects, "ra", "dec"):
        yield partial(_sky, rows=objects)


def overview(sample: Sample) -> Figure:
    if not sample.count:
        return style.message_figure("", "The dataset holds no objects.")
    heading = f"{sample.count:,} object{'s' * (sample.count > 1)}"
    if not sample.statuses["ok"]:
        status = sample.statuses.most_common(1)[0][0]
        heading += ", all failed\n" + style.wrapped(f"{status}: {sample.reasons[status]}", 60)
    elif sample.scored and not (has(sample.rows, "lag") or "log_mbh_relation" in sample.rows):
        heading += f"\n{sample.next_step()}"
    drawers = list(_candidates(sample))[:_PANELS]
    if not drawers or sample.statuses["ok"] < sample.count or has(sample.rows, "lag"):
        drawers[_PANELS - 1 :] = [partial(_outcomes, sample=sample)]
    axes = style.panels(len(drawers), 2, heading)
    for ax, draw in zip(axes, drawers, strict=True):
        draw(ax)
    return style.figure_of(axes)
