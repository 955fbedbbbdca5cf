"""What is done to every figure once it is drawn, so that no kind needs code for it.

The user's limits are set, and formulas are typeset. For a paper, titles go, and the figure takes a
journal's width. Last, legends are taken off the data.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.text import Text

from revmap_cli.errors import UsageError, flag
from revmap_cli.present.figures import legends, style
from revmap_cli.present.figures.options import Options
from revmap_cli.present.figures.typeset import typeset

SMALLEST_TYPE = 7.0
_MOST_PASSES = 3
_SIDES = ("left", "center", "right")


def finished(
    draw: Callable[..., Figure], *arguments: Any, options: Options | None = None
) -> Figure:
    """The figure that `draw` makes of these arguments, in our style and ready to be saved."""
    options, given = options or Options(), style.GIVEN.get()
    paper = options.paper
    theirs = {text: text.get_text() for ax in given for text in _labels(ax)}
    with style.setting(style.PAPER, paper), style.styled():
        figure = draw(*arguments)
        axes = [ax for ax in figure.axes if not given or _shares_place(ax, given)]
        _limit(axes, options)
        texts = [text for ax in axes for text in _labels(ax)]
        if not given:
            texts += _headings(figure)
        for text in texts:
            if (words := text.get_text()) and theirs.get(text) != words:
                typeset(text, paper)
                if paper and not given:
                    text.set_fontsize(max(float(text.get_fontsize()), SMALLEST_TYPE))
        if paper:
            _untitle(axes, theirs)
        if paper and not given:
            _resize(figure)
            _label_once(axes)
            _lay_out(figure, axes)  # One pass does not settle a figure that has changed its size.
        _clear_legends(figure, axes, lay_out=not given, stretch=not options.ylim)
    return figure


def _limit(axes: list[Axes], options: Options) -> None:
    """xlim and ylim are for the first panel that is no light curve, and for those like it."""
    curves = [ax for ax in axes if ax.get_gid() == style.TIME]
    for ax in curves if options.mjd_range else ():
        ax.set_xlim(options.mjd_range)
    main = [ax for ax in axes if ax.axison and ax not in curves] or curves
    for name, limits in (("x", options.xlim), ("y", options.ylim)):
        label = next(filter(None, (getattr(ax, f"get_{name}label")() for ax in main)), "")
        main = [ax for ax in main if getattr(ax, f"get_{name}label")() in ("", label)]
        for ax in main if limits else ():
            if limits and min(limits) <= 0 and getattr(ax, f"get_{name}scale")() == "log":
                raise UsageError(f"{flag(f'{name}lim')} must be above 0 on this logarithmic axis")
            ax.set(**{f"{name}lim": limits})


def _shares_place(ax: Axes, given: Sequence[Axes]) -> bool:
    return any(ax.bbox.bounds == other.bbox.bounds for other in given)


def _labels(ax: Axes) -> list[Text]:
    """A panel's words. Its ticks are left out, since making them is slow, and they are plain."""
    key = ax.get_legend()
    own = [child for child in ax.get_children() if isinstance(child, Text)]
    return [*own, ax.xaxis.label, ax.yaxis.label, *(key.findobj(Text) if key else [])]


def _headings(figure: FigureBase) -> Iterator[Text]:
    yield from figure.texts
    for key in figure.legends:
        yield from key.findobj(Text)
    for part in figure.subfigs:
        yield from _headings(part)


def _untitle(axes: list[Axes], theirs: dict[Text, str]) -> None:
    for ax in axes:
        for side in _SIDES:
            if ax.get_title(side) not in {theirs.get(text) for text in _labels(ax)}:  # type: ignore[arg-type]
                ax.set_title("", loc=side)  # type: ignore[arg-type]


def _resize(figure: Figure) -> None:
    """A column for a narrow figure or a lone panel, else the page."""
    width, height = figure.get_size_inches()
    lone = len({ax.bbox.bounds for ax in figure.axes}) == 1
    wanted = style.PAPER_COLUMN if lone or width < 0.8 * style.PAPER_PAGE else style.PAPER_PAGE
    # Panels shrink less in height than in width, since their labels do not shrink at all.
    height *= min(wanted / width, 1) ** (0.6 if figure.get_layout_engine() else 1)
    figure.set_size_inches(wanted, min(max(height, 2.5 * lone), style.PAPER_HEIGHT))


def _label_once(axes: list[Axes]) -> None:
    """In a grid of like panels, a label that a row or column shares stands only at its edge."""
    if len({ax.get_xlabel() for ax in axes} - {""}) > 1:
        return
    lines: dict[tuple[int, str, int], list[Text]] = {}
    for ax in axes:
        if place := ax.get_subplotspec():
            grid = id(place.get_gridspec())
            lines.setdefault((grid, "row", place.rowspan.start), []).append(ax.yaxis.label)
            lines.setdefault((grid, "column", place.colspan.start), []).insert(0, ax.xaxis.label)
    for outer, *inner in lines.values():
        if all(label.get_text() == outer.get_text() for label in inner):
            for label in inner:
                label.set_text("")


def _lay_out(figure: Figure, axes: list[Axes]) -> None:
    # A legend that is too wide for its panel is about to be mended, and must not squeeze it.
    for ax in axes:
        if (key := ax.get_legend()) and legends.is_inside(key):
            key.set_in_layout(False)
    if engine := figure.get_layout_engine():
        engine.execute(figure)


def _clear_legends(figure: Figure, axes: list[Axes], lay_out: bool, stretch: bool) -> None:
    """Making room for one legend can shrink the other panels, so this is repeated."""
    keyed = [ax for ax in axes if ax.get_legend()]
    for _ in range(_MOST_PASSES if keyed else 0):
        if lay_out:
            _lay_out(figure, keyed)
        if not sum(legends.clear(ax, stretch) for ax in keyed):
            if lay_out:
                style.LAID_OUT.add(figure)
            return
