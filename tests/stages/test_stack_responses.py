"""Free responses, the campaign lag, and stacks of several surveys."""

from dataclasses import replace

import numpy as np
import pytest

from revmap_cli.astro.restframe import ECHO_LINES, IRON
from revmap_cli.dataset import Dataset, take_rows
from revmap_cli.formats.stream import read_dataset, write_dataset
from revmap_cli.stages.stack import StackSettings, continuum, stack
from tests.stack_support import gamma, hurried, quick, rows, survey, true_lag

TAILED = ((0.6, 1), (0.4, 12))
LYALPHA = {"lines": [(ECHO_LINES["Lyalpha"], 0.2)], "redshifts": (1.9, 3.5)}


@pytest.fixture(autouse=True)
def short_chains(monkeypatch):
    hurried(monkeypatch)


def miss(row, truth):
    return abs(np.log10(row["lag_campaign"] / truth))


def tailed():
    return survey(**LYALPHA, response=lambda x: sum(share * gamma(k * x) for share, k in TAILED))


def renamed(data, **columns):
    return replace(data, rows=data.rows | {k: np.full(len(data), v) for k, v in columns.items()})


def test_a_prompt_part_and_a_tail_are_both_found(monkeypatch):
    monkeypatch.setattr("revmap_cli.stages.stack.Controls.run", lambda self: [])
    result = stack(tailed())
    row, table = rows(result)["Lyalpha"], result.table("responses")
    assert row["verdict"] == "detected" and row["prior_share"] < 0.15
    assert miss(row, true_lag(0.2, row["mean_log_l5100"], TAILED)) < 0.06
    table = take_rows(table, table["component"] == "Lyalpha")
    between = 3.5 * 0.2 * 114.8 * 10 ** (0.533 * (row["mean_log_l5100"] - 45))
    assert table["share_mean"].sum() == pytest.approx(1)
    assert table["share_mean"][table["lag_rest"] > between].sum() == pytest.approx(0.4, abs=0.1)
    assert ((table["share_lo"] <= table["share"]) & (table["share"] <= table["share_hi"])).all()
    # The single lag is far from the true mean, and its systematic error says so.
    off = abs(np.log10(row["lag_rest"] / (0.2 * 114.8 * 5.4)))
    assert 0.15 < off < 1.5 * row["lag_sys"]


def test_a_shorter_campaign_measures_a_shorter_lag():
    row = quick(tailed(), campaign_length=150)["Lyalpha"]
    short, usual = (true_lag(0.2, row["mean_log_l5100"], TAILED, days) for days in (150, 1000))
    assert miss(row, short) < 0.06 and short < 0.75 * usual


def test_with_no_line_the_lag_is_the_priors_and_a_far_pivot_is_marked():
    result = stack(survey(60, lines=[], depth=0.01), StackSettings(controls=False, pivot=47))
    row, sizes = rows(result)["MgII"], result.table("sizes")
    assert row["prior_share"] > 0.7 and row["verdict"] == "unconstrained"
    assert row["extrapolated"] and "extrapolated to log L5100 = 47" in row["verdict_reason"]
    inside = sizes["log_l5100"][(sizes["component"] == "MgII") & (sizes["extrapolated"] == 0)]
    assert inside.tolist() == [44.75, 45.0, 45.25, 45.5]


def test_the_blend_is_mg_ii_and_its_iron_together():
    iron = [(feature, 2.5) for name in ("blue", "under_mgii") for feature in IRON[name].features]
    found = quick(survey(lines=[(ECHO_LINES["MgII"], 0.5), *iron], redshifts=(0.3, 2.6), depth=60))
    line, blend = found["MgII"], found["MgII+FeII"]
    short, long = (true_lag(scale, blend["mean_log_l5100"]) for scale in (0.5, 2.5))
    assert miss(line, short) < 0.15 and blend["sigma"] > line["sigma"]
    assert 1.4 * short < blend["lag_campaign"] < 0.8 * long


def test_errors_in_luminosity_flatten_a_slope_unless_they_are_allowed_for():
    data = survey(**LYALPHA, count=200, depth=180)
    noisy = data.rows["log_l5100"] + np.random.default_rng(1).choice([-0.4, 0.4], len(data))
    data = replace(data, rows=data.rows | {"log_l5100": noisy})
    raw, fair = (quick(data, fit_slope=True, luminosity_error=e)["Lyalpha"] for e in (0, 0.4))
    assert 0.533 - raw["slope"] > 4 * (raw["slope_hi"] - raw["slope"])
    assert abs(0.533 - fair["slope"]) < 2 * (fair["slope_hi"] - fair["slope"])


def test_chains_that_disagree_are_suspect(monkeypatch):
    monkeypatch.setattr("revmap_cli.stages.stack.Controls.run", lambda self: [])
    monkeypatch.setattr("revmap_cli.stages.stack.free.MOST_R_HAT", 1.1)
    monkeypatch.setattr("revmap_cli.stages.stack.free._SWEEPS", 20)
    row = rows(stack(survey(**LYALPHA, depth=2)))["Lyalpha"]
    assert row["r_hat"] > 1.1 and "did not converge" in row["verdict_reason"]


def test_the_same_file_twice_gives_the_same_result():
    data, settings = survey(30, **LYALPHA), StackSettings(controls=False)
    once, twice = (stack([data] * count, settings).rows for count in (1, 2))
    for name in ("n_objects", "sigma", "lag_campaign"):
        np.testing.assert_array_equal(once[name], twice[name])


def test_the_tool_says_that_repeats_count_once(sh, tmp_path):
    write_dataset(survey(5), tmp_path / "a.h5")
    done = sh("rm-stack a.h5 a.h5 --no-controls -o twice.h5")
    assert "repeats an earlier object" in done.stderr and "are kept" not in done.stderr
    assert read_dataset(tmp_path / "twice.h5").rows["n_objects"][0] == 5


def test_copies_count_once_under_any_name_but_namesakes_in_another_survey_count():
    first, other = survey(8), survey(8, seed=1)
    ids = np.char.add(first.rows["object_id"], "_copy")
    parts = [first, replace(first, rows=first.rows | {"object_id": ids})]
    found = stack([*parts, renamed(other, survey="other")], StackSettings(controls=False))
    assert found.rows["surveys"][0] == "sdss (8), other (8)"


def test_a_quasar_in_two_surveys_counts_once():
    first, other = survey(8), renamed(survey(8, seed=1), survey="other")
    first.rows |= {"ra": np.arange(8.0), "dec": np.ones(8)}
    other.rows |= {"ra": np.arange(8.0) + 5.0001, "dec": np.ones(8)}
    found = stack([first, other], StackSettings(controls=False))
    assert found.rows["surveys"][0] == "sdss (8), other (5)"
    first = renamed(first, survey="sdss")
    apart = stack([first, other], StackSettings(controls=False, bin_by="survey"))
    assert set(apart.rows["surveys"]) == {"sdss (8)", "other (8)"}


def test_a_fit_that_did_not_converge_is_left_out():
    data = survey(8)
    data.rows["echo_converged"] = np.arange(8) % 2
    assert stack(data, StackSettings(controls=False)).rows["n_objects"][0] == 4


def test_each_survey_has_its_own_instrument_and_is_left_out_in_turn():
    """Both call a band g, and in one survey that band is late, as no quasar's is."""
    sound, faulty = survey(200, **LYALPHA), list(survey(200, **LYALPHA, seed=1))
    for source in faulty:
        table, upper = source.tables["scores"], np.zeros((40, 40))
        upper[np.triu_indices(40)] = source.tables["information"]["information"]
        late = 0.1 * ((table["band"] == "g") & (table["lag_rest"] == 40))
        score = table["score"] + (upper + np.triu(upper, 1).T) @ late
        source.tables["scores"] = table | {"score": score}
    result = stack([sound, renamed(Dataset.from_sources(faulty), survey="faulty")])
    row, table = rows(result)["Lyalpha"], result.table("controls")
    assert miss(row, true_lag(0.2, row["mean_log_l5100"])) < 0.06
    table = take_rows(table, table["component"] == "Lyalpha")
    assert {"without sdss", "without faulty", "without faulty g"} <= set(table["control"])
    assert np.abs(table["lag_shift"][table["control_group"] == "surveys"]).max() < 0.1


def test_the_discs_climb_to_the_red_is_not_given_to_h_alpha(monkeypatch):
    data = survey(150, lines=[(ECHO_LINES["Halpha"], 1.3)], redshifts=(0.3, 1.5), noise=0)
    row = quick(data)["Halpha"]
    monkeypatch.setattr(continuum, "_THIN_DISC", 0 * continuum._THIN_DISC)
    truth = true_lag(1.3, row["mean_log_l5100"])
    assert miss(row, truth) < 0.04 < miss(quick(data)["Halpha"], truth)
