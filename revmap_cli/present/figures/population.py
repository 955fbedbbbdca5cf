"""Figures of many objects: their lags, the R-L plane, the sampling, and all at a glance."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.astro.lines import LINES
from revmap_cli.astro.relations import RELATIONS, get_relation
from revmap_cli.dataset import Dataset, Source, Table, take_rows
from revmap_cli.dataset.numbers import counted
from revmap_cli.errors import ObjectError, flag
from revmap_cli.numerics.gp.kernels import KERNELS
from revmap_cli.numerics.lags.line_verdict import STRONG
from revmap_cli.present.figures import sffit as structure
from revmap_cli.present.figures import style
from revmap_cli.present.figures.ensemble import bin_heading
from revmap_cli.present.figures.sample import GAP_EDGES, Sample, numbers, positive, texts

_MOST_PANELS = 12
# Drawn for every line, beside the relation that is each line's default.
_DRAWN_RELATIONS = ("kaspi", "bentz", "shen2024")


def has(table: Table, *names: str) -> bool:
    return bool(np.isfinite([numbers(table, name) for name in names]).all(0).any())


def _lags(rows: Table, divisor: np.ndarray | float = 1.0) -> list[np.ndarray]:
    """Lags and their bounds for a log axis; a bound below zero runs off the bottom."""
    lag, lo, hi = (numbers(rows, f"lag{end}") / divisor for end in ("", "_lo", "_hi"))
    return [np.where(lag > 0, lag, np.nan), np.maximum(lo, lag / 30), hi]


def _draw_lags(ax: Axes, rows: Table, x: np.ndarray, divisor: np.ndarray | float = 1.0) -> None:
    lag, lo, hi = _lags(rows, divisor)
    style.by_verdict(ax, x, lag, texts(rows, "verdict"), (lo, hi))
    if (np.isfinite(lag) & np.isfinite(x)).any():
        style.log_axes(ax, "y")
    remarks = []
    # Such lags trace the relation behind their prior, and would pass for a confirmation of it.
    if ((texts(rows, "verdict") == "unconstrained") & np.isfinite(numbers(rows, "ln_bayes"))).any():
        remarks.append("unconstrained lags lean on their prior")
    if below := int((numbers(rows, "lag") <= 0).sum()):
        remarks.append(f"{below:,} not above zero, so not shown")
    ax.set_title("\n".join(remarks), loc="right", fontsize=7, color=style.GREY)


def draw_against(ax: Axes, rows: Table, column: str) -> None:
    """Fitted lags against `column`, which is the expected lag or the true one."""
    x = positive(rows, column)
    _draw_lags(ax, rows, x)
    ends = np.array([np.nanmin(x) / 1.3, np.nanmax(x) * 1.3])
    ax.plot(ends, ends, "k--", lw=0.8, label="equal")
    style.log_axes(ax, "xy")
    ax.set(xlabel=style.label(column), ylabel="Fitted lag, observed frame [d]")
    style.legend(ax, loc="upper left", fontsize=6.5)


def draw_in_order(ax: Axes, rows: Table) -> None:
    """For lags with nothing to be compared with."""
    lag, lo, hi = (numbers(rows, f"lag{end}") for end in ("", "_lo", "_hi"))
    style.by_verdict(ax, rows[":number"] + 1.0, lag, texts(rows, "verdict"), (lo, hi))
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Object, in the input's order", ylabel="Fitted lag, observed frame [d]")
    style.legend(ax)


def draw_controls(ax: Axes, rows: Table) -> None:
    x, y = numbers(rows, "ln_bayes"), numbers(rows, "ln_asymmetry")
    style.by_verdict(ax, x, y, texts(rows, "verdict"))
    for name, values, rule in (("x", x, ax.axvline), ("y", y, ax.axhline)):
        rule(STRONG, color="black", ls=":", lw=0.8, label="threshold" if name == "x" else None)
        rule(0, color=style.PALE, lw=0.8, zorder=0)
        if np.nanmax(np.abs(values)) > 30:
            getattr(ax, f"set_{name}scale")("symlog", linthresh=10)
            getattr(ax, f"{name}axis").set_major_formatter("{x:g}")
    ax.set(
        xlabel=f"{style.LN} evidence over no echo", ylabel=f"{style.LN} evidence over negative lags"
    )
    style.legend(ax, fontsize=6.5)


def on_plane(rows: Table, everything: bool) -> Table:
    """The rows that get a point. The rest follow the relation whatever the truth is."""
    return rows if everything else take_rows(rows, texts(rows, ":doubt") == "")


def _left_out(rows: Table) -> str:
    known = np.isfinite(numbers(rows, "lag") + numbers(rows, "log_l5100"))
    doubts = Counter(filter(None, texts(rows, ":doubt")[known].tolist())).most_common()
    return ", ".join(counted(count, doubt) for doubt, count in doubts)


def _draw_sizes(ax: Axes, rows: Table) -> None:
    """A size is the median lag, where the method gives one."""
    has_median = np.isfinite(numbers(rows, "lag_median"))
    for end in ("", "_lo", "_hi"):
        median, mean = (numbers(rows, name + end) for name in ("lag_median", "lag"))
        rows = rows | {f"lag{end}": np.where(has_median, median, mean)}
    stretch = np.where(numbers(rows, "redshift") > -1, 1 + numbers(rows, "redshift"), np.nan)
    x, recovered = numbers(rows, "log_l5100"), texts(rows, ":doubt") == "recovered width"
    _draw_lags(ax, rows, np.where(recovered, np.nan, x), stretch)
    if count := int(recovered.sum()):
        size = (positive(rows, "lag") / stretch)[recovered]
        look = {"color": style.BLUE, "mfc": "none", "gid": "recovered", **style.crowd(count)}
        ax.plot(x[recovered], size, "s", label=f"recovered width ({count:,})", **look)


def draw_plane(ax: Axes, rows: Table, everything: bool = False) -> None:
    x, shown = numbers(rows, "log_l5100"), on_plane(rows, everything)
    _draw_sizes(ax, shown)
    if not everything and (left := _left_out(rows)):
        remark = style.wrapped(f"left out: {left}", 44)
        ax.set_title(remark, loc="right", fontsize=7, color=style.GREY)
    ends = np.array([np.nanmin(x) - 0.2, np.nanmax(x) + 0.2])
    own = [LINES[line].relation for line in np.unique(texts(rows, "line")) if line in LINES]
    for name, dashes in zip(dict.fromkeys([*_DRAWN_RELATIONS, *own]), cycle(style.DASHES)):
        relation = RELATIONS[name]
        radius = [relation.lag({"log_l5100": log_l, "redshift": 0.0}) for log_l in ends]
        label = relation.reference.replace(" et al. ", "+ ")
        ax.plot(ends, radius, "k", ls=dashes, lw=0.8, label=label, gid=name)
    ax.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
    style.log_axes(ax, "y")
    ax.set(xlabel=style.label("log_l5100"), ylabel="BLR size c·τ, rest frame [light days]")
    lo, hi = ax.get_ylim()
    ax.set_ylim(lo, hi * (hi / lo) ** 0.3)
    style.legend(ax, loc="upper left", ncols=2, fontsize=6, columnspacing=0.6, handletextpad=0.4)


def _by_line(rows: Table) -> list[tuple[str, Table]]:
    lines = texts(rows, "line")
    return [(style.line_label(name), take_rows(rows, lines == name)) for name in np.unique(lines)]


def plane(sample: Sample) -> Figure:
    needed = ("lag", "redshift", "log_l5100")
    groups = [(name, rows) for name, rows in _by_line(sample.rows) if has(rows, *needed)]
    if not groups:
        raise ObjectError("", "no object has a lag, a redshift and log_l5100")
    everything = sample.options.include_unconstrained
    groups = [g for g in groups if has(on_plane(g[1], everything), *needed)] or [
        ("No size is measured", sample.rows)
    ]
    axes = style.panels(min(len(groups), _MOST_PANELS), 2, height=3.2)
    for ax, (name, rows) in zip(axes, groups, strict=False):
        draw_plane(ax, rows, everything)
        style.name_panel(ax, name)
    if not everything and (left := _left_out(sample.rows)):
        remedy = flag("include_unconstrained", True)
        sample.remarks.append(f"left out {left}; {remedy} draws them, marked")
    return style.figure_of(axes)


def ratios(sample: Sample) -> Figure:
    """Each object's lag over its expected one, against redshift and luminosity."""
    rows = sample.rows
    columns = [name for name in ("redshift", "log_l5100") if has(rows, name, "lag", "lag_expected")]
    if not columns:
        raise ObjectError("", "no object has a lag, lag_expected, and a redshift or log_l5100")
    axes = style.panels(len(columns), 2, "Single objects; rm-ensemble combines them")
    for ax, column in zip(axes, columns, strict=True):
        _draw_lags(ax, rows, numbers(rows, column), positive(rows, "lag_expected"))
        ax.axhline(1, color="black", ls="--", lw=0.8)
        ax.set(xlabel=style.label(column), ylabel="Lag / expected lag")
        lo, hi = ax.get_ylim()
        ax.set_ylim(lo, hi * (hi / lo) ** 0.2 if lo > 0 else hi)
        style.legend(ax, loc="upper left", ncols=2, fontsize=6.5)
    return style.figure_of(axes)


def draw_window(ax: Axes, sample: Sample, rows: Table, bin_row: Source | None = None) -> None:
    """The mean histogram of epoch gaps, under those of the lags."""
    gaps = sample.mean_gaps(rows)
    assert gaps is not None
    rate = gaps / np.diff(GAP_EDGES)
    ax.stairs(rate, GAP_EDGES, fill=True, color=style.PALE, label="epoch gaps", gid="gaps")
    ax.set(xlabel="Gap or lag, observed frame [d]", ylabel="Pairs of epochs per day of gap")
    style.log_axes(ax, "x")
    detected = np.where(texts(rows, "verdict") == "detected", positive(rows, "lag"), np.nan)
    series = [
        ("expected", positive(rows, "lag_expected"), "black", ":"),
        ("true", positive(rows, "true_lag"), style.GREEN, "-."),
        ("detected", detected, style.BLUE, "-"),
    ]
    found = bin_row is not None and bin_row.text("verdict") == "detected"
    if bin_row is not None:
        scaled = bin_row.number("scale") * _predicted(rows, bin_row.text("relation"))
        series.append(("scaled", scaled, style.RED if found else style.GREY, "--"))
    series = [entry for entry in series if np.isfinite(entry[1]).any()]
    used = GAP_EDGES[np.flatnonzero(np.append(gaps > 0, False) | np.append(False, gaps > 0))]
    ends = np.concatenate([used, *(entry[1] for entry in series), [1.0, 10.0]])
    ax.set_xlim(max(np.nanmin(ends), min(1.0, np.nanmax(ends) / 1000)), np.nanmax(ends))
    ax.set_ylim(0, 1.45 * (rate[GAP_EDGES[1:] > ax.get_xlim()[0]].max() or 1))
    if not series:
        ax.set_xlabel("Gap between epochs, observed frame [d]")
        return
    twin, edges = ax.twinx(), np.logspace(-1, 5, 49)
    twin.fill_between([], [], color=style.PALE, label="epoch gaps")
    for name, lags, colour, dashes in series:
        counts = np.histogram(lags[np.isfinite(lags)], edges)[0]
        scale = "relation × scale" if found else "× scale, not detected"
        label = scale if name == "scaled" else f"{name} lags"
        twin.stairs(counts, edges, color=colour, ls=dashes, lw=1.2, label=label, gid=name)
    twin.set_ylim(0, 1.45 * twin.get_ylim()[1])
    twin.set_ylabel("Lags per bin")
    twin.locator_params(axis="y", integer=True)
    style.legend(twin, loc="upper left", ncols=2, columnspacing=1, fontsize=6.5)


def _predicted(rows: Table, relation: str) -> np.ndarray:
    if relation in ("", "expected"):
        return positive(rows, "lag_expected")
    lag = get_relation(relation).lag
    return np.array([lag(row.meta, row.text("line")) for row in Dataset(rows)])


def _members(rows: Table, bin_row: Source, bins: list[Source]) -> Table:
    """The rows that rm-ensemble put in a bin."""
    column, lo, hi = bin_row.text("bin_by"), bin_row.number("bin_lo"), bin_row.number("bin_hi")
    inside = np.isfinite(numbers(rows, "lag"))
    if math.isfinite(lo):
        values = numbers(rows, column)
        last = not any(b.text("bin_by") == column and b.number("bin_lo") == hi for b in bins)
        inside &= (values >= lo) & ((values < hi) | (last & (values == hi)))
    elif column:
        inside &= texts(rows, column) == bin_row.text("bin")
    lines = texts(rows, "line")
    fitted = [name for name in np.unique(lines) if f" {name} " in f" {bin_row.text('line')} "]
    return take_rows(rows, inside & np.isin(lines, fitted))


def window(sample: Sample) -> Figure:
    """One panel a line or, given an ensemble too, one a bin."""
    groups: list[tuple[str, Table, Source | None]] = [
        (bin_heading(row, "\n"), _members(sample.rows, row, sample.bins), row)
        for row in sample.bins
    ] or [(name or "No line", rows, None) for name, rows in _by_line(sample.rows)]
    groups = [group for group in groups if sample.mean_gaps(group[1]) is not None]
    if not groups:
        raise ObjectError("", "it needs the objects' photometry; give rm-lagfit's whole output")
    hidden = len(groups) - _MOST_PANELS
    heading = "Lags over the sampling window" + (
        f" ({hidden} more not shown)" if hidden > 0 else ""
    )
    axes = style.panels(min(len(groups), _MOST_PANELS), 2, heading)
    for ax, (name, rows, bin_row) in zip(axes, groups, strict=False):
        draw_window(ax, sample, rows, bin_row)
        style.name_panel(ax, name if bin_row else f"{name} (n = {len(rows['status']):,})")
    return style.figure_of(axes)


def mean_structure(sample: Sample) -> Figure:
    if not sample.paired:
        raise ObjectError("", "no object has a light curve in total flux with enough epochs")
    [ax] = style.panels(1, 1, f"Mean over {sample.paired:,} of {sample.count:,} objects", 3.2)
    gap = structure.draw_pairs(ax, sample.pairs)
    rows, grid = sample.objects, gap[::4]
    for prefix, name, colour, dashes in (
        ("sf", "fitted", style.BLUE, "-"),
        ("true", "true", style.GREEN, "-."),
    ):
        variances = [
            -2 * kind(amplitude, shape)(grid)
            for kind in KERNELS.values()
            for amplitude, shape in zip(
                positive(rows, f"{prefix}_amplitude"),
                positive(rows, f"{prefix}_{kind.shape_name}"),
                strict=True,
            )
            if amplitude * shape > 0
        ]
        if variances and not sample.options.band:
            rms = np.sqrt(np.mean(variances, 0))
            ax.plot(grid, rms, dashes, color=colour, label=f"{name} models' √V", gid=name)
    style.legend(ax)
    return style.figure_of([ax])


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
            yield partial(draw_against, rows=rows, column=column)
            break
    else:
        if has(rows, "lag"):
            yield partial(draw_in_order, rows=rows)
    if has(rows, "ln_bayes", "ln_asymmetry"):
        yield partial(draw_controls, rows=rows)
    everything = sample.options.include_unconstrained
    if has(on_plane(rows, everything), "lag", "redshift", "log_l5100"):
        yield partial(draw_plane, rows=rows, everything=everything)
    if sample.mean_gaps(rows) is not None:
        yield partial(draw_window, sample=sample, rows=rows)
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
    heading = counted(sample.count, "object")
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
