"""Files that d95d086 wrote still open whole, and its scores mean the same. Never remake them."""

import re
from pathlib import Path

import numpy as np
import pytest

import revmap_cli as rm
from revmap_cli.dataset import table_length
from revmap_cli.stages.echo import stored_scores

HERE = Path(__file__).parent
FILES = HERE / "files-2"


def test_every_table_row_and_column_is_still_read():
    lines = [line.split() for line in (HERE / "files-2.txt").read_text().splitlines()[1:]]
    files = {name: rm.read(FILES / name) for name in {line[0] for line in lines}}
    for name, table, rows, *columns in lines:
        found = files[name].table(table)
        assert (table_length(found), set(columns) - set(found)) == (int(rows), set()), (name, table)


def test_stored_scores_are_those_that_rm_echo_gives_today():
    old = rm.read(FILES / "scores.h5")
    shifts, ratios = [], []
    for pair in zip(old, rm.echo(old, quiet=True), strict=True):
        before, now = map(stored_scores, pair)
        row, column = np.triu_indices(len(now.scores))
        variance = now.information[row == column]
        shifts.append((now.scores - before.scores) / np.sqrt(variance))
        ratios.append(variance / before.information[row == column])
    assert np.sqrt(np.mean(np.square(shifts))) < 0.25  # of a score's own error
    assert np.median(ratios) == pytest.approx(1, abs=0.03)


def test_stored_scores_still_stack():
    rows = rm.stack(FILES / "scores.h5", controls=False, quiet=True)["CIII"]
    assert rows["n"] == 21 and abs(rows["sigma"]) < 3 and rows["verdict"] == "unconstrained"


@pytest.mark.parametrize("name", ["stack", "bandfit", "lagfit", "intercal"])
def test_stored_results_are_still_drawn(name):
    assert any(axis.has_data() for axis in rm.plot(FILES / f"{name}.h5", quiet=True).axes)


def test_the_python_example_works_word_for_word(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (HERE / "examples-2.txt").read_text(), re.S)[1], {})
    assert rm.read("q1.h5")["q1"]["lag"] == pytest.approx(12, rel=0.3)
    assert Path("q1.png").read_bytes().startswith(b"\x89PNG")
