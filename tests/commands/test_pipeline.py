"""The tools together, as real processes."""

import csv
import io
import shutil

import pytest


def table(done):
    return list(csv.DictReader(io.StringIO(done.stdout)))


def lags(done):
    return {row["object_id"]: (row["lag"], row["lag_lo"], row["ln_bayes"]) for row in table(done)}


def test_every_route_gives_the_same_lags(sh):
    sh("rm-mock -n 5 --realistic -o m.h5 && rm-sffit m.h5 -o sf.h5")
    sh("rm-cat sf.h5 --table objects | cut -d, -f1 | tail -n +2 > ids.txt")
    expected = lags(sh("rm-cat m.h5 | rm-sffit | rm-lagfit | tee lags.h5 | rm-cat --table lags"))
    assert len(expected) == 5
    routes = [
        "rm-cat m.h5 -f csv | rm-sffit -f csv | rm-lagfit -f csv | tee lags.csv",
        "rm-lagfit m.h5 -j 2",
        "for k in 1 2; do rm-lagfit sf.h5 --shard $k/2; done",
        "xargs -I{} rm-lagfit sf.h5 --id {} -f csv < ids.txt",
    ]
    for route in routes:
        assert lags(sh(f"{route} | rm-cat --table lags")) == expected, route
    first, second = (sh(f"rm-ensemble lags.{kind} --table ensemble") for kind in ("h5", "csv"))
    assert float(table(first)[0]["scale"]) == pytest.approx(float(table(second)[0]["scale"]), 1e-4)


@pytest.mark.skipif(not shutil.which("parallel"), reason="GNU parallel is not installed")
def test_gnu_parallel_gives_the_same_lags(sh):
    sh("rm-mock -n 3 -o m.h5")
    each = "parallel --will-cite -j 2 rm-lagfit m.h5 --id mock00000{} ::: 1 2 3"
    assert lags(sh(f"{each} | rm-cat --table lags")) == lags(sh("rm-lagfit m.h5 --table lags"))


def test_a_mock_survey_and_its_catalogue_go_through_the_tools(sh):
    sh("rm-mock -n 120 --line-fraction 0.4 --scale 0.5 --catalogue cat.csv -o curves.csv")
    assert "lag_expected" not in sh("head -1 curves.csv").stdout
    done = sh(
        "rm-clean curves.csv | rm-crossmatch -c cat.csv | rm-select | rm-sffit | rm-lagfit |"
        "rm-ensemble -f csv"
    )
    (row,) = table(done)
    assert (row["n"], row["verdict"]) == ("120", "detected")
    assert float(row["scale"]) == pytest.approx(0.5, rel=0.3)


def test_the_preset_changes_the_model_and_an_option_beats_it(sh):
    sh("rm-mock -n 1 -o m.h5")
    (row,) = table(sh("REVMAP_PRESET=paper rm-lagfit m.h5 --detrend 0 --table objects"))
    assert (row["transfer"], row["detrend"], float(row["sf_noise"])) == ("delta", "0", 0)
    assert float(row["sf_gamma_hi"]) <= 1


def test_the_papers_pipeline_on_a_share_of_stripe_82(sh, data):
    folder = data / "stripe82"
    done = sh(
        f"export REVMAP_PRESET=paper; rm-clean {folder}/QSO_S82.tar.gz --shard 1/10 |"
        f"rm-crossmatch -c {folder}/DB_QSO_S82.dat -c {folder}/s82_shen2011_partial.csv |"
        "rm-select | rm-sffit | rm-lagfit --table lags"
    )
    rows = table(done)
    assert len(rows) >= 30
    assert all(0.25 <= float(row["lag"]) / float(row["lag_expected"]) <= 4 for row in rows)
    assert sum(7 < float(row["log_mbh"] or 0) < 10.5 for row in rows) > 0.8 * len(rows)


def test_grids_that_nearly_share_a_node_merge_without_a_warning(sh):
    done = sh("rm-mock -n 4 --pure-line --cadence campaign | rm-lagfit --pure-line --strict")
    assert "4 objects: 4 ok" in done.stderr.splitlines()[-1]
