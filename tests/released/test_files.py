"""Stored files still open whole, and feed the next tools. Never remake them.

6c9ebac wrote those of files-1, d95d086 those of files-2, and 7a0a3ae those of files-3.
"""

import csv
import re
from pathlib import Path

import h5py
import numpy as np
import pytest

import revmap_cli as rm
from revmap_cli.commands.main import load
from revmap_cli.dataset import table_length
from revmap_cli.formats.stream import read_dataset, write_dataset
from revmap_cli.stages.bands import checked_curve
from revmap_cli.stages.echo import stored_scores

HERE = Path(__file__).parent
FILES, LATEST = HERE / "files-2", HERE / "files-3"
LAYOUTS = {"clean": "epoch"}
RESULTS = [
    "files-1/lagfit.csv",
    *(f"files-2/{name}.h5" for name in ("stack", "bandfit", "lagfit", "intercal")),
    *(f"files-3/{name}" for name in ("stack.csv", "bandfit.h5", "lagfit.csv", "ensemble.csv")),
]


def test_every_table_row_and_column_is_still_read():
    lines = [line.split() for line in (HERE / "files-2.txt").read_text().splitlines()[1:]]
    files = {name: rm.read(FILES / name) for name in {line[0] for line in lines}}
    for name, table, rows, *columns in lines:
        found = files[name].table(table)
        assert (table_length(found), set(columns) - set(found)) == (int(rows), set()), (name, table)


@pytest.mark.parametrize("path", sorted(HERE.glob("files-*/*.h5")), ids=str)
def test_every_value_in_hdf5_is_still_read(path):
    data = rm.read(path)
    with h5py.File(path) as file:
        for table in file.keys() - {"history", "index"}:
            for name, column in file[table].items():
                stored = column.asstr()[:].astype(str) if column.dtype.kind == "S" else column[:]
                np.testing.assert_array_equal(data.table(table)[name], stored)


@pytest.mark.parametrize("path", sorted(HERE.glob("files-*/*.csv")), ids=str)
def test_every_cell_in_csv_is_written_again(path, tmp_path):
    write_dataset(read_dataset(path), tmp_path / "a.csv", layout=LAYOUTS.get(path.stem, "object"))
    before, after = (csv.DictReader(p.read_text().splitlines()) for p in (path, tmp_path / "a.csv"))
    for old, new in zip(before, after, strict=True):
        assert {name: new[name].strip() for name in old} == old


def test_stored_light_curves_and_profiles_feed_the_next_tool():
    assert rm.lagfit(LATEST / "clean.csv", quiet=True)[0]["lag"] > 0
    stored = rm.read(LATEST / "ensemble.csv")[0]
    again = rm.ensemble(LATEST / "lagfit.h5", quiet=True)[0]
    assert again["n"] == 3 and stored["scale_lo"] < again["scale"] < stored["scale_hi"]
    both = rm.ensemble(LATEST / "lagfit.csv", LATEST / "lagfit.h5", quiet=True)
    assert both[0]["scale"] > 0


def test_a_stored_calibration_keeps_its_stray_telescope_out_of_fits():
    [source] = rm.read(LATEST / "intercal.csv")
    assert source.tables["telescopes"]["follows"].tolist()[:3] == [1, 1, 0]
    assert (len(source.curve("g").time), len(checked_curve(source, "g").time)) == (75, 50)


def test_the_first_releases_masses_regain_their_virial_factor():
    lags = rm.read(HERE / "files-1/lagfit.csv").table("lags")
    assert lags["virial_factor"].tolist() == [4.3]
    assert lags["virial_product"] == pytest.approx(0.1952 * lags["r_blr"] * lags["fwhm"] ** 2, 1e-3)


def test_older_bands_are_measured_where_they_were_detected():
    bands = rm.read(FILES / "bandfit.h5").table("bands")
    assert bands["measured"].tolist() == (bands["verdict"] == "detected").tolist()


def test_an_older_stack_gains_campaign_lags_just_short_of_its_mean_lags():
    stack = rm.read(FILES / "stack.h5")
    sizes, line = stack.table("sizes"), stack["CIII"]
    usual = (sizes["lag_rest"] > 10) & (sizes["lag_rest"] < 300)
    assert (sizes["lag_campaign"] / sizes["lag_rest"])[usual] == pytest.approx(0.96, abs=0.05)
    assert line["lag_campaign_lo"] < line["lag_campaign"] < line["lag_campaign_hi"]
    assert np.isnan(stack["CIV"]["lag_campaign"])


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


@pytest.mark.parametrize("path", RESULTS)
def test_stored_results_are_still_drawn(path):
    assert any(axis.has_data() for axis in rm.plot(HERE / path, quiet=True).axes)


@pytest.mark.parametrize("path", [path for path in RESULTS if "intercal" not in path])
def test_stored_results_still_make_a_table(path, tmp_path):
    assert load("table").invoke([HERE / path, "-q", "-o", tmp_path / "t.tex"]) == 0
    assert r"\startdata" in (tmp_path / "t.tex").read_text()


def test_the_python_example_works_word_for_word(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (HERE / "examples-2.txt").read_text(), re.S)[1], {})
    assert rm.read("q1.h5")["q1"]["lag"] == pytest.approx(12, rel=0.3)
    assert Path("q1.png").read_bytes().startswith(b"\x89PNG")
