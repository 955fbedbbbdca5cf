"""The rules that can overturn a lag's verdict, on whole fits."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from revmap_cli.commands.main import load
from revmap_cli.dataset import Dataset, Source, concat_tables
from revmap_cli.formats.stream import read_dataset
from revmap_cli.numerics.lags.verdicts import detected, unconstrained
from revmap_cli.numerics.models.lagfit import rivals
from revmap_cli.numerics.simulate import draw_walks
from revmap_cli.stages.lagfit import LagSettings, lagfit
from revmap_cli.stages.lagfit.inputs import lag_inputs
from revmap_cli.stages.lagfit.review import review
from revmap_cli.stages.mock import MockSettings, blanks, mock
from revmap_cli.stages.sffit import SfSettings, sffit
from tests.benchmarks.bandfit_mocks import as_source
from tests.benchmarks.sample_mocks import sample

CASES = Path(__file__).with_name("fits")
SEARCH = {"lag_range": (1, 40), "width": "0.55"}


def campaign(lag, **options):
    """Every other night of a campaign, with none of the mock's columns."""
    settings = MockSettings(cadence="campaign", lag=lag, tau=60.0, seed=2, **options)
    (source,) = mock(Dataset.concat(blanks(1)), settings)
    table = {name: column[::2] for name, column in source.tables["photometry"].items()}
    return Source({"object_id": "x"}, {"photometry": table})


def fit(source, meta=None, **options):
    data = Dataset.from_sources([Source(source.meta | (meta or {}), source.tables)])
    return next(iter(lagfit(data, LagSettings(**options)))).meta


@pytest.fixture(scope="module")
def short():
    return campaign(4.0, line_fraction=0.5, error=0.002)


@pytest.fixture(scope="module")
def pure():
    return campaign(8.0, pure_line=True)


@pytest.mark.parametrize(
    ("meta", "limit"),
    [
        ({}, 10.0),
        ({"redshift": 1.0}, 20.0),
        ({"lag_expected": 40.0}, 10.0),
        ({"lag_expected": 4.0}, 1.0),
        ({"redshift": 0.0, "log_l5100": 42.0}, 33.651 * 10 ** (-2 * 0.533) / 4),
    ],
)
def test_a_broad_band_lag_within_the_discs_reach_is_not_detected(short, meta, limit):
    row = fit(short, meta, **SEARCH)
    assert row["lag"] == pytest.approx(4, abs=1.5) and row["disc_limit"] == pytest.approx(limit)
    assert (row["verdict"] == "detected", row["flags"]) == (limit < 4, "disc" * (limit > 4))
    assert ("Seyfert" in row["notes"]) == (set(meta) <= {"redshift"})


def test_calibrated_flux_and_a_redshift_size_the_disc(short):
    table = short.tables["photometry"]
    bands = np.where(table["band"] == table["band"][0], "g", "r")
    source = Source(short.meta, {"photometry": table | {"band": bands}})
    row = fit(source, {"survey": "sdss", "flux_unit": "uJy"}, redshift=0.02, **SEARCH)
    # 100 uJy at z = 0.02 is about 4e41 erg/s.
    assert (row["verdict"], row["disc_limit"]) == ("detected", pytest.approx(0.5, abs=0.1))


def test_a_long_broad_band_lag_beats_the_disc():
    assert fit(campaign(22.0, line_fraction=0.5, error=0.002), **SEARCH)["verdict"] == "detected"


@pytest.mark.parametrize(
    ("lag", "verdict"), [(30.0, "detected"), (12.0, "unconstrained"), (9.0, "suspect")]
)
def test_a_cross_correlation_must_clear_the_disc_too(short, lag, verdict):
    settings = LagSettings(method="ccf-acf", lag_expected=40.0, extra_noise=False)
    row = {"lag": lag, "lag_lo": lag - 4}
    table = short.tables["photometry"]
    third = {name: column[:9] for name, column in table.items()} | {"band": np.full(9, "z")}
    for parts in ([table], [table, third]):
        source = Source({"sf_flags": "sf_gamma"}, {"photometry": concat_tables(parts)})
        line = lag_inputs(short, settings).lines[0]
        found = review(source, line, None, dict(row), detected("echo", ""), settings)
        assert (found.verdict, "sf_edge" in found.flags) == (verdict, False)
        advised = len(parts) > 1 and verdict != "detected"
        assert ("rm-bandfit" in source.text("notes")) == advised


@pytest.mark.parametrize("order", ["gr", "rg"])
def test_the_continuum_cannot_explain_a_short_lag_in_the_bluer_band(short, order):
    table = short.tables["photometry"]
    bands = np.where(table["band"] == table["band"][0], *order)
    source = Source({"survey": "sdss"}, {"photometry": table | {"band": bands}})
    row = fit(source, lag_expected=30.0, **SEARCH)
    assert (row["verdict"] == "detected") == (order == "rg") == (row["ln_diffuse"] > 10)


def test_only_a_detection_is_tried_against_the_disc(short):
    continuum, line = short.bands
    row = fit(short, continuum=line, line_bands=(continuum,), **SEARCH)
    assert row["verdict"] != "detected" and "ln_disc" not in row


@pytest.mark.parametrize("lag_range", [(-30, -1), (1, 30)])
def test_swapped_bands_give_no_detection_size_or_mass(pure, lag_range):
    line, continuum = pure.bands
    swapped = {"continuum": continuum, "line_bands": (line,), "lag_range": lag_range}
    row = fit(pure, pure_line=True, redshift=0.02, fwhm=3000, width="0.55", **swapped)
    assert row["verdict"] == "suspect" and "lead" in row["verdict_reason"]
    assert np.isnan([row["r_blr"], row["r_blr_hi"], row["log_mbh"]]).all()


def test_a_pure_line_has_no_disc_to_fear(pure):
    row = fit(pure, pure_line=True, **SEARCH)
    assert (row["verdict"], row["flags"], row["lag"] < 10) == ("detected", "", True)


def test_a_chain_that_has_not_converged_is_suspect(pure):
    row = fit(pure, pure_line=True, method="mcmc", burn=0, steps=10, **SEARCH)
    assert (row["verdict"], row["flags"]) == ("suspect", "unconverged")


@pytest.mark.parametrize(("magnified", "verdict"), [(1, "detected"), (1000, "suspect")])
def test_a_kernel_on_its_priors_edge_matters_only_if_it_moves_the_lag(
    pure, monkeypatch, magnified, verdict
):
    real = rivals.shift_in_sigma
    monkeypatch.setattr(rivals, "shift_in_sigma", lambda *args: magnified * real(*args))
    (source,) = sffit(Dataset.from_sources([pure]), SfSettings())
    edge = {"sf_flags": "sf_amplitude", "sf_amplitude_map": 1.2 * source.meta["sf_amplitude"]}
    row = fit(source, edge, pure_line=True, extra_noise=False, **SEARCH)
    assert (row["verdict"], row["flags"]) == (verdict, "sf_edge")


def test_the_shift_from_a_tilt_is_that_of_a_normal_likelihood():
    def scan(centre):
        def evaluate(lag, _):
            return SimpleNamespace(ln_like=-0.5 * ((lag[None] - centre) / 2) ** 2)

        return SimpleNamespace(evaluate=evaluate)

    posterior = SimpleNamespace(estimate=SimpleNamespace(lo=8.0, hi=12.0))
    assert rivals.shift_in_sigma(scan(10), scan(13), posterior, None) == pytest.approx(1.5)


@pytest.mark.parametrize("how", [{"lag_range": (1, 100)}, {"lag_expected": 30.0}])
def test_mrk_817_is_not_detected_with_or_without_an_expected_lag(data, tmp_path, how):
    files = (data / "lags" / "ztf_ma2024" / f"Mrk817_{band}_host.txt" for band in "gr")
    bands = [f"--band={band}={file}" for band, file in zip("gr", files, strict=True)]
    run(tmp_path, ("clean", *bands))
    row = fit(next(iter(read_dataset(tmp_path / "0.h5"))), width="0.55", **how)
    assert row["verdict"] != "detected"
    if "lag_expected" in how:  # the disc is then held near zero, and its delay passes for a line's
        assert {"disc", "diffuse"} & set(row["flags"].split())


@pytest.mark.parametrize("how", [{"redshift": 0.0258, "filters": "ztf"}, {"lag_range": (1, 100)}])
def test_mrk_335s_late_light_is_not_taken_for_a_measured_lag(data, how):
    files = {band: data / "lags" / "ztf_ma2024" / f"Mrk335_{band}_host.txt" for band in "gr"}
    source = as_source("x", {band: np.loadtxt(path).T for band, path in files.items()})
    assert fit(source, width="0.55", **how)["verdict"] != "detected"


def test_with_no_expected_lag_a_broad_posterior_is_no_detection(short, monkeypatch):
    known = {"redshift": 0.0, "log_l5100": 42.0}
    assert fit(short, known, **SEARCH)["verdict"] == "detected"
    monkeypatch.setitem(review.__globals__, "_RELATION_SCATTER", 1e-3)
    assert "too uncertain" in fit(short, known, **SEARCH)["verdict_reason"]
    assert fit(short, lag_expected=4.0)["verdict"] == "detected"


def test_an_unrelated_line_fits_as_a_rival_and_its_false_alarms_are_spread_evenly():
    rows = lagfit(sample(5, 40, echo_share=0.0, fraction=0.4)).rows
    assert np.median(rows["ln_unrelated"]) > 0.5 and "detected" not in rows["verdict"]
    assert np.mean(rows["false_alarm"] < 0.05) < 0.15 < np.mean(rows["false_alarm"] < 0.5)
    assert np.median(rows["chi2"] / rows["dof"]) == pytest.approx(8 / 6, rel=0.25)  # Student's t


def test_a_broad_band_that_chance_could_mimic_is_not_detected(short, monkeypatch):
    assert fit(short, lag_expected=4.0)["false_alarm"] < 0.01
    monkeypatch.setattr(rivals, "false_alarm", lambda *_: 0.03)
    assert fit(short, lag_expected=4.0)["verdict_reason"].startswith("3.0% of simulated")


def test_a_broad_band_lag_that_rests_on_one_jump_is_suspect():
    rng, time = np.random.default_rng(0), np.arange(0.0, 200, 2)
    curves = {
        band: (time, 1 + 0.3 * (time > at) + rng.normal(0, 0.01, 100), np.full(100, 0.01))
        for band, at in (("g", 80), ("r", 98))
    }
    row = fit(as_source("x", curves), **SEARCH)
    assert row["verdict"] == "suspect" and "one jump" in row["verdict_reason"]


def test_noise_from_seeing_is_fitted_and_hides_no_echo():
    settings = MockSettings(cadence="ztf", lag=30.0, line_fraction=0.3, amplitude=0.2, seed=3)
    (source,) = mock(Dataset.concat(blanks(1)), settings)
    table, rng = dict(source.tables["photometry"]), np.random.default_rng(0)
    order, sky = np.argsort(table["mjd"]), np.empty(len(table["mjd"]))
    sky[order] = draw_walks(table["mjd"][order], 2.0, 1, rng)[:, 0]
    table["flux"] = table["flux"] + np.where(table["band"] == "g", 4, 6) * sky
    row = fit(Source(source.meta, {"photometry": table}), lag_expected=30.0)
    assert row["seeing"] == pytest.approx(0.04, rel=0.3) and row["ln_bayes"] > 0
    assert row["lag_median_lo"] / 1.5 < 30 < row["lag_median_hi"] * 1.5


def run(folder, *stages):
    """A pipeline, in this process."""
    for k, (tool, *args) in enumerate(stages):
        before = [folder / f"{k - 1}.h5"] if k else []
        assert load(tool).invoke([*before, *args, "-o", folder / f"{k}.h5"]) == 0
    return next(iter(read_dataset(folder / f"{k}.h5"))).meta


@pytest.mark.parametrize("catalogue", ["paper_cat.csv", "paper_cat_nolum.csv"])
def test_the_paper_preset_takes_hbetas_width_and_clips_nothing(tmp_path, catalogue):
    paper = ("--preset", "paper")
    row = run(
        tmp_path,
        ("clean", CASES / "paper_curves.csv", "--survey", "sdss", *paper),
        ("crossmatch", "-c", CASES / catalogue),
        ("select", *paper, "--no-sampling-cut"),
        ("lagfit", *paper),
    )
    assert (row["line"], row["fwhm_source"], row["n_rejected"]) == ("MgII", "measured Hbeta", 0)
    assert 10 ** row["log_mbh"] == pytest.approx(0.195 * 6000**2 * row["lag_rest"], rel=2e-3)
    assert "nolum" not in catalogue or row["lag_expected"] == pytest.approx(78.7, abs=0.1)


def test_a_bare_line_fraction_has_one_error_in_both_tools(tmp_path):
    start = [("clean", CASES / "paper_curves.csv", "--survey", "sdss")]
    start += [("crossmatch", "-c", CASES / "paper_cat.csv")]
    pair = ("--line-band", "g", "--continuum", "r", "--line-fraction", 0.1)
    selected = run(tmp_path, *start, ("select", *pair), ("lagfit",))
    direct = run(tmp_path, *start, ("lagfit", *pair, "--lag-expected", 80))
    assert selected["fraction_spread"] == pytest.approx(direct["fraction_spread"])


@pytest.mark.parametrize(
    ("error", "noise", "flags"),
    [
        ("1e-06", "--no-extra-noise", "ill_conditioned"),
        ("1e-03", "--no-extra-noise", "misfit"),
        ("1e-06", "--extra-noise", ""),
    ],
)
def test_errors_far_too_small_are_suspect_unless_extra_noise_is_fitted(
    tmp_path, error, noise, flags
):
    curves = tmp_path / "curves.csv"
    curves.write_text((CASES / "repeated_times.csv").read_text().replace("1e-06", error))
    options = ("--pure-line", "--lag-range", 1, 20, noise, "--model", "drw")
    row = run(tmp_path, ("lagfit", curves, *options))
    assert (row["flags"], row["verdict"]) == (flags, "suspect" if flags else "detected")
    assert flags or row["lag_median"] == pytest.approx(6, abs=0.5)


def test_an_optimiser_that_runs_out_of_steps_is_flagged(monkeypatch):
    import revmap_cli as rm
    from revmap_cli.numerics.gp import laplace

    data = rm.sffit(rm.mock(count=1, realistic=True, quiet=True), quiet=True)
    assert "unconverged" not in rm.lagfit(data, quiet=True)[0]["flags"]
    monkeypatch.setattr(laplace, "_MAX_STEPS", 1)
    assert "unconverged" in rm.lagfit(data, quiet=True)[0]["flags"]


def test_a_prior_about_an_expected_lag_is_named(pure):
    row = fit(pure, pure_line=True, lag_expected=9.0, width="0.55")
    assert "centred on 9 d, from --lag-expected" in row["verdict_reason"]


@pytest.mark.parametrize(
    ("found", "extra_noise", "seeing", "checks"),
    [
        (detected("echo", ""), True, 0.01, ["doubt", "prior"]),
        (detected("echo", ""), False, 0.01, ["echo", "prior"]),
        (unconstrained("no_line", ""), True, 0.01, ["no_line", "prior"]),
        (unconstrained("no_line", ""), True, 0.0, ["no_line", "sf_edge", "prior"]),
    ],
)
def test_each_review_applies_only_where_it_can(
    pure, monkeypatch, found, extra_noise, seeing, checks
):
    """Doubts need a detection and the full model; a fit with seeing has no structure function."""
    monkeypatch.setitem(review.__globals__, "_doubt", lambda *_: unconstrained("doubt", ""))
    settings = LagSettings(pure_line=True, extra_noise=extra_noise, lag_expected=8)
    source = Source(pure.meta | {"sf_flags": "sf_gamma"}, pure.tables)
    scan = SimpleNamespace(converged=True, model=SimpleNamespace(seeing=seeing))
    fitted = SimpleNamespace(ill_conditioned=False, scan=scan)
    verdict = review(source, lag_inputs(source, settings).lines[0], fitted, {}, found, settings)
    assert [check.name for check in verdict.checks] == checks
