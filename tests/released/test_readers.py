"""The readers' released calls still do their work, besides taking their old arguments."""

import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from revmap_cli.formats.surveys.rubin import choose_nested
from revmap_cli.formats.surveys.vectors import one_epoch_a_row
from revmap_cli.formats.tables import read_chunks, read_table
from revmap_cli.formats.tables.parquet import read_parquet


def nested_file():
    def curve(*times):
        return [{"mjd": time, "flux": 2 * time, "flux_err": 1.0} for time in times]

    columns = {"name": ["a", "b"], "found": [curve(1.0), curve(2.0)]}
    columns["forced"] = [curve(3.0, 4.0), curve(5.0)]
    pq.write_table(pa.table(columns), stream := io.BytesIO())
    return io.BufferedReader(io.BytesIO(stream.getvalue()))


@pytest.mark.parametrize(
    ("unfold", "names", "times"),
    [(choose_nested, "aab", [3, 4, 5]), (lambda fields: "found", "ab", [1, 2])],
)
def test_a_nested_column_is_unfolded_as_the_caller_chooses(unfold, names, times):
    (direct,) = read_parquet(nested_file(), "x", None, unfold)
    (chunk,) = read_chunks(nested_file(), "x", unfold=unfold)
    for table in (direct, chunk):
        assert ("".join(table.text("name")), table.numbers("mjd").tolist()) == (names, times)


def test_without_a_choice_each_row_stays_one():
    (table,) = read_chunks(nested_file(), "x")
    assert (table.names, len(table)) == (["name"], 2)


def test_vectors_in_cells_are_unfolded():
    table = read_table(b'name,mjd,flux,flux_err\na,"[1,2]","[5,6]","[1,1]"\n', name="x")
    assert one_epoch_a_row(table, "mjd", None).numbers("flux").tolist() == [5, 6]
