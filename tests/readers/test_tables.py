import bz2
import csv
import gzip
import io
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from revmap_cli.errors import RevmapError
from revmap_cli.readers.tables import TextOptions, decode, from_memory, limits, read_table
from revmap_cli.readers.tables.values import parse_dec, parse_ra, warn_mangled_ids

PLAIN = "id,mjd,mag\n007,58000.5,19.25\n587730845813375524,58001.5,\nMüller,58002.5,-1.5\n"
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")
HEADER, BODY = PLAIN.split("\n", 1)

VARIANTS = {
    "plain": PLAIN.encode(),
    "bom": PLAIN.encode("utf-8-sig"),
    "utf16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf16 without a mark": PLAIN.encode("utf-16-be"),
    "code page": PLAIN.encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n").encode(),
    "cr": PLAIN.replace("\n", "\r").encode(),
    "decimal commas": SEMICOLONS.encode(),
    "thousands points": SEMICOLONS.replace("5800", "58.00").encode(),
    "thousands spaces": SEMICOLONS.replace("5800", "58\xa000").encode(),
    "sep line": f"sep=;\n{SEMICOLONS}".encode(),
    "title": f"My quasars 2024,,\n,,\nRows:,3,\n{PLAIN}".encode(),
    "group names": f"Source,Measurement,\n{PLAIN}".encode(),
    "units": f"{HEADER}\n,d,mag\n{BODY}".encode(),
    "commented header": f"# made by me\n#{PLAIN}".encode(),
    "empty rows": PLAIN.replace("\n", "\n,,\n \n").encode(),
    "null": PLAIN.replace(",\n", ",NULL\n").encode(),
    "dashes": PLAIN.replace(",\n", ",---\n").replace(",", "  ").encode(),
    "totals": f"{PLAIN}Total,174004.5,17.75\n".encode(),
    "code fence": f"```csv\n{PLAIN}```\n".encode(),
    "repeated header": PLAIN.replace("Müller", f"{HEADER}\nMüller").encode(),
    "trailing commas": (HEADER + "\n" + BODY.replace("\n", ",\n")).encode(),
    "minus sign": PLAIN.replace("-", "−").encode(),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
}


def check(table):
    assert table.text(table.find("ID")).tolist() == ["007", "587730845813375524", "Müller"]
    assert table.numbers("mjd").tolist() == [58000.5, 58001.5, 58002.5]
    np.testing.assert_array_equal(table.numbers("mag"), [19.25, np.nan, -1.5])


@pytest.mark.parametrize("variant", VARIANTS)
def test_resaved_files_read_alike(variant):
    check(read_table(VARIANTS[variant]))


def test_blocks_join_up(monkeypatch):
    monkeypatch.setattr(decode, "BLOCK", 200)
    text = "n,note\n" + "".join(f'{i},"line one\nline {i}"\n' for i in range(100))
    table = read_table(text.encode())
    assert table.numbers("n").tolist() == list(range(100))
    assert table.text("note")[99] == "line one\nline 99"
    assert table.lines[99] == 200


@pytest.mark.parametrize("format", ["fits", "votable", "ascii.ecsv", "ascii.ipac", "ascii.mrt"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_self_describing_formats(format, pack, tmp_path):
    from astropy.table import MaskedColumn, Table

    flux = MaskedColumn([1.5, 0.0], mask=[False, True], unit="mJy")
    columns = {"objid": [587730845813375524, 587730845813375525], "name": ["007", "b"], "f": flux}
    Table(columns).write(tmp_path / "t", format=format)
    table = read_table(pack((tmp_path / "t").read_bytes()))
    assert table.text("objid").tolist() == ["587730845813375524", "587730845813375525"]
    assert table.text("name").tolist() == ["007", "b"]
    np.testing.assert_array_equal(table.numbers("f"), [1.5, np.nan])
    assert table.units["f"] == "mJy"


def test_vectors_and_truncation_in_fits(tmp_path):
    from astropy.table import Table

    values = np.arange(3000.0).reshape(500, 6)
    Table({"MGII_BR": values}).write(tmp_path / "t.fits")
    np.testing.assert_array_equal(read_table(tmp_path / "t.fits").numbers("MGII_BR"), values)
    with pytest.raises(RevmapError, match="cut short"):
        read_table((tmp_path / "t.fits").read_bytes()[:9000])
    assert read_table(b'z,v\n1,"[1, 2]"\n2,\n').numbers("v")[0].tolist() == [1, 2]


def test_names_with_units_in_a_comment():
    table = read_table(b"# A list (N=2)\n# id ra(deg J2000) W(BHa) m(log(M/M_sun))\n1 2.5 3 4\n")
    assert table.names == ["id", "ra", "W(BHa)", "m"]
    assert table.units == {"ra": "deg J2000", "m": "log(M/M_sun)"}


def test_vizier_tsv():
    table = read_table(b"#RESOURCE=x\n\nName\tz\t_RA\n \t \tdeg\n----\t---\t---\nA \t   \t01.5\n")
    assert (table.names, table.units, len(table)) == (["Name", "z", "_RA"], {"_RA": "deg"}, 1)
    assert table.numbers("_RA")[0] == 1.5


def test_bare_numbers_keep_their_text():
    table = read_table(b"007 1.5\n587730845813375524 2.5\n")
    assert table.text("col1").tolist() == ["007", "587730845813375524"]
    assert table.numbers("col2").tolist() == [1.5, 2.5] and not table.has_header


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "zero bytes"),
        (b"\n \n", "blank lines"),
        (bytes(range(256)) * 4, "binary"),
        (gzip.compress(PLAIN.encode())[:-12], "cut short"),
        (b"<!DOCTYPE html><html>Log in</html>", "web page"),
        (b"a,b\n1,2\n3,about 4\n5,6\n", r"line 3, column b: 'about 4'"),
        (b"a,b\n1,about 2\n3,4\n5,6\n", r"line 2, column b: 'about 2'"),
        (b"a,b\n1,2\n3,4,5\n6,7\n", "line 3: 3 values"),
        (b"a b c\n1 2 3\n4 5\n6 7 8\n", "line 3: 2 values"),
        (b"a,b,c\n1,2,3\n4,5,6\n7,8", "line 4.*cut short"),
        (b'a,b\n1,2\n3,"4\n5,6\n', "line 3: a quote"),
        (b"a\tb\n1\t1,234\n2\t2,345\n", "line 2.*ambiguous.*decimal"),
        (b"a,b\n1," + b"2" * 1_000_001, "line 2: longer than the limit"),
        (b"1," * 10_001, "limit of 10000"),
        (b'<VOTABLE><STREAM href="other.bin"/></VOTABLE>', "only links"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_file_and_the_cause(content, message):
    with pytest.raises(RevmapError, match=f"^in.csv.*{message}"):
        read_table(content, name="in.csv").numbers("b")


def test_an_option_settles_the_decimal_mark():
    table = read_table(b"a\tb\n1\t1,234\n2\t2,345\n", options=TextOptions(decimal=","))
    assert table.numbers("b").tolist() == [1.234, 2.345]


def test_decompression_limits(monkeypatch):
    monkeypatch.setattr(limits, "RATIO_FROM", 2**20)
    text = b"1,2\n" * 2**20
    zipped = io.BytesIO()
    with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
    for packed in (gzip.compress(text), zipped.getvalue()):
        with pytest.raises(RevmapError, match="200 times its size"):
            read_table(packed)


def test_a_parquet_file_that_unpacks_past_the_limit_is_refused_unread(tmp_path):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    zeros = pa.ListArray.from_arrays([0, 4 * 10**6], np.zeros(4 * 10**6, np.int8))
    pq.write_table(pa.table(dict.fromkeys(("mjd", "flux", "err"), zeros)), tmp_path / "t.parquet")
    # Once the libraries are loaded, the process may not grow by the size of the unpacked table.
    script = """
import resource, sys, psutil, pyarrow.parquet
import revmap_cli.readers.lightcurves.read, revmap_cli.stages.clean
from revmap_cli.commands.clean import command
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 90 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (10, 10))
sys.exit(command.invoke(["t.parquet", "-o", "out.h5"]))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 1 and done.stderr.count(b"\n") == 1
    assert b"t.parquet: unpacks to more than the limit of 200 times its size" in done.stderr


def test_a_code_page_is_found_far_into_a_file_and_another_can_be_named():
    text = "name,n\n" + "a,1\n" * 30_000 + "Müller,2\n"
    for encoding in ("cp1252", "utf-8"):
        assert read_table(text.encode(encoding)).text("name")[-1] == "Müller"
    named = TextOptions(encoding="mac_roman")
    assert read_table(text.encode("mac_roman"), options=named).text("name")[-1] == "Müller"


def test_tables_in_memory_keep_their_units_and_gaps():
    from astropy.table import MaskedColumn, Table

    pa = pytest.importorskip("pyarrow")
    schema = pa.schema([("id", pa.string()), pa.field("f", pa.float64(), metadata={"unit": "mJy"})])
    for table in (
        Table({"id": ["007", ""], "f": MaskedColumn([1.5, 0], mask=[0, 1], unit="mJy")}),
        pa.table({"id": ["007", None], "f": [1.5, None]}, schema),
    ):
        found = from_memory(table, "t")
        assert found.text("id").tolist() == ["007", ""] and found.units == {"f": "mJy"}
        np.testing.assert_array_equal(found.numbers("f"), [1.5, np.nan])


def test_positions():
    ra = parse_ra(["12:30:00", "12 30 00", "12h30m00s", "187d30m", "187.5", "-10", "-999", ""])
    np.testing.assert_allclose(ra, [187.5] * 5 + [350, np.nan, np.nan])
    dec = parse_dec(["-00:30:00", "−00 30", "-0°30′00″", "-0,5", "+10:00:36"])
    np.testing.assert_allclose(dec, [-0.5] * 4 + [10.01])
    with pytest.raises(RevmapError, match="12:75:00"):
        parse_ra(["12:75:00"])


def test_mangled_ids():
    assert "1.10707E+12" in warn_mangled_ids(["70", "1.10707E+12"])
    assert warn_mangled_ids(["1E1207", "000840.63+011419.1", "2E 1234"]) is None


FLOATS = st.floats(allow_nan=False, allow_infinity=False)
NAMES = st.text('abcXYZé0189 ,;"$=/+', min_size=1, max_size=12).map(lambda text: f"q{text}".strip())


@given(
    st.lists(st.tuples(NAMES, FLOATS, st.none() | FLOATS), min_size=1, max_size=8),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_any_csv_comes_back(records, delimiter, encoding, ending, quoting):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerows([("name", "x", "y"), *records])
    table = read_table(text.getvalue().encode(encoding))
    names, x, y = zip(*records, strict=True)
    assert table.text("name").tolist() == list(names)
    np.testing.assert_array_equal(table.numbers("x"), x)
    np.testing.assert_array_equal(table.numbers("y"), np.array(y, float))


@given(st.text('ab1.2,;\t "#\n\n|-e:\\<[', max_size=60).map(str.encode) | st.binary(max_size=60))
def test_anything_gives_a_table_or_one_line(content):
    try:
        table = read_table(content)
        assert all(len(table.text(name)) == len(table) for name in table.names)
    except RevmapError as error:
        assert "\n" not in str(error)
