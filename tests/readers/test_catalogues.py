import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from revmap_cli.errors import RevmapError, UsageError
from revmap_cli.readers.catalogues import read_catalogue, read_catalogues


def values(catalogue, name):
    return [None if value != value else value for value in catalogue.values[name].tolist()]


@pytest.fixture
def read(tmp_path):
    def run(text, columns=(), keep=()):
        (tmp_path / "cat.txt").write_text(text)
        return read_catalogues([str(tmp_path / "cat.txt")], columns, keep)[0]

    return run


def test_master_list(data):
    path = data / "stripe82" / "DB_QSO_S82.dat"
    catalogue, raw = read_catalogue(str(path)), np.loadtxt(path)
    assert catalogue.ids[0][0] == "70" and catalogue.length == 9258
    assert (catalogue.values["redshift"] == raw[:, 6]).all()
    assert np.isnan(catalogue.values["log_lbol"]).sum() == (raw[:, 8] <= 0).sum() > 0
    assert np.isnan(catalogue.values["log_mbh_virial"]).sum() == (raw[:, 7] <= 0).sum()
    assert "z" not in catalogue.values and (catalogue.values["mag_z"] == raw[:, 13]).all()


def test_shens_real_columns(data):
    path = data / "stripe82" / "Kellermann_MIZ2.csv"
    catalogue, rows = read_catalogue(str(path)), list(csv.DictReader(path.read_text().splitlines()))
    for ours, theirs in {
        **{"redshift": "REDSHIFT", "log_l5100": "LOGL5100", "log_l3000": "LOGL3000"},
        **{"ew_halpha": "EW_BROAD_HA", "fwhm_hbeta": "FWHM_BROAD_HB", "spectrum_mjd": "MJD"},
        **{"ew_hbeta_err": "EW_BROAD_HB_ERR", "log_mbh_virial": "LOGBH"},
    }.items():
        expected = [float(row[theirs]) if float(row[theirs]) > 0 else None for row in rows]
        assert values(catalogue, ours) == expected, ours
    assert "BAL_FLAG" not in catalogue.values
    assert "BAL_FLAG" in read_catalogue(str(path), keep=["bal_flag"]).values


def test_the_casjobs_z_is_no_redshift(data):
    catalogue = read_catalogue(str(data / "stripe82" / "SDSSstripe82objects.fits"))
    assert "redshift" not in catalogue.values
    assert any("does not hold redshifts" in note for note in catalogue.notes)
    assert len(catalogue.ids[0][0]) == 18


@pytest.mark.parametrize(
    ("text", "redshift"),
    [
        ("id,z\na,0.5\nb,-1\n", [0.5, None]),
        ("id,z,redshift\na,19.2,0.5\nb,3.0,0\n", [0.5, None]),
        ("id,z,Z\na,19.2,0.5\n", [0.5]),
        ("id,g,r,i,z\na,20,19.5,19.3,19.2\n", None),
        ("id,x,y,z\na,0.6,0,0.8\n", None),
        ("id,Z_DR16Q,Z_SYS\na,1.5,1.51\nb,2.0,-1\n", [1.51, 2.0]),
    ],
)
def test_z_traps(read, text, redshift):
    catalogue = read(text)
    assert (values(catalogue, "redshift") if "redshift" in catalogue.values else None) == redshift


def test_vizier_names_and_sexagesimal_positions(read):
    catalogue = read(
        "SDSS\tRAJ2000\tDEJ2000\tz\tPlate\tMJD\tlogL3000\tW(BMgII)\tEWBMgII\te_EWBMgII\tlogBH\n"
        "000840.63-001419.1\t00 08 40.63\t-00 14 19.1\t1.073\t388\t51793\t45.1\t3500\t40\t4\t8.5\n"
        "120000.00+010000.0\t12:00:00\t+01:00:00\t0.3\t389\t51794\t0\t300000\t0\t-1\t-999\n"
    )
    assert catalogue.ra == pytest.approx([2.1692917, 180])
    assert catalogue.dec == pytest.approx([-0.2386389, 1])
    found = [
        values(catalogue, n) for n in ("log_l3000", "fwhm_mgii", "ew_mgii_err", "spectrum_mjd")
    ]
    assert found == [[45.1, None], [3500, None], [4, None], [51793, 51794]]
    assert not catalogue.notes


def test_the_broad_component_beats_the_whole_line(read):
    catalogue = read("id,EW_MGII,EW_MGII_ERR,EW_BROAD_MGII,EW_BROAD_MGII_ERR\na,50,5,40,4\n")
    assert (values(catalogue, "ew_mgii"), values(catalogue, "ew_mgii_err")) == ([40], [4])


def test_dr16q_vectors(tmp_path):
    from astropy.table import Table

    line = np.array([[2800, 2801, 500, 43.2, 3900, 55], [0] * 6])
    table = {"SDSS_NAME": ["a", "b"], "RA": [1.0, 2], "DEC": [0.0, 0], "Z_SYS": [1.2, 0.3]}
    table |= {"MGII": line * 2, "MGII_BR": line, "MGII_BR_ERR": line / 10, "CIV": line[::-1]}
    table |= {"LOGMBH": [8.8, 0], "PLATE": [1, 2], "MJD": [55000, 55001], "FIBERID": [3, 4]}
    Table(table).write(tmp_path / "dr16q.fits.gz")
    catalogue = read_catalogue(str(tmp_path / "dr16q.fits.gz"))
    expected = {"ew_mgii": 55, "ew_mgii_err": 5.5, "fwhm_mgii": 3900, "log_l_mgii": 43.2}
    for name, value in (expected | {"log_mbh_virial": 8.8}).items():
        assert values(catalogue, name) == [value, None]
    assert values(catalogue, "fwhm_civ") == [None, 3900]


def test_own_columns_are_kept_as_they_are(read):
    catalogue = read(
        "object_id,line,lag_expected,L5100,field,tag,mjd,status,\n"
        "007,MgII,120.5,1e44,0042,1.5,55000,odd,\n'=x,NULL,,3,7,2,55000,odd,\n"
    )
    assert catalogue.ids[0].tolist() == ["007", "=x"]
    assert {name: values(catalogue, name) for name in catalogue.values} == {
        **{"log_l5100": [44, None], "line": ["MgII", ""], "lag_expected": [120.5, None]},
        **{"field": ["0042", "7"], "tag": [1.5, 2]},
    }
    assert "1 impossible values, such as 3" in catalogue.notes[0]


def test_column_option_and_its_errors(read):
    text = "Tag,alpha,delta,zHel,z\nq,10,20,0.4,0.9\n"
    with pytest.raises(RevmapError, match="cat.txt: no positions and no ids.*column="):
        read(text)
    catalogue = read(text, ["id=tag", "ra=alpha", "dec=delta", "redshift=zhel"])
    assert (catalogue.ids[0][0], catalogue.ra[0], values(catalogue, "redshift")) == ("q", 10, [0.4])
    for options in (["id=Tag", "redshift=nope"], ["redshfit=z"], ["redshift"]):
        with pytest.raises(UsageError, match="column"):
            read(text, options)


def test_mangled_ids_and_bad_cells_are_named(read):
    assert "mangled" in read("id,z\n1.10707E+12,0.5\n").notes[0]
    with pytest.raises(RevmapError, match="line 3, column z: 'high'"):
        read("id,z\na,0.5\nb,high\nc,0.7\nd,0.8\n")


@given(
    st.lists(
        st.tuples(st.integers(0, 10**19), st.integers(0, 35999), st.integers(1, 699)), min_size=1
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_dialect_gives_the_same_values(tmp_path_factory, rows, marks, encoding):
    lines = [("name", "RA", "Dec", "z")]
    lines += [(f"{i:020d}", f"{ra / 100:.2f}", "-1.25", f"{z / 100:.2f}") for i, ra, z in rows]
    text = "\r\n".join(marks[0].join(line).replace(".", marks[1]) for line in lines)
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(text.encode(encoding))
    catalogue = read_catalogue(str(path))
    assert catalogue.ids[0].tolist() == [line[0] for line in lines[1:]]
    assert catalogue.ra.tolist() == [ra / 100 for _, ra, _ in rows]
    assert values(catalogue, "redshift") == [z / 100 for *_, z in rows]
