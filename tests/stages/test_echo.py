"""rm-echo and the all-band mocks, from light curves in the time domain."""

import numpy as np
import pytest

from revmap_cli.astro.filters import Filter
from revmap_cli.astro.restframe import ECHO_LINES, band_weights, line_spectrum, plain_line
from revmap_cli.dataset import Dataset, Source, take_rows
from revmap_cli.formats.stream import read_dataset
from revmap_cli.numerics.models.stack.responses import Shape, beyond_phase, project, transform
from revmap_cli.numerics.models.stack.sums import unpack
from revmap_cli.stages.echo import EchoSettings, echo, stored_scores
from revmap_cli.stages.mock import blanks
from revmap_cli.stages.mock.allband import LINE_SCALES, AllBandSettings, mock_all_bands
from revmap_cli.stages.mock.inject import InjectSettings, inject_line


def mocked(count, redshift=None, **options):
    data = mock_all_bands(next(blanks(count)), AllBandSettings(**options))
    if redshift:
        data.rows.update(redshift=np.full(count, redshift), log_l5100=np.full(count, 44.5))
        data = mock_all_bands(data, AllBandSettings(**options))
    return data


def best_echo(data, feature):
    """The scale and the response that fit the summed scores best, for one line alone."""
    stored = [stored_scores(source) for source in echo(data)]
    scores = sum(one.scores for one in stored)
    information = unpack(sum(one.information for one in stored)[None], len(scores))[0]
    seen = np.vstack([band_weights(f, data.rows["redshift"][:1]) for f in stored[0].filters])
    scale, response = np.meshgrid(np.geomspace(0.2, 5, 60), np.linspace(-1, 3, 41))
    late = response[..., None] * transform(Shape(0.55, 0.2, "log-normal"), np.log(62.2 * scale))
    band = 1 + (seen @ line_spectrum(feature))[:, None] * late[:, :, None]
    a = project(-np.angle(band)).reshape(scale.size, -1)
    best = np.argmax(a @ scores - 0.5 * np.sum(a @ information * a, axis=1))
    return scale.flat[best], response.flat[best]


PLAIN = {"disc": 0, "diffuse": 0, "error": 0.01, "colour": 0.1}


@pytest.mark.parametrize("separate", [False, True])
def test_the_scores_give_back_a_simulated_line(separate):
    # At this redshift only H-alpha is strong, and it is in i.
    data = mocked(60, 0.15, separate_nights=separate, **PLAIN)
    scale, response = best_echo(data, ECHO_LINES["Halpha"])
    assert abs(np.log10(scale / 1.3)) < 0.15
    assert response == pytest.approx(1, abs=0.3)


def test_an_injected_line_comes_back_and_is_absent_before():
    data, line = mocked(60, 1.9, response=0, **PLAIN), plain_line(2150, 90)
    injected = inject_line(data, InjectSettings(2150, ew=90, scale=0.7))
    scale, response = best_echo(injected, line)
    assert abs(np.log10(scale / 0.7)) < 0.15 and response == pytest.approx(1, abs=0.3)
    assert abs(best_echo(data, line)[1]) < 0.3


@pytest.mark.parametrize(("cadence", "bands"), [("ztf", "gri"), ("rubin", "ugrizy")])
def test_other_surveys(cadence, bands):
    scored = echo(mocked(1, cadence=cadence, iron=1, host=1))
    assert "".join(scored.table("echo_bands")["band"]) == bands
    assert np.isfinite(scored.table("scores")["score"]).all()


def test_each_unusable_object_says_why_and_the_rest_go_on():
    sources = list(mocked(8))
    table = [source.tables["photometry"] for source in sources]
    sources[0].meta["redshift"] = np.nan
    sources[1].tables["photometry"] = take_rows(table[1], table[1]["band"] == "r")
    sources[2].meta["flux_kind"] = "difference"
    sources[3].meta.update(log_l5100=np.nan, flux_unit="arbitrary")
    sources[4].meta["log_l5100"] = 3.0
    sources[5].tables["photometry"] = table[5] | {"band": np.strings.add(table[5]["band"], "x")}
    few = (table[6]["band"] != "u") | (np.arange(len(table[6]["band"])) < 3)
    sources[6].tables["photometry"] = take_rows(table[6], few)
    sources[7].meta["log_l5100"] = np.nan
    rows = echo(Dataset.from_sources(sources)).rows
    assert rows["status"].tolist() == [
        *("no_redshift", "too_few_bands", "no_total_flux", "no_luminosity"),
        *("bad_value", "too_few_bands", "ok", "ok"),
    ]
    assert "--filter" in rows["reason"][5] and "band u was left out" in rows["notes"][6]
    assert rows["log_l5100_source"][7] == "photometry"


def test_own_curves_travel_with_the_scores():
    curve = Filter("file-1", np.array([6500.0, 6520, 6600, 6620]), np.array([0.0, 1, 1, 0]))
    [source] = echo(mocked(1), EchoSettings(bands=("g", "r")), {"r": curve})
    stored = stored_scores(Source(source.meta, source.tables))
    assert stored.bands == ("g", "r")
    assert stored.filters[1].pivot == pytest.approx(curve.pivot, rel=1e-4)


def test_the_tools_in_a_pipe(sh, tmp_path):
    sh("rm-mock --all-bands -n 24 --realistic -o mock.csv; rm-echo mock.csv -o one.h5")
    sh("rm-echo mock.csv -j 2 -f csv | tee two.csv | rm-stack --no-controls -o stack.h5")
    one, two = (read_dataset(tmp_path / name) for name in ("one.h5", "two.csv"))
    assert np.array_equal(one.table("scores")["score"], two.table("scores")["score"])
    assert read_dataset(tmp_path / "stack.h5").rows["n_objects"].tolist() == [24] * 7
    assert "needs --all-bands" in sh("rm-mock --iron 1", 2).stderr
    assert "does not go with" in sh("rm-mock --all-bands --lag 5", 2).stderr


def test_the_scores_see_an_echos_amplitude_beside_its_phase():
    """Less the scores of the same curves with no line, which have the same noise."""
    quiet = PLAIN | {"scatter": 0, "error": 0.004, "extra_noise": 0.004}
    strong, none = (
        [stored_scores(source) for source in echo(mocked(100, 0.15, response=response, **quiet))]
        for response in (2, 0)
    )
    scores = sum(one.scores - other.scores for one, other in zip(strong, none, strict=True))
    information = unpack(sum(one.information for one in strong)[None], len(scores))[0]
    seen = np.vstack([band_weights(f, np.array([0.15])) for f in strong[0].filters])
    band = 1 + sum(
        2
        * (seen @ line_spectrum(ECHO_LINES[name]))[:, None]
        * transform(Shape(0.55, 0, "log-normal"), np.log([62.2 * LINE_SCALES[name]]))
        for name in ECHO_LINES
    )
    phase = project(-np.angle(band))
    whole = phase + beyond_phase(np.log(band)[None], np.full((1, 5), 0.2))[0]
    # The best ln likelihood of each, with the response free as in a fit.
    first, second = (
        (a @ scores) ** 2 / (2 * a @ information @ a) for a in (phase.ravel(), whole.ravel())
    )
    assert second > first + 1


def test_a_fit_that_stops_short_says_so(monkeypatch):
    import revmap_cli as rm
    from revmap_cli.numerics.models.echo import symmetric

    mocks = rm.mock(count=2, all_bands=True, realistic=True, quiet=True)
    assert echo(mocks).rows["echo_converged"].tolist() == [1, 1]
    monkeypatch.setattr(symmetric, "_MOST_STEPS", 0)
    monkeypatch.setattr(symmetric, "_CLOSE_ENOUGH", 0.1)
    rows = echo(mocks).rows
    assert not rows["echo_converged"].any() and "did not reach its peak" in rows["notes"][0]
