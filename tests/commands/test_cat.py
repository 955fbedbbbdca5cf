import csv
import io

import numpy as np
import pytest

from revmap_cli.commands.cat import command
from revmap_cli.dataset import Dataset, Source
from revmap_cli.formats.stream import read_dataset, write_dataset
from revmap_cli.runner.selection import read_ids
from revmap_cli.stages import sorting
from tests.streams_support import IDS, contents, sample


@pytest.fixture
def cat(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("REVMAP_PRESET", raising=False)
    write_dataset(sample(), "a.h5")

    def run(*args, status=0):
        code = command.invoke(args)
        captured = capfd.readouterr()
        assert code == status, captured.err
        if status:
            assert captured.err.count("\n") == 1
        return captured

    return run


def kept(cat, *args):
    cat("a.h5", *args, "-o", "out.h5")
    return [IDS.index(source.id) for source in read_dataset("out.h5")]


@pytest.mark.parametrize(
    ("args", "expected"),
    [
        (["--id", IDS[2], "--id", "007"], [0, 2]),
        (["--id", IDS[3]], [3]),
        (["--id", "7"], []),
        (["--shard", "2/3"], [1, 4]),
        (["--where", "redshift > 0.35", "--where", "lag<40"], [3]),
        (["--where", "status!=ok"], [2]),
        (["--where", "plate=0003"], [3]),
        (["--where", "plate>=4"], [4, 5]),
        (["--where", "lag="], [0, 2, 4]),
        (["--where", "reason~sadly"], [2]),
        (["--where", "lags.verdict == 'detected'"], [1]),
        (["--sort", "lag", "--descending", "--head", "4"], [5, 3, 1, 0]),
        (["--head", "0"], []),
    ],
)
def test_filters(cat, args, expected):
    assert kept(cat, *args) == expected


def test_ids_come_from_a_file_and_missing_ones_are_named(cat, tmp_path):
    (tmp_path / "ids").write_bytes(b"\xef\xbb\xbf-5\r\n\r\n007\r\nnope\r\n")
    assert kept(cat, "--ids", "ids") == [0, 5]
    assert "1 id not found: nope" in cat("a.h5", "--ids", "ids", "-q", "-o", "b.h5").err
    cat("a.h5", "--ids", "ids", "--strict", "-q", "-o", "b.h5", status=1)
    (tmp_path / "ids").write_text("")
    assert kept(cat, "--ids", "ids") == []


def test_shards_run_on_across_inputs(cat):
    write_dataset(sample(["x", "y", "z"]), "b.csv")
    cat("b.csv", "a.h5", "--shard", "1/4", "-o", "out.h5")
    assert read_dataset("out.h5").rows["object_id"].tolist() == ["x", IDS[1], IDS[5]]


def test_repeated_ids_are_reported_or_dropped(cat):
    assert "6 ids repeated: 007" in cat("a.h5", "a.h5", "-q", "-o", "b.h5").err
    assert kept(cat, "b.h5", "--unique") == [0, 1, 2, 3, 4, 5]


def test_sorting_in_many_buckets(monkeypatch):
    monkeypatch.setattr(sorting, "BUCKET_BYTES", 2000)
    dataset = sample([str(i) for i in np.random.default_rng(1).permutation(40)])
    batches = [dataset.take(slice(i, i + 7)) for i in range(0, 40, 7)]
    result = list(sorting.sort_batches(batches, "object_id", False))
    assert len(result) > 3
    expected = sorted(contents(dataset), key=lambda item: int(item[0]["object_id"]))
    assert contents(Dataset.concat(result)) == expected


def test_a_table_alone_has_its_promised_columns(cat):
    rows = list(csv.DictReader(io.StringIO(cat("a.h5", "--table", "lags").out)))
    assert [row["lag"] for row in rows] == ["10.0", "-1.0", "30.0", "-1.0", "50.0", "-1.0"]
    assert (rows[0]["object_id"], rows[0]["log_mbh"]) == (IDS[1], "")
    empty = cat("a.h5", "--head", "0", "--table", "profiles").out
    assert empty == "object_id,line,lag,ln_like\n"
    assert cat("a.h5", "--table", "ensemble").out.startswith("bin_lo,bin_hi,n,scale,")


def test_choosing_columns(cat):
    chosen = cat("a.h5", "--columns", "lag,lags.line", "-f", "csv").out
    assert chosen.startswith("object_id,status,reason,lag,lags.line\n")
    assert (
        cat("a.h5", "--table", "lags", "--columns", "lag", "--head", "2").out == "lag\n10.0\n-1.0\n"
    )
    ids = cat("a.h5", "--table", "lags", "--columns", "object_id", "--head", "2")
    assert ids.out.split() == ["object_id", IDS[1], IDS[1]]
    assert "no lags table" not in ids.err
    cat("a.h5", "--drop", "photometry,plate", "-o", "b.h5")
    back = read_dataset("b.h5")
    assert list(back.tables) == ["lags", "profiles"]
    assert "plate" not in back.rows


def test_set_and_reverse_time(cat):
    cat("a.h5", "--set", "spectrum_mjd=50005", "--set", "tag=007", "-o", "a.h5")
    assert "dropped the lags" in cat("a.h5", "--reverse-time", "-o", "b.h5").err
    dataset = read_dataset("b.h5")
    assert list(dataset.tables) == ["photometry"]
    assert "lag" not in dataset.rows
    first = next(iter(dataset))
    assert first.meta["tag"] == "007"
    assert first.meta["spectrum_mjd"] == pytest.approx(50025.4, abs=1e-8)
    assert first.tables["photometry"]["mjd"] == pytest.approx([50020.2, 50030.3, 50000.1], abs=1e-8)
    assert first.tables["photometry"]["flux"].tolist() == [-2.5, 1 / 3, 1e-300]
    assert dataset.rows["spectrum_mjd"][2] == 50005


@pytest.mark.parametrize("edit", [["--reverse-time"], ["--set", "photometry.flux_err=2"]])
def test_an_edit_to_the_light_curves_drops_every_tools_results(cat, edit):
    dataset = sample()
    for name in ("bands", "scores"):
        dataset.tables[name], dataset.counts[name] = dataset.tables["lags"], dataset.counts["lags"]
    dataset.rows |= dict.fromkeys(("disc_size_lo", "echo_grey", "sf_tau"), np.ones(len(dataset)))
    write_dataset(dataset, "a.h5")
    assert "dropped the" in cat("a.h5", *edit, "-o", "b.h5").err
    edited = read_dataset("b.h5")
    assert list(edited.tables) == ["photometry"]
    left = edited.rows.keys() & {"lag", "disc_size_lo", "echo_grey", "sf_tau"}
    assert left == ({"sf_tau"} if edit == ["--reverse-time"] else set())


def test_a_stack_is_filtered_sorted_and_joined_through_csv(cat):
    rows = [
        {"bin": "all", "component": name, "lag_rest": lag}
        for name, lag in (("CIV", 50.0), ("MgII", 90.0))
    ]
    spectrum = {"spectrum": {"share": np.array([0.1, 0.2])}}
    write_dataset(
        Dataset.from_sources([Source(rows[0], spectrum), Source(rows[1])], "components"), "s.h5"
    )
    cat("s.h5", "--columns", "lag_rest,spectrum", "-o", "s.csv")
    done = cat(
        "s.csv", "s.h5", "--where", "lag_rest>1", "--sort", "lag_rest", "--descending", "-o", "b.h5"
    )
    assert done.err == "rm-cat: 4 components\n"
    assert read_dataset("b.h5").rows["component"].tolist() == ["MgII", "MgII", "CIV", "CIV"]
    assert (
        cat("s.csv", "--table", "spectrum", "--columns", "bin,share").out
        == "bin,share\nall,0.1\nall,0.2\n"
    )
    assert "components and objects cannot" in cat("s.h5", "a.h5", "-o", "b.h5", status=1).err


def test_history_holds_what_can_change_the_result(cat, tmp_path):
    cat("a.h5", "--head", "3", "-o", "b.h5")
    cat("a.h5", "-j2", "--head", "3", "-q", "--output=c.h5")
    assert (tmp_path / "b.h5").read_bytes() == (tmp_path / "c.h5").read_bytes()
    cat("b.h5", "c.h5", "--seed", "4", "-o", "d.h5")
    lines = cat("d.h5", "--history").out.splitlines()
    assert lines[::3] == ["rm-cat a.h5 --head 3", "rm-cat b.h5 c.h5 --seed 4"]
    assert '"head": 3' in lines[2]
    assert "photometry: 15 rows" in cat("a.h5", "--list").out


@pytest.mark.parametrize(
    ("args", "status", "cause"),
    [
        (["--shard", "0/2"], 2, "K from 1"),
        (["--preset", "nope"], 2, "'nope' is not one of paper"),
        (["--nope"], 2, "--nope"),
        (["-o", "b.txt"], 2, "name it .h5 or .csv"),
        (["-o", "b.h5", "--table", "lags"], 2, "--table writes CSV"),
        (["--table", "nope"], 2, "no nope table"),
        (["--where", "redshfit>1"], 2, "did you mean redshift"),
        (["--where", "lag>1 and lag<2"], 2, "repeat --where"),
        (["--where", "len(lag)"], 2, "give a column"),
        (["--set", "redshift=high"], 2, "must be a number"),
        (["-o", "nowhere/b.h5"], 1, "folder does not exist"),
        (["-o", "."], 1, "it is a folder"),
        (["missing.h5", "-o", "a.h5"], 1, "missing.h5: no such file"),
        (["--strict", "-o", "/dev/null"], 1, "it has none, sadly"),
    ],
)
def test_failures_are_one_line_and_leave_nothing(cat, tmp_path, args, status, cause):
    before = (tmp_path / "a.h5").read_bytes()
    assert cause in cat("a.h5", *args, status=status).err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_the_recipes_for_a_list_of_ids_lose_none(sh, tmp_path, request):
    names = ["a,b", 'it\'s "x"', "=1+1", "-5", "@x/y z"]
    write_dataset(sample(names), tmp_path / "sf.h5")
    page = (request.config.rootpath / "docs" / "recipes.md").read_text("utf-8")
    xargs = page[page.index("mkdir parts") : page.index("# Shards start")]
    sh("rm-cat sf.h5 --list-ids > ids.txt; rm-cat sf.h5 --table objects -o ids.csv")
    sh(xargs.replace("rm-lagfit", "rm-cat").replace("-P 8", "-P 1"))
    assert read_dataset(tmp_path / "lags.h5").rows["object_id"].tolist() == names
    for listed in ("ids.txt", "ids.csv"):
        assert read_ids(str(tmp_path / listed)) == names
