import re

import pytest

from revmap_cli.numerics import progress as steps
from revmap_cli.runner import progress


@pytest.fixture
def heard():
    shares = []
    steps.listen(lambda count: shares.append((count.label, count.share, count.ended)))
    yield shares
    steps.listen(None)


def test_inner_counts_fill_the_outer_step(heard):
    for _ in steps.counted("ab", "outer"):
        list(steps.counted(iter("cd"), "inner"))
    assert [share for _, share, _ in heard] == [0.25, 0.5, 0.5, 0.75, 1, 1, 1]
    assert {label for label, *_ in heard} == {"outer"}
    assert [ended for *_, ended in heard] == [False] * 6 + [True]


def test_a_failed_fit_leaves_no_count_open(heard):
    with pytest.raises(ZeroDivisionError), steps.Steps("first", 2):
        inner = steps.counted([0], "held")
        1 / next(inner)
    list(steps.counted([1], "second"))
    del inner
    list(steps.counted([1], "third"))
    assert [label for label, _, ended in heard if ended] == ["first", "second", "third"]


def test_only_a_long_fit_shows_its_time_left(capfd, monkeypatch):
    monkeypatch.setattr(
        progress.os, "get_terminal_size", lambda _: progress.os.terminal_size((80, 9))
    )
    line, count = progress.FitLine("rm-lagfit"), steps.Steps("sampling", 4)
    count.done = 1
    line(count)
    assert capfd.readouterr().err == ""
    count.started -= 30
    line(count)
    assert re.search(r"rm-lagfit: sampling 25%, 1:3\d left$", capfd.readouterr().err)
    count.ended = True
    line(count)
    assert capfd.readouterr().err == "\r\x1b[2K"
