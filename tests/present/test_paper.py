"""Figures for a journal, on the caller's axes, and legends that hide nothing."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import revmap_cli as rm
from revmap_cli.dataset import Dataset
from revmap_cli.dataset.numbers import interval
from revmap_cli.present.figures import save, style
from revmap_cli.present.figures.draw import figure, object_figure
from revmap_cli.present.figures.finish import finished
from revmap_cli.present.figures.options import Options
from tests.present.looking import words, xy

PAPER = Options(paper=True)


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((12.14, 10.84, 13.44), "12.1 ± 1.3"),
        ((12.14, 10.84, 14.14), "12.1 (+2.0 −1.3)"),
        ((-0.001, -0.5, 0.52), "0.00 ± 0.51"),
        ((-3.0, -4.0, -2.0), "−3.0 ± 1.0"),
        ((3.5e-16, 3.1e-16, 3.9e-16), "3.50e−16 ± 0.40e−16"),
        ((1234.5, np.nan, np.nan), "1234"),
    ],
)
def test_equal_errors_are_one_error(values, text):
    assert interval(*values) == text


def test_a_paper_has_no_titles_and_fits_a_journal(detected, bins):
    for drawn, width in (
        (object_figure(detected, "object", PAPER), 7.1),
        (object_figure(detected, "sf", PAPER), 3.4),
        (figure(bins, "scale", PAPER), 3.4),
    ):
        assert drawn.get_figwidth() == width
        assert not drawn.texts and not any(part.texts for part in drawn.subfigs)
        sides = ("left", "center", "right")
        assert not any(ax.get_title(side) for ax in drawn.axes for side in sides)
        assert save.image(drawn, "pdf").startswith(b"%PDF")
    said = words(object_figure(detected, "object", PAPER))
    assert "detected, mean lag" in said and detected.text("verdict_reason") not in said
    assert detected.text("verdict_reason") in words(object_figure(detected, "object"))


def test_formulas_are_typeset_and_the_users_text_is_not():
    def draw():
        [ax] = style.panels(1, 1)
        ax.set_xlabel(style.plain("$\\bad{ é$") + " " + interval(5, 4, 7))
        ax.set_ylabel(style.plain("$\\bad{$"))
        return style.figure_of([ax])

    drawn = finished(draw, options=PAPER)
    assert drawn.axes[0].get_xlabel().endswith("${5.0}^{+2.0}_{-1.0}$")
    assert drawn.axes[0].get_ylabel() == "$\\bad{$"
    save.image(drawn, "png", 40)  # Mathtext would refuse the unknown command.


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_legend_is_given_room_in_a_full_panel(scale):
    x, y = np.random.default_rng(1).uniform(1, 10, (2, 2000))

    def on_screen(ax):
        ax.get_xlim()  # The limits are found lazily.
        return ax.transData.transform(np.c_[x, y])

    def draw():
        [ax] = style.panels(1, 1)
        ax.plot(x, y, ".", label="points")
        ax.set_yscale(scale)
        style.legend(ax)
        assert ax.get_legend().get_window_extent().count_contains(on_screen(ax))
        return style.figure_of([ax])

    drawn = finished(draw)
    save.image(drawn, "png", 100)
    [ax] = drawn.axes
    box = ax.get_legend().get_window_extent()
    assert not box.count_contains(on_screen(ax))
    assert ax.get_ylim()[0] < y.min() and ax.bbox.contains(box.x0, box.y1)


def test_a_kind_draws_on_the_callers_axes(detected, fitted):
    own, one = Figure(figsize=(9, 3)), Dataset.from_sources([detected])
    left, right, spare = own.subplots(1, 3)
    left.set_title("mine", loc="right")
    spare.set_xlabel("$x^2$")
    assert rm.plot(one, kind="lag", ax=left, paper=True) is own
    rm.plot(fitted, kind="rl", line=detected.text("line"), ax=right, quiet=True)
    np.testing.assert_array_equal(xy(own, "posterior"), xy(figure(one, "lag"), "posterior"))
    assert "BLR size" in right.get_ylabel() and not spare.lines and len(own.axes) == 3
    assert left.get_title("right") == "mine" and spare.xaxis.label.get_parse_math()
    assert own.get_figwidth() == 9 and not own.texts


def test_axes_that_do_not_suit_are_refused(detected):
    one, ax = Dataset.from_sources([detected]), Figure().add_subplot()
    for keywords, complaint in (
        ({"kind": "lightcurve", "ax": ax}, "2 panels; give a list of 2 axes"),
        ({"kind": "triangle", "ax": ax}, "lays out its own panels"),
        ({"kind": "lag", "ax": "left"}, "not str"),
        ({"kind": "lag", "ax": ax, "output": "x.png"}, "leave out output"),
    ):
        with pytest.raises(rm.UsageError, match=complaint):
            rm.plot(one, **keywords)
    assert not ax.lines


def test_a_papers_panels_share_their_labels_and_legend():
    def draw():
        axes = style.panels(3, 2)
        for k, ax in enumerate(axes):
            ax.plot([0, 1], label="model")
            ax.plot([1, 0], label=f"data {k}")
            ax.set(xlabel="x", ylabel="y" if k < 2 else "z")
        style.shared_legend(axes)
        return style.figure_of(axes)

    drawn = finished(draw, options=PAPER)
    labels = [(ax.get_xlabel(), ax.get_ylabel()) for ax in drawn.axes]
    assert labels == [("", "y"), ("x", ""), ("x", "z")]
    assert len(drawn.legends[0].get_texts()) == 4 and not drawn.axes[0].get_legend()
    assert all(ax.get_legend() and ax.get_xlabel() for ax in finished(draw).axes)
