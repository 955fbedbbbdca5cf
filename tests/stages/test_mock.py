import numpy as np
import pytest

import revmap_cli as rm
from revmap_cli.dataset import Dataset
from revmap_cli.stages.lagfit import lagfit
from revmap_cli.stages.mock import MockSettings, blanks, mock, repeated
from revmap_cli.stages.mock.surveys import CADENCES


def mocks(count, **options):
    return mock(Dataset.concat(blanks(count)), MockSettings(**options))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"model": "drw", "tau": 100.0}, lambda dt: 2 * (1 - np.exp(-dt / 100))),
        ({"model": "powerlaw", "gamma": 0.6}, lambda dt: (dt / 365.25) ** 0.6),
    ],
)
def test_the_continuum_has_the_structure_function_asked_for(options, expected):
    gaps, squares = [], []
    for source in mocks(200, amplitude=0.1, error=1e-4, **options):
        time, flux, _ = source.curve("g")
        later, earlier = np.tril_indices(len(time), -1)
        gaps.append(time[later] - time[earlier])
        squares.append((1.0857 * (flux[later] - flux[earlier]) / 100) ** 2)
    gaps, squares = np.concatenate(gaps), np.concatenate(squares)
    for lo, hi in ((3, 10), (30, 80), (300, 450), (1000, 2000)):
        inside = (gaps > lo) & (gaps < hi)
        assert squares[inside].mean() == pytest.approx(
            0.01 * expected(gaps[inside]).mean(), rel=0.15
        )


@pytest.mark.parametrize(
    ("cadence", "epochs", "years"),
    [("stripe82", 61, 9), ("ztf", 390, 5.6), ("rubin", 150, 9.5), ("campaign", 130, 0.54)],
)
def test_cadences(cadence, epochs, years):
    curves = [source.curve(CADENCES[cadence].bands[0]) for source in mocks(10, cadence=cadence)]
    assert np.mean([len(curve.time) for curve in curves]) == pytest.approx(epochs, rel=0.12)
    assert np.mean([np.ptp(curve.time) for curve in curves]) / 365 == pytest.approx(years, rel=0.15)


def test_lags_follow_the_scale_and_scatter_or_the_prior():
    def offsets(**options):
        rows = mocks(300, cadence="campaign", transfer="delta", **options).rows
        return np.log10(rows["true_lag"] / rows["lag_expected"])

    scaled, prior = offsets(scale=2.0, scatter=0.1), offsets(lags_from_prior=True)
    assert (scaled.mean(), scaled.std()) == pytest.approx((0.301, 0.1), abs=0.02)
    assert 0.55 < np.abs(prior).max() < np.log10(4)


def test_templates_lend_epochs_and_errors_and_copies_differ():
    template = mocks(1, seed=1)
    first, second = mock(Dataset.concat(repeated([template], 2)), MockSettings())
    original = next(iter(template))
    assert (first.id, second.id) == ("mock000001_1", "mock000001_2")
    assert first.curve("i").time.tolist() == original.curve("i").time.tolist()
    assert first.curve("i").error == pytest.approx(original.curve("i").error)
    assert first.meta["lag_expected"] == original.meta["lag_expected"]
    assert first.meta["true_lag"] != second.meta["true_lag"]


def test_an_injected_echo_is_found_and_the_continuum_band_is_untouched():
    plain = mocks(6, line_fraction=0.0, claimed_fraction=0.2, error=0.005, amplitude=0.25)
    injected = mock(plain, MockSettings(inject=True, line_fraction=0.5, lag=40.0))
    continuum = plain.tables["photometry"]["band"] == "g"
    before, after = (data.tables["photometry"]["flux"] for data in (plain, injected))
    assert after[continuum].tolist() == before[continuum].tolist()
    assert after[~continuum].mean() / before[~continuum].mean() == pytest.approx(1.5, abs=0.03)
    assert np.median(lagfit(injected).rows["lag_median"]) == pytest.approx(40, rel=0.15)
    assert "detected" not in lagfit(plain).rows["verdict"]


def test_telescopes_change_a_campaigns_scale_and_nothing_else():
    one, three = (
        rm.mock(count=1, all_bands=True, cadence="campaign", telescopes=n).table("photometry")
        for n in (1, 3)
    )
    for name, same in (("T1", True), ("T2", False)):
        own = (three["telescope"] == name) & (three["band"] == "g")
        line = np.polyfit(three["flux"][own], one["flux"][own], 1)
        np.testing.assert_allclose(np.polyval(line, three["flux"][own]), one["flux"][own])
        np.testing.assert_allclose(line[0] * three["flux_err"][own], one["flux_err"][own])
        assert own.sum() > 20 and np.isclose(line[0], 1) == same
