import csv
import io
import json
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from revmap_cli.dataset import Dataset, Source
from revmap_cli.formats import csv_read, spool, stored
from revmap_cli.formats.stream import is_dataset, read_batches, read_dataset, write_dataset
from tests.streams_support import IDS, contents, sample

FORMS = [("h5", "object"), ("csv", "object"), ("csv", "epoch")]

AWKWARD = ["=1+1", "'=x", "''-", "@", "object_id", "bin_lo", "%41", "%", " ", "\r", "\ufeff", "1"]
characters = st.characters(codec="utf-8", exclude_characters="\0")
texts = st.sampled_from(AWKWARD) | st.text(characters, max_size=6)
# CSV has no types, so a column of the user's own needs one letter to be known as text.
words = texts.map(lambda text: text + "x")
floats = st.floats()


@st.composite
def datasets(draw):
    def column(elements, n, dtype):
        return np.array(draw(st.lists(elements, min_size=n, max_size=n)), dtype)

    own = draw(st.sampled_from(["own", "a/b", "cat.z", "=E(B,V)", "mjd", "."]))
    sources = []
    for name in draw(st.lists(texts.filter(bool), max_size=4, unique=True)):
        meta = {
            "object_id": name,
            "reason": draw(texts),
            "redshift": draw(floats),
            own: draw(words),
        }
        source = Source(meta | {"count": draw(st.integers(-(10**14), 10**14))})
        if n := draw(st.integers(0, 3)):
            source.tables["photometry"] = {
                "band": column(texts.filter(bool), n, str),
                **{name: column(floats, n, float) for name in ("mjd", "flux", "flux_err")},
                "camera": column(words, n, str),
            }
        if n := draw(st.integers(0, 2)):
            source.tables["profiles"] = {
                "line": column(texts, n, str),
                "ln_like": column(st.floats(width=32), n, np.float32),
            }
        sources.append(source)
    return Dataset.from_sources(sources)


@pytest.mark.parametrize(("suffix", "layout"), FORMS)
@given(dataset=datasets())
def test_any_dataset_comes_back_exactly(tmp_path_factory, suffix, layout, dataset):
    path = tmp_path_factory.getbasetemp() / f"round-trip.{suffix}"
    write_dataset(dataset, path, layout=layout)
    assert contents(read_dataset(path)) == contents(dataset)


@pytest.mark.parametrize(("suffix", "layout"), FORMS)
def test_batches_that_differ_survive_small_buffers(tmp_path, monkeypatch, suffix, layout):
    monkeypatch.setattr(spool, "BUFFER_BYTES", 300)
    monkeypatch.setattr(stored, "BLOCK_CHILD_ROWS", 5)
    monkeypatch.setattr(csv_read, "BLOCK_BYTES", 100)
    path = tmp_path / f"a.{suffix}"
    write_dataset((Dataset.from_sources([source]) for source in sample()), path, layout=layout)
    assert len(list(read_batches(path))) > 2
    assert contents(read_dataset(path)) == contents(sample())


def test_bytes_depend_on_neither_batching_nor_the_clock(tmp_path, monkeypatch):
    dataset = sample([f"{'wide ' * 10}{i}" for i in range(300)])
    write_dataset(dataset, tmp_path / "a.h5")
    time.sleep(1.05)
    monkeypatch.setattr(spool, "BUFFER_BYTES", 2000)
    write_dataset((dataset.take(slice(i, i + 7)) for i in range(0, 300, 7)), tmp_path / "b.h5")
    assert (tmp_path / "a.h5").read_bytes() == (tmp_path / "b.h5").read_bytes()


def test_hdf5_is_plain_columns_with_units(tmp_path):
    dataset = sample()
    dataset.history = [{"command": "rm-mock"}]
    dataset.tables["profiles"]["ln_like"] = dataset.tables["profiles"]["ln_like"].astype("f4")
    write_dataset(dataset, tmp_path / "a.h5")
    assert is_dataset((tmp_path / "a.h5").read_bytes()[:8])
    with h5py.File(tmp_path / "a.h5") as file:
        assert file.attrs["format_version"] == 1
        assert file["objects/object_id"].asstr()[:].tolist() == IDS
        assert file["index/photometry"][:].tolist() == [0, 3, 6, 6, 9, 12, 15]
        assert file["photometry/mjd"][3] == 50001.1
        assert file["photometry/mjd"].attrs["unit"] == b"d"
        assert file["profiles/ln_like"].dtype == np.float32
        assert json.loads(file["history"][0]) == {"command": "rm-mock"}


def test_a_stored_file_of_format_1_still_reads():
    dataset = read_dataset(Path(__file__).with_name("format1.h5"))
    assert contents(dataset) == contents(sample())
    assert dataset.history[0]["tool"] == "rm-cat"


def test_csv_has_scalars_first_and_guards_formulas(tmp_path):
    write_dataset(sample(), tmp_path / "a.csv")
    with open(tmp_path / "a.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert " ".join(header[:7]) == "object_id status reason redshift plate lag photometry.band"
    assert [row[0] for row in rows] == [*IDS[:2], "'" + IDS[2], IDS[3], "'object_id", "'-5"]
    assert rows[0][6:8] == ["g g narrow%20656", "50000.1 50010.2 50030.3"]


@pytest.mark.parametrize("suffixes", [("h5", "h5"), ("csv", "csv"), ("h5", "csv")])
def test_concatenations_with_different_columns(tmp_path, suffixes):
    parts = [sample(["a"]), sample().take(slice(0)), sample(["b", "c", "d"])]
    data = b""
    for part, suffix in zip(parts, [suffixes[0], *suffixes], strict=True):
        write_dataset(part, tmp_path / "part", format=suffix)
        data += (tmp_path / "part").read_bytes()
    assert contents(read_dataset(io.BytesIO(data))) == contents(Dataset.concat(parts))


def test_long_integers_survive_a_gap_in_their_column(tmp_path):
    first = Dataset({"object_id": np.array(["a"]), "specid": np.array([587730845812064297])})
    write_dataset([first, Dataset({"object_id": np.array(["b"])})], tmp_path / "a.h5")
    assert read_dataset(tmp_path / "a.h5").rows["specid"].tolist() == ["587730845812064297", ""]


@pytest.mark.parametrize("suffix", ["h5", "csv"])
def test_an_ensemble_keeps_its_bins_and_child_tables(tmp_path, suffix):
    posterior = {"posterior": {"scale": np.array([0.5, 1.0])}}
    bins = [Source({"bin": "1", "bin_lo": 0.2, "n": 3}, posterior), Source({"bin": "2", "n": 0})]
    dataset = Dataset.from_sources(bins, "ensemble")
    write_dataset(dataset, tmp_path / f"a.{suffix}")
    back = read_dataset(tmp_path / f"a.{suffix}")
    assert back.kind == "ensemble"
    assert contents(back) == contents(dataset)


@pytest.mark.parametrize("block_bytes", [1, 1000])
def test_a_users_long_table_in_any_order(monkeypatch, block_bytes):
    monkeypatch.setattr(csv_read, "BLOCK_BYTES", block_bytes)
    text = (
        "\ufeffmjd,flux,flux_err,band,object_id,redshift,specid,code,air\r\n"
        "1,10,1,g,02,,587730845812064297,1.50,1.1\r\n"
        "2,20,1,g,2,0.7,587730845812064299,007,1.2\r\n\r\n"
        "3,30,1,r,02,0.5,587730845812064297,1.50,1.3"
    )
    first, second = read_dataset(io.BytesIO(text.encode()))
    assert first.meta == {
        **{"object_id": "02", "status": "ok", "reason": "", "redshift": 0.5},
        **{"specid": "587730845812064297", "code": "1.50"},
    }
    assert first.tables["photometry"]["flux"].tolist() == [10, 30]
    assert first.tables["photometry"]["air"].tolist() == [1.1, 1.3]
    assert (second.id, second.meta["code"], second.bands) == ("2", "007", ["g"])


def test_spaces_in_a_typed_table_make_no_other_object_or_band():
    text = b"object_id, band, mjd, flux, flux_err\na, g, 1, 5, 1\n  \n a ,g ,2,6,1\n"
    [source] = read_dataset(io.BytesIO(text))
    assert (source.id, source.bands, source.curve("g").flux.tolist()) == ("a", ["g"], [5, 6])


def test_no_part_of_an_hdf5_file_is_stamped_with_the_time(tmp_path):
    write_dataset(sample(), tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        names = ["/"]
        file.visit(names.append)
        assert {h5py.h5g.get_objinfo(file.id, name.encode()).mtime for name in names} == {0}


def test_no_cell_of_numbers_looks_like_a_formula(tmp_path):
    write_dataset(sample(), tmp_path / "a.csv")
    with open(tmp_path / "a.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row.values())
    assert [float(item) for item in rows[1]["profiles.ln_like"].split()] == [
        np.float32(-0.1),
        -np.inf,
    ]


def test_a_table_written_alone_is_read_again(tmp_path):
    rows = {name: np.arange(9.0) for name in ("n", "scale", "offset")}
    source = Source({"object_id": "a"}, {"telescopes": rows})
    write_dataset(Dataset.from_sources([source]), tmp_path / "a.csv", table="telescopes")
    assert read_dataset(tmp_path / "a.csv").rows["scale"].tolist() == list(range(9))
