import re
import tarfile
from itertools import islice

import numpy as np
import pytest

from tests.benchmarks import comparisons
from tests.benchmarks.comparisons import CAMPAIGN, Bench, tension
from tests.benchmarks.study import publish
from tests.benchmarks.validate import PAGE


def test_the_page_has_a_block_for_each_section(tmp_path):
    marks = re.findall(r"<!-- (\w+) -->", PAGE.read_text(encoding="utf-8"))
    assert marks == [mark for name in comparisons.SECTIONS for mark in (name, "end")]
    page = "a\n<!-- x -->\nold\n<!-- end -->\n<!-- y -->\nkept\n<!-- end -->"
    (tmp_path / "page.md").write_text(page)
    publish(tmp_path / "page.md", "x", r"\new")
    assert (tmp_path / "page.md").read_text() == page.replace("old", r"\new")


def test_tension_takes_the_errors_that_face_each_other():
    ours, theirs = {"lag": 10, "lag_lo": 0, "lag_hi": 13}, {"lag": 20, "lag_lo": 16, "lag_hi": 99}
    assert (tension(ours, theirs), tension(theirs, ours)) == (-2, 2)


@pytest.mark.parametrize("method", ["grid", "iccf"])
@pytest.mark.parametrize(("name", "observed"), [("NGC5548_yr1", 19.7 * 1.01718), ("Arp151", 4.25)])
def test_published_lags(data, tmp_path, name, observed, method):
    bench = Bench(data, tmp_path)
    (row,) = [row for row in bench.published() if row["object"] == name]
    assert row["lag"] == pytest.approx(observed)
    fit = bench.fit(bench.campaign(row), *CAMPAIGN, "--method", method).meta
    assert abs(tension(fit, row)) < 2 and fit["verdict"] == "detected"


def test_javelin_mixed_band(data, tmp_path):
    bench = Bench(data, tmp_path)
    curves = bench.run("clean", data / "formats" / "javelin_SIM_con_yb.dat")
    fit = bench.fit(curves, *comparisons.JAVELIN_RANGE).meta
    assert fit["lag"] == pytest.approx(100, rel=0.05) and fit["verdict"] == "detected"


def test_a_plain_drw_fit_gives_macleods_sigma(data, tmp_path):
    bench, good, theirs = Bench(data, tmp_path), comparisons.good_drw_fits(data), {}
    (tmp_path / "curves").mkdir()
    # Only the archive's first members, since reading it all takes seconds.
    with tarfile.open(data / "stripe82" / "QSO_S82.tar.gz", "r|gz") as archive:
        for member in islice(archive, 60):
            if (id := member.name.rpartition("/")[2]) in good:
                (tmp_path / "curves" / id).write_bytes(archive.extractfile(member).read())
                theirs[id] = good[id]
    curves = bench.run("clean", tmp_path / "curves")
    fitted = bench.run("sffit", curves, "--model", "drw", "--band", "r", "--no-extra-noise")
    assert np.mean(np.abs(comparisons.drw_offsets(fitted, theirs, "_map")) < 0.1) >= 0.9
