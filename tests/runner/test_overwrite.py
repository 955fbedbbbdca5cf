"""No output destroys an input, in a command or in Python."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import revmap_cli as rm
from revmap_cli.commands import load


def raw(path, name="q1"):
    rows = (f"{name},g,{58000 + day},{5 + np.sin(day / 3):.3f},0.1,mine" for day in range(12))
    Path(path).write_text("\n".join(["object_id,band,mjd,flux,flux_err,remark", *rows, ""]))


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    fit = rm.lagfit(rm.mock(count=2, quiet=True), quiet=True)
    for name in ("a.h5", "b.h5", "a.csv"):
        rm.write(fit, folder / name)
    (folder / "dir").mkdir()
    for name in ("raw.csv", "dir/q1.csv"):
        raw(folder / name)
    (folder / "side.csv").write_text("object_id,redshift\nmock000001,0.1\n")
    return folder


@pytest.fixture(autouse=True)
def files(originals, tmp_path, monkeypatch):
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("REVMAP_PRESET", raising=False)
    os.symlink("raw.csv", "link.csv")
    os.link("raw.csv", "hard.csv")


def run(line):
    tool, *args = line.split()
    return load(tool).invoke(args)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        "clean raw.csv -o raw.csv",
        "clean raw.csv -o dir/../raw.csv",
        "clean raw.csv -o link.csv",
        "clean link.csv -o raw.csv",
        "clean raw.csv -o hard.csv",
        "clean --band g=raw.csv -o raw.csv",
        "clean raw.csv --rejects raw.csv -o c.h5",
        "clean raw.csv --rejects c.csv -o c.csv",
        "clean dir -o dir/q1.csv",
        "clean . -o a.csv",
        "clean . -o a.h5",
        "clean a.h5 -o a.h5",
        "sffit raw.csv -o raw.csv",
        "crossmatch a.h5 -c side.csv -o side.csv",
        "crossmatch a.h5 --spectra dir -o dir/q1.csv",
        "echo a.h5 --filter g=side.csv -o side.csv",
        "cat a.h5 --ids side.csv -o side.csv",
        "mass a.h5 --stack b.h5 -o b.h5",
        "mock a.csv --catalogue a.csv -o c.h5",
        "table a.csv -o a.csv",
        "plot a.h5 -f png -o a.h5",
        "stack a.h5 -o a.h5",
        "ensemble a.h5 -o a.h5",
        "select a.h5 -o a.h5",
        "intercal a.h5 -o a.h5",
        "cat a.csv --table objects -o a.csv",
        "cat a.h5 -f csv -o a.h5",
        "cat a.h5 --head 1 -o a.h5",
        "lagfit a.h5 --id typo -o a.h5",
        "lagfit a.h5 --shard 1/2 -o a.h5",
        "lagfit a.h5 --by-season -o a.h5",
    ],
)
def test_an_input_is_never_lost(line, capfd):
    before = contents()
    assert run(line) == 2
    said = capfd.readouterr().err
    assert "would overwrite" in said and said.count("\n") == 1 and contents() == before


def test_nor_by_way_of_stdin(sh):
    assert "the input stdin" in sh("rm-clean -o raw.csv < raw.csv", status=2).stderr


def test_nor_from_python():
    with pytest.raises(rm.UsageError, match="output='link.csv' would overwrite the input raw.csv"):
        rm.clean("raw.csv", output="link.csv")
    with pytest.raises(rm.UsageError, match="would overwrite"):
        rm.crossmatch(rm.read("a.h5"), catalogue="side.csv", output="side.csv")


@pytest.mark.parametrize("name", ["a.h5", "a.csv"])
def test_results_can_be_added_in_place(name):
    before = rm.read(name)
    assert run(f"crossmatch {name} -c side.csv --by id -o {name}") == 0
    assert run(f"cat {name} --set mine=3 -o {name}") == 0
    after = rm.read(name)
    assert after.rows["redshift"][0] == 0.1 and after.rows["mine"].tolist() == [3, 3]
    np.testing.assert_equal(after.tables, before.tables)


@pytest.mark.parametrize("name", ["dir/out.csv", "dir/out.h5"])
def test_a_rerun_does_not_read_its_own_output(name):
    line = f"clean dir --rejects dir/gone.csv -o {name}"
    assert run(line) == 0
    first = contents()
    assert run(line) == 0 and contents() == first


def test_a_cleaned_file_of_other_objects_is_not_taken_for_an_earlier_output():
    raw("other.csv", "q2")
    assert run("clean other.csv -o dir/out.csv") == 0
    assert run("clean dir -o dir/out.csv") == 2 and "q2" in rm.read("dir/out.csv")
