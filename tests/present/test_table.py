import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from revmap_cli.astro.masses import size_and_mass
from revmap_cli.commands.table import command
from revmap_cli.dataset import Dataset, Source, table_from_rows
from revmap_cli.formats.stream import write_dataset
from revmap_cli.present.tables import WRITERS, as_aastex, as_text
from revmap_cli.present.tables.aastex import escape_tex
from revmap_cli.stages.table import results

IDS = ["007", "587730845812064296", "=a_b & 5% {$x}\\", "[é]\n"]


@pytest.fixture
def write(tmp_path):
    first = {"line": "Hbeta", "lag": 30.0, "lag_lo": 26.0, "lag_hi": 37.5, "verdict": "detected"}
    first |= {"r_blr": 20.0, "r_blr_lo": 19.97, "r_blr_hi": 25.0}
    second = {"line": "MgII", "lag": 90.0, "lag_lo": 50.0, "lag_hi": 99.0, "verdict": "suspect"}
    meta = {"redshift": 0.5, "log_l5100": 45.0, "line": "Hbeta", "ew": 60.0, "ew_mgii": 35.0}
    sources = [
        Source({"object_id": id} | meta, {"lags": table_from_rows([first, second])}) for id in IDS
    ]
    sources.append(Source({"object_id": "bad", "status": "constant", "reason": "flat"}))
    write_dataset(Dataset.from_sources(sources), tmp_path / "lags.h5")

    def run(name, *options, status=0):
        assert command.invoke([tmp_path / "lags.h5", "-o", tmp_path / name, *options]) == status
        return tmp_path / name

    return run


def test_csv_has_a_row_for_each_line_and_counts_what_it_leaves_out(write, capsys):
    with open(write("t.csv"), newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["object_id"] for row in rows[::2]] == [*IDS[:2], "'" + IDS[2], IDS[3]]
    assert [rows[0][name] for name in ("lag", "lag_minus", "lag_plus")] == ["30.0", "4.0", "7.5"]
    assert [row["ew"] for row in rows[:2]] == ["60.0", "35.0"] and rows[0]["log_mbh"] == ""
    assert float(rows[0]["r_relation"]) == pytest.approx(32.0 * 10**0.7)
    assert "left out 1 object with no lag: 1 constant" in capsys.readouterr().err
    write("t.csv", "--strict", status=1)


def test_aastex_escapes_ids_and_keeps_small_errors(write):
    text = write("t.tex").read_text(encoding="utf-8")
    rows = text.split("\\startdata\n")[1].split("\n\\enddata")[0].splitlines()
    assert [len(row.split(" & ")) for row in rows] == [9] * 8
    assert r"$30.0^{+7.5}_{-4.0}$ & $20.00^{+5.00}_{-0.03}$ & detected" in rows[0]
    assert rows[4].startswith(r"=a\_b \& 5\% \{\$x\}\textbackslash{} & H$\beta$")
    assert rows[6].startswith("{[}é{]}")


def test_astropy_reads_the_mrt_back(write):
    from astropy.table import Table

    path = write("t.mrt")
    table = Table.read(path, format="ascii.mrt")
    assert path.read_bytes().isascii()
    assert list(table["object_id"][:6:2]) == IDS[:3]
    assert (table["lag"][0], table["e_lag"][0], table["E_lag"][0]) == (30, 4, 7.5)
    assert table["lag"].unit == "d" and np.ma.is_masked(table["r_blr"][1])


def test_mistakes_get_one_line_and_no_file(write, capsys):
    assert not write("t.pdf", status=2).exists()
    assert "--format" in capsys.readouterr().err
    assert not write("t.csv", "--id", "bad", status=1).exists()
    assert "run rm-lagfit" in capsys.readouterr().err


def test_no_objects_give_an_empty_table(write):
    assert write("t.csv", "--id", "none").read_text().count("\n") == 1
    assert "\\enddata" in write("t.tex", "--id", "none").read_text()


def fitted(id, line, verdict="detected", **meta):
    meta = {"object_id": id, "redshift": 1.0, "log_l5100": 45.0, "log_l1350": 46.0} | meta
    row = size_and_mass(meta, line, (80.0, 100.0, 130.0)).columns
    row |= {"line": line, "lag": 100.0, "lag_lo": 80.0, "lag_hi": 130.0, "verdict": verdict}
    return Source(meta | row, {"lags": table_from_rows([row])})


SAMPLE = Dataset.from_sources(
    [
        fitted("good", "Hbeta", fwhm_hbeta=4000.0, fwhm_hbeta_err=200.0, lag_relation="bentz"),
        fitted("prior", "CIV", "unconstrained", fwhm_civ=4000.0, lag_relation="kaspi"),
        fitted("circular", "MgII", log_mbh_virial=8.5),
    ]
)


def test_only_a_detected_lag_and_a_measured_width_give_a_mass():
    plain, every = (results([SAMPLE], None, include) for include in (False, True))
    for name in ("log_mbh", "log_mbh_plus", "log_mbh_sys"):
        assert np.isfinite(plain.table[name]).tolist() == [True, False, False]
        assert np.isfinite(every.table[name]).all()
    assert every.table["mass_doubt"].tolist() == ["", "unconstrained lag", "recovered width"]
    assert "Not a measurement: recovered width." in as_aastex(every)
    assert [row.count("*") for row in as_text(every).splitlines()[2:5]] == [0, 1, 1]


def test_each_line_is_set_beside_its_own_relation():
    table = results([SAMPLE]).table
    assert table["relation"].tolist() == ["bentz", "hoormann", "kaspi"]
    assert table["r_relation"] == pytest.approx([33.651 * 10**0.533, 10**1.75, 32 * 10**0.7])


@pytest.mark.parametrize("format", WRITERS)
def test_every_format_states_the_factor_the_relation_and_the_widths_source(format, monkeypatch):
    monkeypatch.setenv("COLUMNS", "400")
    text = " ".join(WRITERS[format](results([SAMPLE])).split())
    assert [w for w in ("by convention", "hoormann", "measured Hbeta") if w not in text] == []


def test_a_terminal_gets_rounded_numbers_that_fit(monkeypatch, tmp_path, capfd):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr("os.isatty", lambda stream: stream == 1)
    write_dataset(SAMPLE, tmp_path / "lags.h5")
    assert command.invoke([tmp_path / "lags.h5"]) == 0
    out, err = capfd.readouterr()
    assert "100 +30 -20" in out and max(map(len, out.splitlines())) <= 80
    assert "no mass in 2 rows" in err and "--include-unconstrained" in err


@pytest.mark.parametrize(
    ("text", "tex"),
    [
        ("J0123−4567", "J0123$-$4567"),
        ("3C 273 αλΩΑ", r"3C 273 $\alpha${}$\lambda${}$\Omega$A"),
        ("Mrk\u00a0110²", "Mrk 110$^2$"),
        ("Čech 星", r"\v{C}ech U+661F"),
    ],
)
def test_ids_beyond_ascii_become_latex(text, tex):
    assert escape_tex(text) == tex


@given(st.text())
def test_no_id_leaves_a_character_that_latex_lacks(text):
    tex = escape_tex(text)
    assert all(c.isascii() or (c.isalpha() and c <= "œ") for c in tex)
    assert "$$" not in tex.replace("\\$", "")
