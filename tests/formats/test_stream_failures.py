import errno
import io
import os
import threading

import h5py
import pytest
from hypothesis import given
from hypothesis import strategies as st

from revmap_cli.errors import RevmapError
from revmap_cli.formats import csv_read, csv_write
from revmap_cli.formats.hdf5 import write_hdf5
from revmap_cli.formats.output import atomic_output
from revmap_cli.formats.spool import Spool
from revmap_cli.formats.stream import read_dataset, write_dataset
from tests.streams_support import contents, sample

LONG = b"object_id,band,mjd,flux,flux_err\n"


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    folder = tmp_path_factory.mktemp("good")
    for name in ("h5", "csv"):
        write_dataset(sample(), folder / name, format=name)
    return {name: (folder / name).read_bytes() for name in ("h5", "csv")}


def refusal(data):
    with pytest.raises(RevmapError) as caught:
        read_dataset(io.BytesIO(data))
    return str(caught.value)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "zero bytes"),
        (bytes(range(256)), "not a revmap dataset"),
        (b"\x1f\x8b\x08", "compressed"),
        (b"51000.1 19.2 0.02\n", "rm-clean"),
        (b"object_id,band,mjd,mag,mag_err\n1,g,2,3,4\n", "no column flux, flux_err.*rm-clean"),
        (b"object_id,t,m\n1,1,1\n1,2,1\n1,3,1\n", "rm-clean"),
        (LONG + b"a,g,1,2,3\na,g,2,oops,3\n", "line 3: flux is 'oops'"),
        (LONG + b"a,g,1,2,3\n,g,1,2,3\n", "line 3: object_id is empty"),
        (LONG + b"a,g,1\n", "line 2: 3 cells"),
        (LONG + b"\xe9,g,1,2,3\n", "line 2: not UTF-8"),
        (b"object_id;band;mjd;flux;flux_err\na;g;1;2;3\n", "comma-separated"),
        (LONG.replace(b"\n", b"\ra,g,1,2,3\ra,g,2,2,3\r"), "ends in LF or CRLF"),
        (b"object_id,z,z\n", "2 columns are named 'z'"),
        (b"object_id,photometry.mjd\na,1 2\n", "no column band, flux, flux_err"),
        (b"object_id,lags.lag,lags.line\na,1 2,x\n", "line 2: lags.line has 1 values"),
    ],
)
def test_bad_input_is_named(data, cause):
    with pytest.raises(RevmapError, match=cause):
        read_dataset(io.BytesIO(data))


def test_an_endless_line_is_refused(monkeypatch):
    monkeypatch.setattr(csv_read, "MAX_LINE_BYTES", 100)
    assert "line 2: longer than the limit" in refusal(LONG + b"a" * 200)


def test_every_cut_of_hdf5_is_refused(good):
    data = good["h5"]
    for size in [*range(1, 60), *range(60, len(data), 499), len(data) - 1]:
        assert "truncated" in refusal(data[:size])
        assert "file 2 of the stream is truncated" in refusal(data + data[:size])
        refusal(data[:size] + data)
    assert "junk" in refusal(data + b"junk")


def test_every_cut_inside_a_csv_line_is_refused(good):
    data = good["csv"]
    for size in range(1, len(data), 3):
        if data[size - 1 : size] != b"\n":
            refusal(data[:size])
            refusal(good["csv"] + data[:size])
            if size > len("object_id"):
                refusal(data[:size] + good["csv"])


@given(
    place=st.floats(0, 1, exclude_max=True),
    damage=st.just(bytes(64)) | st.binary(min_size=1, max_size=4),
)
def test_damage_is_refused_or_harmless(good, place, damage):
    data = bytearray(good["h5"])
    start = int(place * (len(data) - len(damage)))
    data[start : start + len(damage)] = damage
    try:
        back = read_dataset(io.BytesIO(data))
    except RevmapError:
        return
    assert contents(back) == contents(sample())


def test_foreign_and_newer_hdf5(tmp_path, good):
    path = tmp_path / "a.h5"
    with h5py.File(path, "w") as file:
        file["x"] = [1]
    assert "not one written by revmap" in refusal(path.read_bytes())
    path.write_bytes(good["h5"])
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    assert "version 2 is newer" in refusal(path.read_bytes())


def test_reading_ignores_locks(tmp_path, good):
    import fcntl

    (tmp_path / "a.h5").write_bytes(good["h5"])
    with open(tmp_path / "a.h5", "rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert len(read_dataset(tmp_path / "a.h5")) == len(sample())


@pytest.mark.parametrize("room", [0, 3000, 7000])
def test_a_full_disk_under_hdf5_is_one_plain_error(room):
    class Disk(io.BytesIO):
        def write(self, data):
            if self.tell() + len(data) > room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data)

    spool = Spool()
    spool.add(sample())
    with pytest.raises(OSError, match="No space left"):
        write_hdf5(spool.finish(), Disk())


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "out").write_bytes(b"old")
    with pytest.raises(RevmapError, match="out: cannot write: No space"):  # noqa: SIM117
        with atomic_output(tmp_path / "out") as file:
            file.write(b"new")
            raise OSError(errno.ENOSPC, "No space left on device")
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("out", b"old")]


def test_replacing_keeps_links_and_modes(tmp_path):
    (tmp_path / "real").write_bytes(b"old")
    (tmp_path / "real").chmod(0o640)
    (tmp_path / "link").symlink_to("real")
    with atomic_output(tmp_path / "link") as file:
        file.write(b"new")
    assert (tmp_path / "real").read_bytes() == b"new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o640


def test_a_fifo_is_written_and_read_in_place(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    writer = threading.Thread(target=write_dataset, args=(sample(), tmp_path / "fifo"))
    writer.start()
    assert contents(read_dataset(tmp_path / "fifo")) == contents(sample())
    writer.join()
    assert (tmp_path / "fifo").is_fifo()


@pytest.mark.parametrize("limit", ["MAX_LINE_BYTES", "MAX_COLUMNS"])
def test_csv_that_could_not_be_read_is_not_written(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(csv_write, limit, 10)
    with pytest.raises(RevmapError, match="limit.*write HDF5"):
        write_dataset(sample(), tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("table", [None, "photometry"])
@pytest.mark.parametrize(("name", "advice"), [("lc.mrt", "rm-table"), ("lc.fits", r"\.csv")])
def test_a_suffix_that_we_do_not_write_is_refused(tmp_path, name, advice, table):
    with pytest.raises(RevmapError, match=advice):
        write_dataset(sample(), tmp_path / name, table=table)
    assert not list(tmp_path.iterdir())
    write_dataset(sample(), tmp_path / name, table=table, format="csv")
    assert (tmp_path / name).read_bytes().startswith(b"object_id,")
