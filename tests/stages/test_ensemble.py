from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from revmap_cli.dataset import Dataset, Source
from revmap_cli.dataset.columns import describe
from revmap_cli.errors import RevmapError, UsageError
from revmap_cli.settings.mock import REALISTIC
from revmap_cli.stages.ensemble import EnsembleSettings, ensemble
from revmap_cli.stages.lagfit import lagfit
from revmap_cli.stages.mock import MockSettings, blanks, mock

OFFSETS = np.linspace(-1, 1, 101)
NUMBERS = count()


def toy(measured, sigma, height=8.0, **meta):
    """An object whose likelihood is a normal in log10(lag / expected)."""
    number = next(NUMBERS)  # so that no two are repeats
    ln_like = height + 1e-6 * number - 0.5 * ((OFFSETS - measured) / sigma) ** 2
    profile = {"line": np.full(101, "Hbeta"), "lag": 100 * 10**OFFSETS, "ln_like": ln_like}
    profile["ln_like_negative"] = np.zeros(101)
    lags = {"line": np.array(["Hbeta"]), "lag_expected": np.array([100.0])}
    return Source({"object_id": str(number), **meta}, {"lags": lags, "profiles": profile})


def combine(sources, **options):
    data = sources if isinstance(sources, Dataset) else Dataset.from_sources(sources)
    return next(iter(ensemble(data, EnsembleSettings(**options)))).meta


def survey(count, **options):
    return lagfit(mock(Dataset.concat(blanks(count)), MockSettings(**REALISTIC, **options)))


@pytest.fixture(scope="module")
def doubled():
    return survey(120, scale=2.0, line_fraction=0.3)


def test_normal_profiles_give_the_closed_form():
    measured = np.random.default_rng(0).normal(0.2, np.hypot(0.2, 0.15), 300)
    row = combine([toy(value, 0.15) for value in measured])
    assert row["verdict"] == "detected"
    assert np.log10(row["scale"]) == pytest.approx(measured.mean(), abs=0.005)
    error = np.log10(row["scale_hi"] / row["scale_lo"]) / 2
    assert error == pytest.approx(measured.std() / np.sqrt(300), rel=0.15)
    assert row["scatter"] == pytest.approx(np.sqrt(measured.var() - 0.15**2), abs=0.02)


def test_weak_objects_bias_the_product_but_not_the_hierarchy():
    measured = np.random.default_rng(1).normal(0.3, 0.4, 400)
    sources = [toy(value, 0.4, height=3.0) for value in measured]
    assert np.log10(combine(sources)["scale"]) == pytest.approx(measured.mean(), abs=0.04)
    product = combine(sources, method="product")
    assert np.log10(product["scale_hi"]) < 0.17
    assert product["n"] + product["n_culled"] == 400 > product["n"]


def test_the_slope_with_luminosity_is_recovered():
    rng = np.random.default_rng(2)
    log_l = rng.uniform(44, 46, 200)
    measured = 0.1 - 0.2 * (log_l - 45) + rng.normal(0, 0.15, 200)
    sources = [toy(m, 0.1, log_l5100=x) for m, x in zip(measured, log_l, strict=True)]
    row = combine(sources, fit_slope=True)
    assert row["slope"] == pytest.approx(np.polyfit(log_l, measured, 1)[0], abs=0.01)
    assert row["slope_lo"] < row["slope"] < row["slope_hi"] < -0.1


def test_one_wild_object_decides_nothing():
    wild = toy(-0.8, 0.02, height=500.0)
    tame = [toy(value, 0.1) for value in np.random.default_rng(3).normal(0.3, 0.12, 30)]
    assert combine([*tame, wild])["scale"] == pytest.approx(combine(tame)["scale"], rel=0.03)
    silent = [toy(0.0, 1e3, height=0.0) for _ in range(30)]
    for row in (combine([*silent, wild]), combine([wild])):
        assert row["verdict"] == "unconstrained"
        assert row["scale_hi"] / row["scale_lo"] > 4


def test_objects_that_do_not_echo_are_counted_and_move_neither_scale_nor_scatter():
    rng = np.random.default_rng(7)
    echoes = [toy(value, 0.1) for value in rng.normal(0.2, np.hypot(0.2, 0.1), 130)]
    # By chance, each of the others fits at some lag, though worse than with no echo.
    others = [toy(value, 0.1, height=-1.0) for value in rng.uniform(-0.8, 0.8, 70)]
    for source in others:
        source.tables["profiles"]["ln_like_negative"] = source.tables["profiles"]["ln_like"][::-1]
    alone, row = combine(echoes), combine(echoes + others)
    assert alone["echo_share"] > 0.95 and row["echo_share"] == pytest.approx(0.65, abs=0.08)
    assert row["scale"] == pytest.approx(alone["scale"], rel=0.03)
    assert row["scatter"] == pytest.approx(alone["scatter"], abs=0.02)


def test_with_no_echo_the_scales_and_the_share_that_are_excluded_are_given():
    sources = [toy(0.0, 1e3, height=0.0) for _ in range(60)]
    assert "too weak to exclude" in combine(sources)["verdict_reason"]
    for source in sources:  # each rules out lags under 2.5 times the expected one
        for name in ("ln_like", "ln_like_negative"):
            source.tables["profiles"][name] -= 20 * (OFFSETS < 0.4)
    row = combine(sources)
    assert row["verdict"] == "unconstrained" and "the data exclude scales" in row["verdict_reason"]
    assert row["excluded_scale_min"] == pytest.approx(0.1) and 2.5 < row["excluded_scale_max"] < 8
    for source in sources:
        source.tables["profiles"]["ln_like"][:] = source.tables["profiles"]["ln_like_negative"][
            :
        ] = -20 - int(source.id) / 1e3
    # The rule of three: none among n allows a share of 3 / n, for the n that are trusted.
    row = combine(sources)
    assert row["echo_share_limit"] == pytest.approx(3 / (60 * row["trust"]), rel=0.3)


def test_an_object_counts_once_even_under_another_name():
    sources = [toy(0.1 * k, 0.1, ra=10.0 + k, dec=5.0) for k in range(5)]
    renamed = toy(0.3, 0.2, ra=12.0001, dec=5.0001)
    result = ensemble([Dataset.from_sources(part) for part in (sources, sources, [renamed])])
    assert result.rows["n"].tolist() == [5] and sorted(result.notes.values()) == [1, 5]
    seasons = [toy(0.1, 0.1, ra=10.0, dec=5.0, season=k) for k in (1, 2)]
    assert combine(seasons)["n"] == 2


def test_a_mock_surveys_scale_is_recovered(doubled):
    result = ensemble(doubled)
    row = next(iter(result)).meta
    assert (row["n"], row["verdict"]) == (120, "detected")
    assert np.log10(row["scale"] / 2) == pytest.approx(0, abs=0.12)
    assert 0.1 <= row["scale_sys"] < 0.15
    assert [n for n in (*row, *result.tables["posteriors"]) if describe(n) is None] == []


def test_a_survey_with_no_line_says_so_and_quotes_no_tight_scale():
    row = combine(survey(100, line_fraction=0.0, claimed_fraction=0.2))
    assert row["verdict"] == "unconstrained"
    assert row["scale_hi"] / row["scale_lo"] > 10


def test_a_line_band_that_leads_is_suspect():
    row = combine(survey(40, line_fraction=0.3, lag=-40.0))
    assert (row["verdict"], row["reversed_sigma"] > 3.5) == ("suspect", True)
    assert "leads" in row["verdict_reason"]


@pytest.mark.parametrize(("scale", "verdict"), [(0.17, "suspect"), (0.35, "detected")])
def test_lags_as_short_as_the_discs_are_suspect(scale, verdict):
    measured = np.random.default_rng(4).normal(np.log10(scale), 0.1, 50)
    row = combine([toy(value, 0.08) for value in measured])
    assert (row["verdict"], row["scale"]) == (verdict, pytest.approx(scale, rel=0.1))


def test_changing_the_relation_needs_no_refit(doubled):
    scale = combine(doubled)["scale"]
    assert combine(doubled, relation="bentz")["scale"] == pytest.approx(scale)
    twice = f"{np.log10(2 * 33.651)},0.533"
    assert combine(doubled, relation=twice)["scale"] == pytest.approx(scale / 2, rel=0.02)


def test_bins_count_every_object_once_and_say_what_was_left_out():
    sources = [
        toy(0.0, 0.1, redshift=z, kind="ab"[z > 1]) for z in (0.1, 0.5, 0.5, 1.0, 3.0, np.nan)
    ]
    data = Dataset.from_sources([*sources, Source({"object_id": "y", "status": "constant"})])
    settings = EnsembleSettings(bin_by="redshift", edges=(0.1, 0.3, 0.5, 1.0))
    result = ensemble(data, settings)
    assert result.rows["n"].tolist() == [1, 0, 3]
    assert result.rows["bin_hi"].tolist() == [0.3, 0.5, 1.0]
    assert np.isnan(result.rows["scale"][1])
    assert sorted(result.notes.values()) == [1, 1, 1]
    by_value = ensemble(data, EnsembleSettings(bin_by="kind")).rows
    assert (by_value["bin"].tolist(), by_value["n"].tolist()) == (["a", "b"], [5, 1])
    with pytest.raises(UsageError, match="no column"):
        ensemble(data, replace(settings, bin_by="redshfit"))


def test_unfitted_input_is_refused_and_empty_input_is_not():
    with pytest.raises(RevmapError, match="rm-lagfit"):
        ensemble(Dataset.from_sources([Source({"object_id": "x"})]))
    assert ensemble(Dataset.from_sources([])).rows["n"].tolist() == [0]


def test_starting_from_a_part_of_the_sample_changes_no_result(doubled, monkeypatch):
    cold = combine(doubled)
    monkeypatch.setattr("revmap_cli.stages.ensemble._CHUNK", 10)
    monkeypatch.setattr("revmap_cli.numerics.models.ensemble.combine._PILOT", 30)
    warm = combine(doubled)
    assert warm["ln_bayes"] != cold["ln_bayes"]
    for name in ("scale", "scale_lo", "scale_hi", "ln_bayes", "ln_asymmetry"):
        assert warm[name] == pytest.approx(cold[name], rel=0.01)


def test_a_slightly_wrong_noise_model_does_not_add_up_over_objects(monkeypatch):
    sources = [toy(m, 0.5, height=1.0) for m in np.random.default_rng(5).normal(0, 0.1, 300)]
    for source in sources:
        for name in ("ln_like", "ln_like_negative"):
            source.tables["profiles"][name] += 0.3 * OFFSETS
    assert combine(sources)["scale"] == pytest.approx(1, abs=0.06)
    monkeypatch.setattr("revmap_cli.numerics.models.ensemble.population.MODEL_ERROR", 0.0)
    assert combine(sources)["scale"] > 1.12


def test_a_scale_beyond_the_range_is_suspect():
    row = combine([toy(value, 0.08) for value in np.random.default_rng(6).normal(1.1, 0.05, 30)])
    assert (row["verdict"], "edge" in row["verdict_reason"]) == ("suspect", True)


def test_a_delayed_continuum_is_fitted_beside_the_line_and_widens_the_systematic_error():
    line = MockSettings(**REALISTIC, scale=2.0, line_fraction=0.3)
    late = MockSettings(inject=True, scale=0.2, scatter=0, line_fraction=0.15, claimed_fraction=0.3)
    row = combine(lagfit(mock(mock(Dataset.concat(blanks(60)), line), late)))
    assert row["disc_probability"] > 0.9 and row["trail"] == pytest.approx(0.15 / 1.45, abs=0.05)
    assert abs(np.log10(row["scale"] / 2)) < 2 * row["scale_sys"] and row["scale_sys"] > 0.15


def test_the_products_systematic_error_covers_the_pull_of_its_prior():
    measured = np.random.default_rng(1).normal(0.3, 0.4, 400)
    row = combine([toy(value, 0.4, height=3.0) for value in measured], method="product")
    miss = abs(np.log10(row["scale"]) - 0.3)
    assert 10 * np.log10(row["scale_hi"] / row["scale"]) < miss < 3 * row["scale_sys"]


@pytest.mark.parametrize(("bands", "pure", "told"), [(5, 0, True), (2, 0, False), (5, 1, False)])
def test_three_bands_or_more_point_to_the_stack(bands, pure, told):
    result = ensemble(Dataset.from_sources([toy(0, 0.1, n_bands=bands, pure_line=pure)]))
    assert ("rm-stack" in result.rows["verdict_reason"][0]) == told
    assert any("rm-stack" in note for note in result.notes) == told
