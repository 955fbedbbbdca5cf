"""rm-table on a campaign, a stack and a set of telescopes."""

import numpy as np
import pytest
from astropy.table import Table

import revmap_cli as rm
from revmap_cli.dataset import Dataset, Source, table_from_rows
from revmap_cli.present.tables import WRITERS
from revmap_cli.stages.table import gather
from tests.present.test_table import SAMPLE
from tests.results_support import campaign, stack


def body(text):
    return text.split("\\startdata\n")[1].split("\n\\enddata")[0].splitlines()


def test_a_campaign_gives_its_bands_not_its_lines(capsys):
    table = rm.table(campaign())
    assert list(table["band"]) == ["W2", "M2", "V", "K"] and table["lag"].unit == "d"
    assert (table["lag"][2], table["lag_minus"][2], table["lag_plus"][2]) == (4, 0.5, 1)
    assert list(table["verdict"][:2]) == ["reference", "unconstrained"]
    assert "also gives lags, telescopes" in capsys.readouterr().err
    assert list(rm.table(campaign(), table="lags")["line"]) == ["Halpha"]


def test_the_bands_in_latex():
    text = rm.table(campaign("3C 1_2"), format="aastex")
    assert body(text)[2].startswith(
        r"V & $5468$ & $3.30\pm0.50$ & $4.00^{+1.00}_{-0.50}$\tablenotemark"
    )
    assert r"\tablecaption{Continuum lags of 3C 1\_2}" in text
    assert r"Lags are behind W2. The rest frame is at $z$ = 0.0500" in text
    assert r"$\alpha$ = 0.50 $\pm$ 0.25 d" in text and r"$1.20^{+0.40}_{-0.20}$" in text
    assert "U+" not in text and text.isascii()


def test_notes_are_mathematics():
    text = WRITERS["aastex"](gather([SAMPLE]))
    assert r"log of $\lambda L_\lambda$ at 5100 \AA{} in erg~s$^{-1}$" in text


def test_a_stack_gives_campaign_lags_and_marks_the_extrapolated_mean():
    rows = body(rm.table(stack(), format="aastex"))
    assert rows[0].startswith(r"H$\alpha$ & $365$ & $43.30$ & $31\pm4$ & $0.10$")
    assert rows[1].startswith(r"\ion{Mg}{2}+\ion{Fe}{2}")
    assert ["tablenotemark" in row for row in rows] == [True, False]
    assert "lag_campaign" not in rm.table(stack(campaign_lag=False)).colnames


def test_tiny_fluxes_keep_their_digits():
    rows = body(rm.table(campaign(), table="telescopes", format="aastex"))
    assert r"b\&c & $90$ & $1.250\pm0.010$ & $(-3.50\pm0.40)\times10^{-16}$" in rows[1]


@pytest.mark.parametrize(
    ("data", "name", "label", "row", "value"),
    [
        (campaign(), "bands", "E_lag", 2, 1.0),
        (campaign(), "telescopes", "e_offset", 1, 4e-17),
        (campaign(), "timescales", "e_lag", 1, 0.4),
        (campaign(), "disc", "E_disc_beta", 0, 0.4),
        (stack(), "sizes", "e_lag_campaign", 0, 4.0),
        (SAMPLE, "lags", "e_fwhm", 0, 200.0),
    ],
)
def test_every_mrt_reads_back_with_e_labels(data, name, label, row, value):
    text = rm.table(data, table=name, format="mrt")
    table = Table.read(str(text), format="ascii.mrt")
    np.testing.assert_allclose(table[label][row], value)
    assert text.isascii() and "\\" not in text
    assert not [column for column in table.colnames if column.endswith("_err")]


def test_what_is_missing_is_said():
    failed = Dataset.from_sources([Source({"object_id": "x", "status": "constant"})])
    found = gather([campaign("a"), failed, campaign("b")])
    assert found.left_out == {"constant": 1} and found.shown[0] == "object_id"
    with pytest.raises(rm.RevmapError, match="no bands; run rm-bandfit first, or .* sizes"):
        gather([stack()], "bands")
    with pytest.raises(rm.UsageError, match="not one of"):
        rm.table(stack(), table="epochs")


def test_a_repr_says_which_lag_and_which_frame():
    assert "3 of 3 band lags measured (V behind W2: centroid lag 3.30 ± 0.50 d, observed" in repr(
        campaign()
    )
    assert "rest-frame campaign lags: Hα 31.0 ± 4.0 d;" in repr(stack())
    assert "Hβ mean lag 100 (+30 −20) d, observed frame" in repr(SAMPLE[:1])
    assert "100" not in repr(SAMPLE[1:2])


def test_published_relations_stand_beside_each_lines_lag_and_verdict():
    sources = list(stack())
    for source, lag in zip(sources, (62.0, 166.0), strict=True):
        row = {"component": source.text("component"), "reference": "A et al. 2000"}
        source.tables["published"] = table_from_rows([row | {"lag_published": lag}] * 2)
    table = rm.table(Dataset.from_sources(sources, "components"), table="published")
    assert list(table["lag_published"] / table["lag_campaign"]) == [2] * 4
    assert list(table["verdict"]) == ["detected"] * 2 + ["suspect"] * 2


@pytest.mark.parametrize("verdict", ["detected", "unconstrained"])
def test_only_a_detected_dust_lag_is_given(verdict):
    data = campaign()
    data.tables["bands"]["dust_verdict"] = np.array(["", "", "", verdict])
    assert ("dust_lag" in rm.table(data).colnames) == (verdict == "detected")
