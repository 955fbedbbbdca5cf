from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from revmap_cli.astro.restframe import ECHO_LINES, IRON, plain_line
from revmap_cli.dataset import Dataset, Source, take_rows
from revmap_cli.errors import RevmapError, UsageError
from revmap_cli.formats.stream import read_dataset, write_dataset
from revmap_cli.present.figures import draw
from revmap_cli.stages.mass import MassSettings, mass
from revmap_cli.stages.stack import StackSettings, stack
from revmap_cli.stages.stack.model import search_lags
from revmap_cli.stages.stack.verdict import Outcome
from tests.stack_support import SCALES, gamma, hurried, quick, rows, survey, true_lag

SIX = [(ECHO_LINES[name], scale) for name, scale in SCALES.items()]


@pytest.fixture(autouse=True)
def short_chains(monkeypatch):
    hurried(monkeypatch)


def error(row):
    return np.log10(row["scale_hi"] / row["scale"])


@pytest.fixture(scope="module")
def result():
    with pytest.MonkeyPatch.context() as patch:
        hurried(patch)
        return stack(survey())


def test_every_line_comes_back_at_its_scale(result):
    for name in SCALES:
        row = rows(result)[name]
        truth = true_lag(SCALES[name], row["mean_log_l5100"])
        spread = np.log10(row["lag_campaign_hi"] / row["lag_campaign_lo"]) / 2
        whole = np.hypot(spread, row["lag_campaign_sys"])
        assert abs(np.log10(row["lag_campaign"] / truth)) < 2 * whole < 0.3, name
        miss = np.log10(row["scale"] / SCALES[name])
        assert abs(miss) < 2 * np.hypot(error(row), row["lag_sys"]), name
        assert row["lag_rest"] == pytest.approx(114.8 * row["scale"], rel=0.01)
    for name in ("Lyalpha", "MgII"):
        row = rows(result)[name]
        assert row["verdict"] == "detected" and error(row) < 0.06
        assert abs(np.log10(row["scale"] / SCALES[name])) < 0.1
        assert row["response"] == pytest.approx(1, abs=0.25)
    groups = set(result.table("controls")["control_group"])
    assert groups >= {"decoys", "wavelength", "halves", "bands", "shape", "continuum", "iron"}
    assert groups >= {"prior", "hosts", "luminosity", "forest"} and "surveys" not in groups


def test_each_size_stands_beside_the_published_ones(result):
    table, row = result.table("published"), rows(result)["MgII"]
    own = take_rows(table, (table["component"] == "MgII") & (table["relation"] == "mcdougallmgii"))
    log_l3000 = row["mean_log_l5100"] + np.log10(9.26 / 5.15)
    assert own["lag_published"] == pytest.approx([10 ** (2.07 + 0.34 * (log_l3000 - 45))])
    assert own["scale_campaign"] == pytest.approx(row["lag_campaign"] / own["lag_published"])
    assert own["scatter"].tolist() == [0.23]


def test_the_spectrum_peaks_at_the_lines_and_the_continuum_is_the_disc(result):
    table = result.table("spectrum")
    late = take_rows(table, table["lag_rest"] > 100)
    early = take_rows(table, table["lag_rest"] < 100)
    for part, low, high, line in ((early, 1000, 1450, 1216), (late, 2200, 3600, 2799)):
        part = take_rows(part, (part["wavelength_rest"] > low) & (part["wavelength_rest"] < high))
        assert part["wavelength_rest"][part["share"].argmax()] == pytest.approx(line, rel=0.05)
    disc = result.table("continuum")
    # The survey's disc, as a phase delay at a period of 114.8 d.
    omega = 2 * np.pi / 114.8
    truth = np.arctan(omega * 0.03 * 114.8 * (disc["wavelength_rest"] / 2500) ** (4 / 3)) / omega
    truth -= truth[np.abs(disc["lag_rest"]).argmin()]
    assert np.all(np.abs(disc["lag_rest"] - truth) < 3.5 * disc["lag_rest_err"] + 0.3)
    assert disc["lag_rest"][-1] > 5 * disc["lag_rest_err"][-1]
    # This survey does not evolve.
    assert np.all(np.abs(disc["redshift_trend"]) <= 2 * disc["redshift_trend_err"])
    assert disc["redshift_trend_err"][-1] > disc["lag_rest"][-1] / 2


def test_the_spectrum_does_not_ring_beside_a_line_that_is_off_its_bins_centre():
    data = survey(lines=[(ECHO_LINES["Lyalpha"], 0.3)], redshifts=(1.5, 3.5), depth=60)
    table = stack(data, StackSettings(controls=False)).table("spectrum")
    sigma = table["share_total"] / table["share_total_err"]
    apart = np.abs(np.log(table["wavelength_rest"] / 1216))
    assert sigma[apart < 0.075].max() > 4 and np.abs(sigma[apart > 0.075]).max() < 3


def test_the_spectrum_reaches_the_red_end_of_the_rest_frame():
    sources = list(survey(count=60, redshifts=(0.05, 0.3)))
    far = {"filter": np.full(50, "far"), "wavelength": np.linspace(22_000, 30_000, 50)}
    for source in sources:
        bands = source.tables["echo_bands"]
        source.tables["echo_bands"] = bands | {"filter": np.append(bands["filter"][:-1], "far")}
        source.tables["filter_curves"] = far | {"transmission": np.ones(50)}
    table = stack(Dataset.from_sources(sources), StackSettings(controls=False)).table("spectrum")
    assert table["wavelength_rest"].max() > 24_000 and np.isfinite(table["share_total"]).all()


def test_the_form_of_the_response_is_learned(result):
    found = quick(survey(response=lambda x: np.exp(-1j * x) * np.sinc(x / np.pi), depth=60))
    assert found["MgII"]["response_form"] == "top-hat"
    assert rows(result)["MgII"]["response_form"] == "gamma"
    for name in ("Lyalpha", "MgII"):
        assert abs(np.log10(found[name]["scale"] / SCALES[name])) < 0.04


def test_strong_echoes_keep_their_response():
    found = quick(survey(depth=400, response=lambda x: 2 * gamma(x)))
    assert [found[name]["response"] for name in SCALES] == pytest.approx([2] * 6, rel=0.1)


def test_a_faint_echo_at_a_line_is_suspect(monkeypatch):
    monkeypatch.setattr("revmap_cli.stages.stack.Controls.run", lambda self: [])
    row = rows(stack(survey(response=lambda x: 0.15 * gamma(x), depth=200)))["Lyalpha"]
    assert row["verdict"] == "suspect" and "of the line's strength" in row["verdict_reason"]


def test_no_line_is_found_where_there_is_none():
    assert all(abs(row["sigma"]) < 3.5 for row in quick(survey(lines=[])).values())


def test_iron_alone_is_not_mg_ii():
    iron = [(feature, 1.5) for blend in IRON.values() for feature in blend.features]
    row = quick(survey(lines=iron))["MgII"]
    assert row["sigma"] < 3.5 and row["sigma_bare"] > 6 and row["verdict"] == "suspect"


def test_an_echo_beside_the_line_is_suspect():
    row = rows(stack(survey(lines=[(plain_line(1275, 93), 0.5)], redshifts=(1.5, 3.5))))
    assert row["Lyalpha"]["verdict"] == "suspect"
    assert row["Halpha"]["n"] == 0 and "not covered" in row["Halpha"]["verdict_reason"]
    assert np.isnan(row["Halpha"]["lag_rest"])


def test_slope_pivot_relation_and_an_added_line():
    data = survey(lines=[*SIX, (plain_line(2150, 60), 0.8)], slope=0.3, depth=60)
    options = {"pivot": 45.5, "relation": "kaspi", "add_lines": ("X=2150",)}
    found = quick(data, fit_slope=True, luminosity_error=0, **options)
    row, lag = found["MgII"], 1.5 * 114.8 * 10**0.15
    assert abs(row["slope"] - 0.3) < 2.5 * (row["slope_hi"] - row["slope"]) < 0.2
    assert abs(np.log10(row["lag_rest"] / lag)) < 0.1
    assert row["scale"] == pytest.approx(row["lag_rest"] / (32 * 10**1.05), rel=0.01)
    assert abs(np.log10(found["X"]["lag_rest"] / (lag * 0.8 / 1.5))) < 0.1


def test_a_slope_has_a_systematic_error(monkeypatch):
    def steeper(self):
        slope, error = self.corrections["MgII"].slope(*self.posteriors[0].trend("MgII", "slope"))
        return [
            {"MgII": Outcome("iron", "x", False, 0, 0.1, 9, slope=slope + 0.24, slope_err=error)}
        ]

    monkeypatch.setattr("revmap_cli.stages.stack.Controls.run", steeper)
    found = rows(stack(survey(150), StackSettings(fit_slope=True, luminosity_error=0)))
    assert [found[line]["slope_sys"] for line in ("MgII", "CIV")] == pytest.approx([0.26, 0.1])


def test_an_objects_own_equivalent_width_is_used():
    data = survey(ews=True, depth=60)
    blind = replace(data, rows={k: v for k, v in data.rows.items() if k != "ew_mgii"})
    known, unknown = quick(data)["MgII"], quick(blind)["MgII"]
    assert known["n_own_ew"] == known["n"] and unknown["n_own_ew"] == 0
    assert known["response"] == pytest.approx(1, abs=0.15)
    assert known["sigma"] > 1.2 * unknown["sigma"]


@pytest.mark.parametrize("precise", [1, 1e4])
def test_one_wild_object_decides_nothing(precise, result):
    sources = list(survey())
    wild = next(s for s in sources if 1.1 < s.number("redshift") < 1.3)
    wild.tables["information"] = {
        "information": wild.tables["information"]["information"] * precise
    }
    scores = wild.tables["scores"]
    wild.tables["scores"] = scores | {"score": 1e4 * precise * (scores["band"] == "r")}
    row, clean = quick(Dataset.from_sources(sources))["MgII"], rows(result)["MgII"]
    assert row["scale"] == pytest.approx(clean["scale"], rel=0.05)
    assert error(row) < 1.2 * error(clean)


def test_bins_and_what_is_left_out():
    sources = list(survey(300, redshifts=(0.8, 1.8)))
    sources[0].fail("too_few_epochs", "")
    del sources[1].tables["scores"]
    sources[2].tables["information"] = take_rows(sources[2].tables["information"], slice(5))
    settings = StackSettings(bin_by="log_l5100", edges=(44, 45, 46, 47), controls=False)
    found = stack(Dataset.from_sources(sources), settings)
    mg = take_rows(found.rows, found.rows["component"] == "MgII")
    assert mg["bin"].tolist() == ["44 to 45", "45 to 46", "46 to 47"]
    assert mg["n_objects"].sum() == 297 and mg["n"][2] == 0
    assert mg["mean_log_l5100"][:2] == pytest.approx([44.6, 45.6])
    assert sum(count for note, count in found.notes.items() if "left out" in note) == 3


def test_wrong_input_and_options_are_named(result):
    bare = Dataset.from_sources([Source({"object_id": "a"})])
    with pytest.raises(RevmapError, match="run rm-echo"):
        stack(bare)
    with pytest.raises(RevmapError, match="holds bins"):
        stack(result)
    with pytest.raises(UsageError, match="no column 'colour'"):
        stack(survey(3), StackSettings(bin_by="colour"))
    wrong = [("pivot", 1e45), ("add_lines", ("2800",)), ("add_lines", ("x",))]
    for name, value in [*wrong, ("campaign_length", 3), ("luminosity_error", -1)]:
        with pytest.raises(UsageError):
            StackSettings(**{name: value})
    assert {row["verdict"] for row in quick(survey(3)).values()} == {"unconstrained"}


class TwoPeaks:
    """A model of one line whose fit ends on the nearer of two peaks."""

    def __init__(self, heights):
        self.heights, self.cells = heights, SimpleNamespace(log_size=2.0)
        self.lines = {"X": SimpleNamespace(mean=float)}

    def at(self, ln_scale):
        return SimpleNamespace(
            ln_scale=ln_scale,
            ln_posterior=self.heights.get(round(np.exp(ln_scale), 6)),
            scale_at=lambda *_: (ln_scale / np.log(10), 0.1),
            estimate=lambda *_: (ln_scale, 0.1),
            moved=lambda lines: self.at(lines["X"]),
        )

    def fit(self, start):
        return self.at(min(np.log(list(self.heights)), key=lambda x: abs(x - start.ln_scale)))


@pytest.mark.parametrize(
    ("heights", "best", "rival"),
    [({1: 0, 0.1: 1}, 0.1, 1), ({1: 0, 0.1: -3}, 1, None), ({1: 0, 12: 5}, 1, 12)],
)
def test_the_best_resolved_peak_is_taken_and_a_rival_kept(heights, best, rival):
    model = TwoPeaks(heights)
    fit, rivals = search_lags(model, model.at(0.0))
    assert np.exp(fit.ln_scale) == pytest.approx(best)
    assert [np.exp(r.ln_scale) for r in rivals.values()] == pytest.approx([rival] if rival else [])


@pytest.mark.parametrize("suffix", ["h5", "csv"])
def test_a_stack_survives_a_file_and_is_drawn(result, tmp_path, suffix):
    write_dataset(result, tmp_path / f"stack.{suffix}")
    back = read_dataset(tmp_path / f"stack.{suffix}")
    assert back.kind == "components" and back.tables.keys() == result.tables.keys()
    assert np.array_equal(back.table("spectrum")["share"], result.table("spectrum")["share"])
    kinds = {"h5": {"auto": "Mg II", "controls": "Lyα\ndetected"}}
    kinds["h5"]["response"] = "median and 68% range"
    kinds["csv"] = {"rl": "Shen+24, Mg II", "continuum": "thin disc"}
    for kind, word in kinds[suffix].items():
        figure = draw.figure(back, kind)
        assert word in [t.get_text() for t in figure.findobj(lambda a: hasattr(a, "get_text"))]


def test_masses_follow_the_relation_and_carry_its_error(result):
    objects = [
        {"log_l5100": 45.0, "fwhm_mgii": 4000.0, "fwhm_mgii_err": 400.0},
        {"log_l5100": 47.0, "fwhm_mgii": 4000.0},
        {"log_l5100": 45.0, "fwhm_hbeta": 4000.0},
        {"log_l5100": 45.0, "log_mbh_virial": 9.0},
        {"fwhm_mgii": 4000.0},
        {"log_l5100": 45.0, "fwhm_mgii": 37.0},  # in Angstrom
    ]
    data = Dataset.from_sources(
        Source({"object_id": str(k), "redshift": 1.2} | meta) for k, meta in enumerate(objects)
    )
    weighed = mass(data, result, MassSettings(lines=("mg2",)))
    failures = ["no_width", "no_width", "no_luminosity", "no_width"]
    assert weighed.rows["status"].tolist() == ["ok", "ok", *failures]
    table = weighed.table("masses")
    sizes = result.table("sizes")
    size = take_rows(sizes, (sizes["component"] == "MgII") & (sizes["log_l5100"] == 45))
    [lag], [top], [systematic] = (size["lag_campaign" + end] for end in ("", "_hi", "_sys"))
    assert lag == pytest.approx(true_lag(SCALES["MgII"], 45), rel=0.15)
    # 0.1952 solar masses is one light day times (1 km/s)^2 over G.
    assert table["log_mbh"][0] == pytest.approx(np.log10(0.1952 * lag * 16e6), abs=1e-3)
    # Shen's and McDougall's Mg II lags at log L3000 = 45.255, and the rms of their scatters.
    published, scatter = (2.165 + 2.157) / 2, np.sqrt((0.32**2 + 0.23**2) / 2)
    parts = [np.log10(top / lag), systematic, scatter, np.log10(lag) - published, 0.2 / np.log(10)]
    assert table["log_mbh_err"][0] == pytest.approx(np.linalg.norm(parts), abs=1e-3)
    whole = np.hypot(table["log_mbh_err"][0], 0.39)
    assert weighed.rows["log_mbh_relation_err"][0] == pytest.approx(whole)
    assert table["lag_source"][0] == "lag_campaign"
    assert table["flags"].tolist() == ["", "extrapolated"]

    doubtful = replace(result, rows=result.rows | {"verdict": np.full(len(result), "suspect")})
    with pytest.raises(RevmapError, match="no line is detected"):
        mass(data, doubtful)
    marked = mass(data, doubtful, MassSettings(lines=("MgII",), include_unconstrained=True))
    assert marked.table("masses")["flags"][-1] == "suspect recovered"


def test_a_size_that_disagrees_with_the_campaigns_gives_no_default_mass(result):
    quasar = {"redshift": 2.0, "log_l5100": 45.5, "fwhm_civ": 4000.0}
    both = quasar | {"object_id": "both", "fwhm_mgii": 4000.0, "fwhm_mgii_err": 4000.0}
    data = Dataset.from_sources([Source(quasar | {"object_id": "alone"}), Source(both)])
    assert mass(data, result).rows["mass_line"].tolist() == ["CIV", "CIV"]

    short = list(result)
    sizes = next(row for row in short if row.text("component") == "CIV").tables["sizes"]
    sizes |= {name: sizes[name] / 3 for name in ("lag_campaign", "lag_campaign_hi")}
    short = Dataset.from_sources(short, kind="components")
    weighed = mass(data, short)
    assert weighed.rows["mass_line"].tolist() == ["", "MgII"]
    assert np.isnan(weighed.rows["log_mbh_relation"][0]) and "CIV" in weighed.rows["notes"][0]
    row = take_rows(weighed.table("masses"), 0)
    assert row["flags"] == "disagrees" and row["scatter"] == pytest.approx(0.44, abs=0.01)
    # Vestergaard and Peterson's C IV mass, at log L1350 = 45.89.
    published = 0.660 + 0.53 * 1.89 + 2 * np.log10(4000)
    assert 0.5 < published - row["log_mbh"] < 1.5 * row["log_mbh_err"]
    assert mass(data, short, MassSettings(lines=("CIV",))).rows["mass_line"][0] == "CIV"


def test_the_blend_gives_a_mass_only_where_mg_ii_alone_is_not_detected(result):
    meta = {"object_id": "q", "redshift": 1.2, "log_l5100": 45.0, "fwhm_mgii": 4000.0}
    data, names = Dataset.from_sources([Source(meta)]), result.rows["component"]

    def weighed(alone):
        verdicts = np.where(names == "MgII", alone, "detected")
        table = mass(data, replace(result, rows=result.rows | {"verdict": verdicts})).table(
            "masses"
        )
        return table["line"].tolist(), table["flags"].tolist(), table

    assert weighed("detected")[:2] == (["MgII"], [""])
    lines, flags, table = weighed("suspect")
    assert (lines, flags) == (["MgII+FeII"], ["blend"])
    assert table["log_mbh"][0] == pytest.approx(
        np.log10(0.1952 * table["lag_rest"][0] * 16e6), 1e-4
    )
