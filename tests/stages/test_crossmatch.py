import math

import pytest

from revmap_cli.commands.crossmatch import command
from revmap_cli.dataset import Dataset, Source
from revmap_cli.formats.stream import read_dataset, write_dataset

OBJECTS = {"wrap": (359.9999, 0.0), "twin": (10.0, 60.0), "far": (50.0, 0.0), "named": None}
FIRST = """object_id,ra,dec,redshift,log_l5100,ew_mgii,ew_mgii_err,field
x,0.0001,0,0.7,44.5,30,3,north
y,10.0004,60,1.1,45.0,,,south
z,10.0001,60,1.2,45.1,,,south
far,50.0005,0,2.0,46.0,,,east
named,200,-5,0.1,43.0,,,west
"""


@pytest.fixture
def match(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("REVMAP_PRESET", raising=False)
    places = {name: place or (math.nan, math.nan) for name, place in OBJECTS.items()}
    sources = [Source({"object_id": n, "ra": p[0], "dec": p[1]}) for n, p in places.items()]
    write_dataset(Dataset.from_sources(sources), "in.h5")
    (tmp_path / "first.csv").write_text(FIRST)
    (tmp_path / "second.csv").write_text("RA,DEC,LOGL5100,EW_BROAD_MGII\n0,0,0,50\n200,-5,43.5,0\n")

    def run(options, status=0):
        assert command.invoke([*options.split(), "-o", "out.h5"]) == status
        return {} if status else {source.id: source for source in read_dataset("out.h5")}

    return run


def test_position_then_id_with_reports(match, capsys):
    found = match("in.h5 -c first.csv")
    wrap, twin = found["wrap"], found["twin"]
    assert (wrap.number("redshift"), wrap.text("field")) == (0.7, "north")
    assert (wrap.number("ra"), wrap.number("match_distance")) == (359.9999, pytest.approx(0.72))
    assert (twin.number("redshift"), twin.number("match_count")) == (1.2, 2)
    assert found["far"].text("status") == "unmatched" and "1 arcsec" in found["far"].text("reason")
    assert (found["named"].number("redshift"), found["named"].number("ra")) == (0.1, 200)
    report = capsys.readouterr().err
    assert "unmatched in first.csv (1 object)" in report and "ambiguous in first.csv" in report


def test_the_later_catalogue_wins_where_it_has_a_value(match):
    found = match("in.h5 -c first.csv -c second.csv")
    assert (found["wrap"].number("ew_mgii"), found["wrap"].number("log_l5100")) == (50, 44.5)
    assert math.isnan(found["wrap"].number("ew_mgii_err"))
    assert found["named"].number("log_l5100") == 43.5 and found["twin"].ok


def test_a_second_try_mends_the_unmatched(match):
    match("in.h5 -c first.csv")
    far = match("out.h5 -c first.csv --radius 2")["far"]
    assert far.ok and far.number("redshift") == 2


def test_by_id_and_by_position_only(match):
    assert [n for n, s in match("in.h5 -c first.csv --by id").items() if s.ok] == ["far", "named"]
    by_position = match("in.h5 -c first.csv --by position")
    assert [name for name, source in by_position.items() if source.ok] == ["wrap", "twin"]


def test_redshift_option_fills_only_the_gaps(match):
    found = match("in.h5 -c first.csv --redshift 0.3")
    assert [source.number("redshift") for source in found.values()] == [0.7, 1.2, 0.3, 0.1]


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("", 2, "nothing to match"),
        ("-c first.csv --radius 0", 2, "--radius"),
        ("-c first.csv --by name", 2, "--by"),
        ("-c absent.csv", 1, "absent.csv"),
        ("-c second.csv --by id", 1, "second.csv: no ids"),
        ("--spectra absent", 1, "absent: no such folder"),
        ("-c first.csv --strict", 1, "1 unmatched"),
    ],
)
def test_failures_are_one_line(match, capsys, options, status, message):
    match(f"in.h5 -q {options}", status)
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
