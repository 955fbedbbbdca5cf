"""How every figure looks: fonts, colours, labels, and the marks that tell verdicts apart."""

import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any
from weakref import WeakSet

import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from revmap_cli.dataset import Source
from revmap_cli.dataset.columns import describe
from revmap_cli.dataset.findings import LINE_LABELS
from revmap_cli.dataset.numbers import counted
from revmap_cli.dataset.numbers import interval as interval
from revmap_cli.errors import UsageError
from revmap_cli.present.figures.legends import legend
from revmap_cli.present.figures.typeset import formula as formula
from revmap_cli.present.figures.typeset import glyphs

# Okabe and Ito's palette. Nothing is told by colour alone: marks and dashes differ too.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PINK, GREY, PALE = "#56B4E9", "#CC79A7", "#707070", "#D9D9D9"
COLOURS = (BLUE, RED, GREEN, PINK, ORANGE, SKY, "black", GREY)
MARKERS = "osD^v<>P"
DASHES = ("-", "--", "-.", ":")

VERDICTS: dict[str, dict[str, Any]] = {
    "unconstrained": {"color": "#999999", "marker": "o", "markerfacecolor": "none"},
    "suspect": {"color": RED, "marker": "x"},
    "detected": {"color": BLUE, "marker": "o"},
}

# The widths of a wide figure and of a lone panel on the screen, in inches.
PAGE, COLUMN = 7.2, 4.6
# The AAS journals' column and page, in inches. MNRAS's and A&A's are within 4% of them.
PAPER_COLUMN, PAPER_PAGE, PAPER_HEIGHT = 3.4, 7.1, 9.0
# Above this many points, vector formats get them as an image, which keeps files small.
MANY = 3000
# The gid of a panel whose x axis is time.
TIME = "time"
# The years 1900 and 2100. Other times count from an origin of their own.
_MJDS = (15020, 88069)

_RC: dict[Any, Any] = {
    # Hinted text changes its width with the resolution, and would outgrow the room left for it.
    "text.hinting": "no_hinting",
    # Ids, bands and reasons are the user's text, so no label is ever read as TeX.
    "text.parse_math": False,
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # Searching for a title's height is a tenth of the drawing time.
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "figure.titlesize": 9.5,
    "legend.fontsize": 7.5,
    "legend.framealpha": 0.8,
    "legend.edgecolor": "#CCCCCC",
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.8,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "revmap",
}

_PAPER_RC: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.fancybox": False,
    "legend.framealpha": 0.9,
    "legend.labelspacing": 0.3,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
}
# Figures whose layout is up to date, which saving need not repeat.
LAID_OUT: WeakSet[Figure] = WeakSet()

# In this font, "ln" reads as "In".
LN = "logₑ"

_LABELS = {
    "redshift": "Redshift",
    "log_l5100": "log₁₀ λL(5100 Å) [erg/s]",
    "log_lbol": "log₁₀ bolometric luminosity [erg/s]",
    "lag": "Lag, observed frame [d]",
    "lag_expected": "Expected lag, observed frame [d]",
    "true_lag": "True lag, observed frame [d]",
    "line_fraction": "Line fraction e/s",
    "sf_amplitude": "Amplitude [mag]",
    "sf_gamma": "Slope γ",
    "sf_tau": "Damping time τ, observed frame [d]",
    "line": "Line",
}


# Where the figure is going: into a paper, or onto the caller's own axes.
PAPER = ContextVar("paper", default=False)
GIVEN: ContextVar[tuple[Axes, ...]] = ContextVar("given", default=())


@contextmanager
def setting(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def given_axes(count: int) -> list[Axes]:
    """The caller's axes for a figure of `count` panels; none if the figure is to be our own."""
    axes = GIVEN.get()
    if axes and len(axes) != count:
        wanted = f"a list of {count} axes" if count > 1 else "one Axes"
        if count > len(axes):
            wanted += ", or choose fewer with band= or line="
        raise UsageError(f"ax: this figure has {counted(count, 'panel')}; give {wanted}")
    return list(axes)


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this, so that no matplotlibrc changes the result."""
    paper, axes = PAPER.get(), GIVEN.get()
    # On the caller's axes, the caller's fonts hold.
    marks = {name: value for name, value in _RC.items() if name.startswith("lines.")}
    sheets: list[Any] = [marks] if axes else ["default", _RC, _PAPER_RC if paper else {}]
    with matplotlib.style.context(sheets), warnings.catch_warnings():
        # Both are about looks alone, and the user can do nothing about either.
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        warnings.filterwarnings("ignore", "Attempting to set identical")
        yield


def plain(text: str, most: int = 60) -> str:
    """The user's text for a label: what the font cannot show is spelled out, as in Python."""
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[1 - most // 2 :]}"
    known = glyphs("DejaVu Sans")
    return "".join(c if c.isprintable() and ord(c) in known else ascii(c)[1:-1] for c in text)


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(plain(text, 400), width, break_on_hyphens=False)


def line_label(name: str) -> str:
    return LINE_LABELS.get(name) or plain(name, 24)


def label(column: str) -> str:
    """An axis label for any column, with its unit."""
    entry = describe(column)
    return _LABELS.get(column) or plain(column) + (
        f" [{entry.unit}]" if entry and entry.unit else ""
    )


def time_label(source: Source) -> str:
    """The label of an axis of this object's epochs."""
    if own := source.text("time_axis"):
        return f"Time [{plain(own)}]"
    time = source.tables.get("photometry", {}).get("mjd", np.array([]))
    return "Time [d]" if ((time < _MJDS[0]) | (time > _MJDS[1])).any() else "MJD [d]"


def flux_unit(source: Source) -> str:
    unit = source.text("flux_unit")
    return "µJy" if unit in ("", "uJy") else plain(unit, 12)


def for_paper() -> bool:
    return PAPER.get()


def advice(text: str) -> str:
    """Words for the screen alone, as part of a label that a paper keeps."""
    return "" if for_paper() else text


def heading(figure: FigureBase, text: str, **look: Any) -> None:
    """The title of a figure or of a part of one. A paper has a caption instead."""
    if text and not for_paper():
        figure.suptitle(text, **look)


def footer(figure: FigureBase, text: str, **look: Any) -> None:
    """Small print under a figure, which a paper leaves out."""
    if text and not (for_paper() or GIVEN.get()):
        figure.supxlabel(text, **{"fontsize": 7, "color": GREY} | look)


def name_panel(ax: Axes, name: str, more: str = "") -> None:
    """What tells this panel from the others. It is a title, but a paper keeps `name`."""
    if for_paper():
        ax.annotate(name, (0, 1), (0, 3), "axes fraction", "offset points", va="bottom", gid="name")
    else:
        ax.set_title(name + more, pad=3)


def new_figure(width: float, height: float, title: str = "") -> Figure:
    """A figure to lay out freely. `panels` and `stacked` can also draw on the caller's axes."""
    if GIVEN.get():
        raise UsageError("ax: this figure lays out its own panels; leave out ax, or choose a kind")
    figure = Figure(figsize=(width, height), layout="constrained")
    heading(figure, title)
    return figure


def panels(count: int, across: int, title: str = "", height: float = 2.7) -> list[Axes]:
    """A figure of `count` panels, as its axes."""
    if given := given_axes(count):
        return given
    across = min(across, count)
    down = math.ceil(count / across)
    width = COLUMN if across == 1 else PAGE / 2 * across
    figure = new_figure(width, 0.5 + height * down, title)
    grid = figure.add_gridspec(down, across)
    return [figure.add_subplot(grid[divmod(i, across)]) for i in range(count)]


def stacked(count: int, width: float, height: float, title: str = "", **grid: Any) -> list[Axes]:
    """`count` panels, one above another on one x axis. `grid` goes to Figure.subplots."""
    if given := given_axes(count):
        return given
    figure = new_figure(width, height, title)
    grid.setdefault("sharex", True)
    return list(figure.subplots(count, squeeze=False, **grid)[:, 0])


def figure_of(axes: list[Axes]) -> Figure:
    figure = axes[0].figure.figure  # A subfigure's is the whole, and the whole's is itself.
    assert isinstance(figure, Figure)
    return figure


def message(ax: Axes, text: str, width: int = 50) -> None:
    """Say why a panel is empty."""
    ax.set_axis_off()
    ax.text(0.5, 0.5, wrapped(text, width), ha="center", va="center", transform=ax.transAxes)


def message_figure(title: str, text: str) -> Figure:
    axes = list(GIVEN.get()) or stacked(1, PAGE, 2, title)
    message(axes[0], text, 50 if for_paper() else 90)
    return figure_of(axes)


def shared_legend(axes: list[Axes], **options: Any) -> None:
    """A legend in each panel. A paper's panels are too small, so they share one beneath them."""
    if len(axes) == 1 or not for_paper() or GIVEN.get():
        for ax in axes:
            legend(ax, **options)
        return
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure_of(axes).legend(entries.values(), entries, loc="outside lower center", ncols=4)


class _LogLabels(ticker.Formatter):
    """Plain numbers, on as many of a log axis's ticks as have room."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        assert self.axis is not None
        lo, hi = sorted(self.axis.get_view_interval())
        decades, digit = math.log10(hi / lo), f"{x:e}"[0]
        shown = "1" if decades > 2.6 else "13" if decades > 1.7 else "125"
        if decades < 0.9:
            shown = "123456789" if decades < 0.45 else "12357"
        return f"{x:g}" if digit in shown else ""


def log_axes(ax: Axes, which: str) -> None:
    for name in which:
        getattr(ax, f"set_{name}scale")("log")
        axis = getattr(ax, f"{name}axis")
        axis.set_major_formatter(_LogLabels())
        axis.set_minor_formatter(_LogLabels())


def by_verdict(
    ax: Axes,
    x: np.ndarray,
    y: np.ndarray,
    verdict: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray] | None = None,
) -> None:
    """One point a lag. Only detections are filled, and only they get error bars."""
    known = np.isfinite(x) & np.isfinite(y)
    verdict = np.where(np.isin(verdict, list(VERDICTS)), verdict, "unconstrained")
    for name, look in VERDICTS.items():
        own = known & (verdict == name)
        if not (count := int(own.sum())):
            continue
        if name == "detected" and bounds is not None and count <= 300:
            ax.vlines(x[own], bounds[0][own], bounds[1][own], color=BLUE, lw=0.7, alpha=0.6)
        ax.plot(
            *(x[own], y[own]),
            ls="none",
            label=f"{name} ({count:,})",
            gid=name,
            **look,
            **crowd(count),
        )


def crowd(count: int) -> dict[str, Any]:
    """Marks that shrink and fade as they grow many."""
    size = float(np.interp(math.log10(max(count, 1)), [1.7, 4.5], [3.8, 1.0]))
    alpha = float(np.interp(math.log10(max(count, 1)), [2.3, 5], [1, 0.25]))
    return {"markersize": size, "alpha": alpha, "rasterized": count > MANY}
