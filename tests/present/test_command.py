"""rm-plot's files, streams and refusals."""

import os
import pty
import re
import subprocess
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pytest

from revmap_cli.commands.plot import command
from revmap_cli.dataset import Dataset, Source
from revmap_cli.formats.stream import read_dataset, write_dataset
from revmap_cli.present.figures.draw import figure
from revmap_cli.present.figures.kinds import KINDS
from revmap_cli.present.figures.save import FileNames
from tests.present.looking import xy

IDS = ["../up", r"$\nope{$ <a> & 'b'", "=1+1", "-o", "007", "星\n"]


@pytest.fixture
def plot(tmp_path, monkeypatch, fitted):
    monkeypatch.chdir(tmp_path)
    write_dataset(fitted.take(slice(2)), "lags.h5")
    return lambda line: command.invoke(line.split())


def test_a_pipe_gets_the_bytes_that_a_file_does(plot, sh, tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nlines.linewidth: 9\n")
    sh("cat lags.h5 | rm-plot -k rl -f pdf | cat > piped")
    assert plot("lags.h5 -k rl -o file.pdf") == 0
    data = (tmp_path / "piped").read_bytes()
    assert data.startswith(b"%PDF") and b"CreationDate" not in data
    assert data == (tmp_path / "file.pdf").read_bytes()


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml")])
def test_formats_repeat_exactly(plot, tmp_path, suffix, start):
    assert plot(f"lags.h5 -k triangle -o a.{suffix}") == 0
    assert plot(f"lags.h5 -k triangle -o b -f {suffix}") == 0
    data = (tmp_path / "b").read_bytes()
    assert data.startswith(start) and data == (tmp_path / f"a.{suffix}").read_bytes()


def test_csv_draws_what_hdf5_does(fitted, tmp_path):
    write_dataset(fitted.take([0]), tmp_path / "one.csv")
    drawn = [figure(data) for data in (fitted.take([0]), read_dataset(tmp_path / "one.csv"))]
    np.testing.assert_allclose(*(xy(each, "posterior") for each in drawn))


def test_every_object_gets_a_page(plot, fitted, tmp_path, capsys):
    failed = Source({"object_id": "x", "status": "no_band", "reason": "none"})
    write_dataset(Dataset.from_sources([*fitted.take([0]), failed]), "two.h5")
    for options in ("--pages", "-k lag"):
        assert plot(f"two.h5 {options} -o all.pdf") == 0
        assert len(re.findall(rb"/Type /Page\b", (tmp_path / "all.pdf").read_bytes())) == 2
    assert "1 of 2 objects could not be drawn" in capsys.readouterr().err
    assert plot("two.h5 -k spectrum --strict --dpi 30 -o first.png") == 1
    assert "drew only mock000001" in capsys.readouterr().err


def test_ids_stay_text_in_labels_and_file_names(plot, tmp_path):
    write_dataset(Dataset.from_sources(Source({"object_id": name}) for name in IDS), "ids.h5")
    (tmp_path / "out").mkdir()
    assert plot("ids.h5 -o out/{id}.svg") == 0
    files = {unquote(path.stem): path for path in (tmp_path / "out").iterdir()}
    assert sorted(files) == sorted(IDS)
    assert not any(path.name[0] in ".-" for path in files.values())
    for name, path in files.items():
        labels = [e.text for e in ElementTree.parse(path).iter() if e.tag.endswith("}text")]
        assert (r"\u661f\n" if name == "星\n" else name) in labels


def test_file_names_never_collide():
    names = list(map(FileNames(), ["a", "A", "a", "a~2", "", "x" * 400, "x" * 401]))
    assert len({name.lower() for name in names}) == 7
    assert all(0 < len(name) < 200 for name in names)


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("-o old.jpg", 2, "name it .png"),
        ("-f gif -o old.pdf", 2, "choose png"),
        ("-k pie -o old.pdf", 2, "triangle"),
        ("--pages -o a.png", 2, "only a PDF has pages"),
        ("--pages -k rl -o old.pdf", 2, "one figure of all objects"),
        ("--id nobody -o old.pdf", 1, "id not found: nobody"),
        ("--band x -k sf -o old.pdf", 1, "no epochs in band x"),
        ("--line CIV -o old.pdf", 1, "no object has the line CIV"),
        ("cut.h5 -k spectrum -o old.pdf", 1, "truncated"),
        ("profiles.csv -o old.pdf", 1, "without --table"),
        ("-o nowhere/a.png", 1, "folder does not exist"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_the_output(plot, tmp_path, capsys, line, status, cause):
    (tmp_path / "old.pdf").write_text("old")
    (tmp_path / "cut.h5").write_bytes((tmp_path / "lags.h5").read_bytes()[:3000])
    write_dataset(read_dataset("lags.h5"), "profiles.csv", table="profiles")
    before = sorted(os.listdir())
    assert plot(f"lags.h5 {line}") == status
    [message] = capsys.readouterr().err.splitlines()
    assert cause in message
    assert (tmp_path / "old.pdf").read_text() == "old" and sorted(os.listdir()) == before


def test_a_terminal_is_told_what_to_do(tool_env):
    main, terminal = pty.openpty()
    done = subprocess.run(["rm-plot", "x.h5"], stdout=terminal, stderr=-1, env=tool_env, text=True)
    os.close(main)
    os.close(terminal)
    assert done.returncode == 2 and "-o FILE.png" in done.stderr


def test_the_help_lists_every_kind(sh):
    words = set(re.findall(r"[\w-]+", sh("rm-plot --help").stdout))
    assert [name for name in KINDS if name not in words] == []
