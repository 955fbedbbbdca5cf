import numpy as np
import pytest

from revmap_cli.commands.intercal import command
from revmap_cli.dataset import Dataset, concat_tables, take_rows
from revmap_cli.errors import ObjectError, UsageError
from revmap_cli.formats.stream import read_dataset, write_dataset
from revmap_cli.present.figures.intercal import before_after
from revmap_cli.present.figures.options import Options
from revmap_cli.stages.intercal import IntercalSettings, intercal
from tests.benchmarks import intercal as study
from tests.intercal_support import dataset, observe, telescopes

SCALES, OFFSETS = [1, 0.8, 1.3, 2], [0, 10, -20, 5]


def mock(*runs, scales=SCALES, offsets=OFFSETS, seed=0, **options):
    """A run is a telescope's count of epochs in 300 days, or its count, first day and last."""
    rng = np.random.default_rng(seed)
    runs = [run if isinstance(run, tuple) else (run, 0, 300) for run in runs]
    times = [np.sort(rng.uniform(start, end, count)) for count, start, end in runs]
    return observe(rng, times, scales, offsets, **options)


def run(table, meta=None, **settings):
    result = intercal(dataset(table, **meta or {}), IntercalSettings(**settings))
    assert result.rows["status"].tolist() == ["ok"], result.rows["reason"]
    return result


def miss(result, truth):
    return result.tables["photometry"]["flux"] - truth


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"lag": 20},  # a pure line
        {"scales": [1, 1e-3, 1e15, 2]},  # other units
        {"offsets": [0, 100, 100, 300]},  # difference fluxes
    ],
)
def test_scales_and_offsets_come_back(case):
    table, truth = mock(120, 80, 60, 40, **case)
    result = run(table)
    rows = list(telescopes(result).values())
    assert [row["tie"] for row in rows] == ["reference", "both", "both", "both"]
    for row, scale in zip(rows, case.get("scales", SCALES), strict=True):
        assert abs(row["scale"] - scale) <= 3 * row["scale_err"] < 0.2 * scale
        own = table["telescope"] == row["telescope"]
        corrected = row["scale"] * table["flux"][own] + row["offset"]
        assert result.tables["photometry"]["flux"][own] == pytest.approx(corrected, rel=1e-12)
    assert np.std(miss(result, truth)) < 0.5


def test_extra_noise_and_the_calibrations_error_go_into_the_errors():
    table, _ = mock(150, 150, extra=[0, 3])
    result = run(table)
    first, second = telescopes(result).values()
    assert first["extra_noise"] < 1
    assert second["extra_noise"] == pytest.approx(3, rel=0.2)
    epochs = take_rows(result.tables["photometry"], table["telescope"] == "B")
    parts = (second["scale"] / 0.8) ** 2 + second["extra_noise"] ** 2
    assert np.median(epochs["flux_err"] ** 2 - epochs["calibration_err"] ** 2) == pytest.approx(
        parts
    )
    assert epochs["calibration_err"].min() > 0.15


def test_errors_that_are_far_too_small_are_made_up_for():
    table, _ = mock(200, 200, error=1e-5, extra=3)
    assert run(table).tables["photometry"]["flux_err"] == pytest.approx(3, rel=0.25)


def test_the_calibrations_error_is_its_true_scatter():
    pulls = []
    for seed in range(20):
        table, truth = mock(60, 20, 20, seed=seed)
        result, own = run(table), table["telescope"] != "A"
        pulls += list(
            miss(result, truth)[own] / result.tables["photometry"]["calibration_err"][own]
        )
    assert 0.75 < np.std(pulls) < 1.3


def test_outliers_move_nothing_and_get_wide_errors():
    table, truth = mock(120, 60, 9)
    bad = np.isin(np.arange(len(truth)), [5, 40, 41, 90, 130, 150, 170, 184])
    table["flux"][bad] += 40 * table["flux_err"][bad]
    table["flux"][150] = 1e9
    result = run(table)
    assert [row["n_outliers"] for row in telescopes(result).values()] == [4, 3, 1]
    assert result.tables["photometry"]["flux_err"][bad].min() > 25
    assert np.abs(miss(result, truth)[~bad]).max() < 2


@pytest.mark.parametrize(
    ("runs", "options", "cause"),
    [
        ((80, 60), {"amplitude": 0}, "too little shared variation"),
        ((80, 2), {}, "too few epochs"),
        ((300, 1), {}, "too few epochs"),
        (((100, 0, 153), (100, 147, 300)), {}, "too little shared variation"),
    ],
)
def test_a_scale_is_not_parted_from_the_offset_without_cause(runs, options, cause):
    table, truth = mock(*runs, offsets=[0, 0], **options)
    result = run(table)
    row = telescopes(result)["B"]
    assert (row["tie"], row["offset"]) == ("scale", 0)
    assert row["scale"] == pytest.approx(0.8, rel=0.04)
    assert cause in row["tie_reason"]
    assert "could not be parted" in result.rows["notes"][0]


def test_constant_difference_fluxes_get_an_offset():
    table, _ = mock(80, 60, amplitude=0, scales=[1, 1], offsets=[90, 80])
    row = telescopes(run(table, {"flux_kind": "difference"}))["B"]
    assert (row["tie"], row["scale"]) == ("offset", 1)
    assert row["offset"] == pytest.approx(-10, abs=0.6)


@pytest.mark.parametrize(("start", "options"), [(200, {"amplitude": 0}), (115, {"tau": 10})])
def test_a_telescope_with_no_overlap_is_left_as_it_was(start, options):
    table, _ = mock((80, 0, 100), (60, start, 300), **options)
    result = run(table)
    row = telescopes(result)["B"]
    assert (row["tie"], row["scale"], row["offset"]) == ("none", 1, 0)
    assert "--bridge" in row["tie_reason"]
    assert result.rows["n_untied"] == [1]
    assert "too little overlap" in result.rows["notes"][0]
    for name in ("flux", "flux_err"):
        assert np.array_equal(result.tables["photometry"][name], table[name])
    assert telescopes(run(table, bridge=120))["B"]["tie"] in ("scale", "offset")
    assert set(run(table, drop_untied=True).tables["photometry"]["telescope"]) == {"A"}


def test_a_chain_is_tied_and_a_far_pair_keeps_its_own_scale():
    runs = (90, 0, 200), (80, 100, 400), (70, 300, 500), (50, 1500, 1700), (40, 1500, 1700)
    rows = telescopes(run(mock(*runs, scales=[*SCALES, 1], offsets=[0] * 5)[0], reference="A"))
    assert [row["tie"] for row in rows.values()] == ["reference", "both", "both", "none", "none"]
    assert rows["C"]["scale"] == pytest.approx(1.3, abs=3 * rows["C"]["scale_err"])
    assert rows["E"]["reference_telescope"] == "D"
    assert rows["E"]["scale"] == pytest.approx(0.5, rel=0.15)


def test_another_reference_changes_only_the_overall_scale():
    table, _ = mock(120, 80, 60)
    usual, other = run(table), run(table, reference="C")
    row, own = telescopes(usual)["C"], table["telescope"] == "C"
    one, two = usual.tables["photometry"], other.tables["photometry"]
    assert np.array_equal(two["flux"][own], table["flux"][own])
    assert row["scale"] * two["flux"] + row["offset"] == pytest.approx(one["flux"])
    assert row["scale"] * two["flux_err"] == pytest.approx(one["flux_err"])
    back = telescopes(other)["A"]
    assert back["scale_err"] / back["scale"] == pytest.approx(row["scale_err"] / row["scale"])
    failed = intercal(dataset(table), IntercalSettings(reference="Z"))
    assert failed.rows["reason"][0].endswith("one of A, B, C")


def test_what_is_assumed_holds_against_the_reference():
    rows = telescopes(run(mock(120, 80, 2, offsets=[0, 30, 30])[0], reference="B"))
    assert (rows["C"]["tie"], rows["C"]["offset"]) == ("scale", 0)
    assert rows["C"]["scale"] == pytest.approx(1.3 / 0.8, rel=0.05)


@pytest.mark.parametrize(("only", "truth"), [("scale", (0.8, 0)), ("offset", (1, 10))])
def test_only_one_term_is_fitted_on_request(only, truth):
    table, _ = mock(120, 80, scales=[1, truth[0]], offsets=[0, truth[1]])
    row = telescopes(run(table, only=only))["B"]
    assert (row["scale"], row["offset"]) == pytest.approx(truth, rel=0.1)
    assert (row["tie"], row["tie_reason"]) == (only, "")
    assert row[only] == pytest.approx(truth[only == "offset"], abs=3 * row[f"{only}_err"])


def test_a_second_run_changes_next_to_nothing():
    once = run(mock(120, 80, 40, 2, extra=[0, 2, 1, 0])[0])
    one, two = once.tables["photometry"], intercal(once).tables["photometry"]
    assert np.abs((two["flux"] - one["flux"]) / one["flux_err"]).max() < 0.2
    assert two["flux_err"] == pytest.approx(one["flux_err"], rel=0.05)


def test_bands_are_merged_and_telescopes_split_on_request():
    table, truth = mock(120, 80, scales=[1, 1], offsets=[0, 25])
    table["band"] = np.where(table.pop("telescope") == "A", "ztf_g", "asassn_g")
    assert "--merge joins them" in run(table).rows["notes"][0]
    merged = run(table, merge=["g=ztf_g,asassn_g"])
    assert next(iter(merged)).bands == ["g"]
    assert list(telescopes(merged)) == ["asassn_g", "ztf_g"]
    assert np.std(miss(merged, truth[np.argsort(table["mjd"])])) < 0.5

    table, truth = mock(600)
    table["flux"][table["mjd"] >= 200] += 30
    row = telescopes(run(table, split=["A=200"], only="offset"))["A@200"]
    assert row["offset"] == pytest.approx(-30, abs=3 * row["offset_err"])
    assert row["offset_err"] < 3


def test_atlas_templates_get_offsets():
    table, _ = mock((300, 0, 200), (150, 200, 300), scales=[1, 1], offsets=[0, 20], error=5)
    table["telescope"] = np.where(table["telescope"] == "A", "atlas_1", "atlas_2")
    row = telescopes(run(table))["atlas_2"]
    assert (row["scale"], row["offset"]) == (1, pytest.approx(20, abs=3 * row["offset_err"]))


def test_fits_are_dropped_only_if_the_fluxes_change():
    meta = {"lag": 5.0, "sf_tau": 100.0, "redshift": 0.1}
    advice = "the telescopes of band g disagree; rm-intercal puts them on one scale"
    changed = run(mock(60, 40)[0], meta | {"notes": f"{advice} | mine"})
    assert meta.keys() & changed.rows.keys() == {"redshift"}
    assert changed.rows["notes"][0].startswith("mine | ")
    assert "dropped the fits" in changed.rows["notes"][0]
    table, _ = mock(60)
    same = run(table, meta)
    assert meta.keys() <= same.rows.keys()
    assert same.tables["photometry"].keys() == table.keys()
    assert all(np.array_equal(same.tables["photometry"][name], table[name]) for name in table)


def test_bad_input_fails_one_object_and_bad_options_the_run():
    table, _ = mock(30, 30)
    bad = table | {"flux_err": np.where(np.arange(60) == 3, 0.0, 1.0)}
    result = intercal(Dataset.concat([dataset(bad), dataset(table, "y")]))
    assert result.rows["status"].tolist() == ["bad_epochs", "ok"]
    assert np.array_equal(next(iter(result)).tables["photometry"]["flux"], table["flux"])
    for wrong in ({"only": "x"}, {"merge": ["g"]}, {"merge": ["a=x,y", "b=y,z"]}, {"split": ["A"]}):
        with pytest.raises(UsageError):
            IntercalSettings(**wrong)


def test_the_command_gives_the_same_through_csv_shards_and_workers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    objects = [dataset(mock(*[40] * (1 + i % 3), seed=i)[0], str(i)) for i in range(4)]
    write_dataset(objects, "in.h5")
    write_dataset(objects, "in.csv", layout="epoch")
    for line in ("in.h5 -o a.h5", "in.h5 -j 2 -o b.h5", "in.csv --shard 2/2 -o c.csv"):
        assert command.invoke(line.split()) == 0
    assert (tmp_path / "a.h5").read_bytes() == (tmp_path / "b.h5").read_bytes()
    whole, part = read_dataset("a.h5").take([1, 3]), read_dataset("c.csv")
    for name in ("telescopes", "photometry"):
        for column, values in whole.tables[name].items():
            np.testing.assert_array_equal(part.tables[name][column], values)


def test_the_figure_shows_the_fluxes_before_and_after():
    table = concat_tables([mock(60, 40, (9, 900, 950))[0], mock(30, band="r")[0]])
    result = run(table)
    before, after = before_after(next(iter(result)), Options()).axes
    own = table["telescope"] == "B"
    assert before.lines[1].get_ydata() == pytest.approx(table["flux"][own])
    assert after.lines[1].get_ydata() == pytest.approx(result.tables["photometry"]["flux"][own])
    labels = [text.get_text() for text in before.get_legend().get_texts()]
    assert (labels[0], labels[2]) == ("A: reference", "C (NOT TIED)")
    with pytest.raises(ObjectError, match="run rm-intercal"):
        before_after(next(iter(dataset(table))), Options())


def test_a_real_curve_dealt_out_comes_back(data):
    assert study.dealt_out(data / study.CURVES["NGC 5548, 5100 Å"], seed=0) >= 0.9


def test_the_1989_sets_match_the_published_curves_and_lag(data, tmp_path):
    found = study.ngc5548(data, tmp_path)
    assert found["cont"][0] > 0.09
    assert max(found["cont"][1], found["line"][1]) < 0.05
    assert found["sigma"] < 2


def test_a_fit_that_runs_out_of_steps_says_so(monkeypatch):
    table = mock(60, 60, 60, 60)[0]
    assert not any("converge" in note for note in run(table).notes)
    monkeypatch.setattr("revmap_cli.numerics.models.intercal.process._MOST_STEPS", 1)
    assert any("did not converge" in note for note in run(table).notes)
