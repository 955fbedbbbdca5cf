import io

import numpy as np
import pytest

from revmap_cli.dataset import Dataset, Source, table_from_rows
from revmap_cli.formats.spool import Spool
from revmap_cli.present.tables import as_text
from revmap_cli.present.terminal import write_terminal
from revmap_cli.stages.table import results
from tests.present.test_campaign import resolved
from tests.results_support import campaign, stack

REASON = "negative lags fit almost as well; the posterior is only the prior; the lag is in a gap"
LINES = ("Halpha", "Hbeta", "Hgamma", "HeII")


@pytest.fixture
def show(monkeypatch):
    def lines(sources, kind="objects", table=None, columns=(), width=80):
        monkeypatch.setenv("COLUMNS", str(width))
        spool, output = Spool(), io.BytesIO()
        spool.add(Dataset.from_sources(sources, kind))
        write_terminal(spool.finish(), output, table, columns)
        spool.close()
        shown = output.getvalue().decode().splitlines()
        assert max(map(len, shown)) <= width
        return shown

    return lines


def fitted(name="1237663784734294016", lines=LINES):
    lags = [
        {"line": line, "lag": 101.5 + i, "lag_lo": 90.25, "lag_hi": 120.5, "log_mbh": 8.125}
        | {"ln_bayes": 1.5, "verdict": "detected", "verdict_reason": f"{REASON} {i}"}
        for i, line in enumerate(lines)
    ]
    meta = {"object_id": name, "sf_model": "drw", "sf_amplitude": 0.2, **lags[0]}
    return Source(meta, {"lags": table_from_rows(lags)})


def test_80_columns_hold_each_lines_lag_mass_verdict_and_reason(show):
    failed = Source({"object_id": "x", "status": "no_band", "reason": "it has no band g"})
    shown = show([fitted(), failed, fitted("y", LINES[:1])])
    assert shown[0].split()[:6] == ["object_id", "status", "line", "lag", "log_mbh", "verdict"]
    rows = [line.split()[2:4] for line in shown if line.startswith(("1", "x", "y"))]
    assert [row[0] for row in rows] == [*LINES, "-", "Halpha"]
    assert [row[1] for row in rows] == ["102", "102", "104", "104", "-", "102"]
    assert " ".join(line.strip() for line in shown[3:5]) == f"{REASON} 0"
    assert "    it has no band g" in shown


def test_80_columns_hold_one_objects_false_alarm_median_and_misfit(show):
    shown = show(list(resolved()))
    assert {"velocity", "false_alarm", "lag_median"} < set(shown[1].split())
    assert all(cell in shown[3] for cell in ("90 ± 15", "<0.001")) and "χ² = 61.0" in " ".join(
        shown
    )
    assert "61/58" in show(list(resolved()), width=100)[3]
    assert shown[4].split()[:2] == ["Hbeta_v1", "-2000"] and "The mass is" in " ".join(shown)


@pytest.mark.parametrize("name", ["a", "1237663784734294016", "x" * 50])
def test_80_columns_drop_no_verdict_false_alarm_median_or_mass(show, monkeypatch, name):
    sources = [fitted(name + end, LINES[:1]) for end in "12"]
    more = {"lag_median": 77.0, "lag_median_lo": 66.0, "lag_median_hi": 99.0, "false_alarm": 0.004}
    for source in sources:
        source.tables["lags"] |= table_from_rows([more])
    monkeypatch.setenv("COLUMNS", "80")
    table = as_text(results([Dataset.from_sources(sources)]))
    for text in ("\n".join(show(sources)), table):
        rows = text.rpartition("\n\n")[0]
        assert all(column in rows for column in ("lag_median", "false_alarm", "log_mbh"))
        cells = ("+19 -11", "77 +22 -11", "0.0040", "8.12", "detected")
        assert {rows.count(cell) for cell in cells} == {2}


def test_a_mass_is_shown_only_for_a_detected_lag(show):
    sources = [fitted("a", LINES[:1]), fitted("b", LINES[:1])]
    sources[1].tables["lags"]["verdict"] = np.array(["suspect"])
    assert ["8.125" in line for line in show(sources) if line[:1] in ("a", "b")] == [True, False]


def test_a_reason_is_a_column_only_where_it_fits(show):
    chosen = {"table": "lags", "columns": ["verdict_reason", "lag"]}
    assert show([fitted()], width=120, **chosen)[0].split() == ["verdict_reason", "lag"]
    assert show([fitted()], **chosen)[0].split() == ["lag"]


def test_a_stack_shows_each_components_size_and_verdict(show):
    row = {"bin": "all", "component": "MgII", "n": 5000, "verdict": "unconstrained"}
    row |= {"lag_rest": 123.4, "lag_rest_lo": 103.4, "lag_rest_hi": 143.4}
    newer = row | {"lag_campaign": 50.0, "lag_campaign_lo": 45.0, "lag_campaign_hi": 55.0}
    assert "lag_campaign" in show([Source(newer)], "components")[0].split()[:2]
    shown = show([Source(row | {"verdict_reason": REASON, "sigma": 2.0})], "components")
    assert {"lag_rest", "verdict"} < set(shown[0].split()) and "123 ± 20" in shown[2]
    assert shown[3].startswith("    negative lags")
    assert show([Source(row | {"bin": name}) for name in "ab"], "components")[0].startswith("bin ")


def test_a_campaign_leads_with_its_bands_and_disc(show):
    shown = show(list(campaign()))
    text = " ".join(shown)
    assert shown[0] == "NGC 1" and shown[1].split()[1:3] == ["lag_centroid", "lag"]
    assert "3.30 ± 0.50" in shown[5] and "4.00 +1.00 -0.50" in shown[5]
    assert "observed frame, behind W2" in text and "α = 0.50 ± 0.25 d" in text
    assert text.index("α =") < text.index("No lag is measured for Hα (unconstrained)")
    assert "101" not in text

    weak = campaign(disc_verdict="unconstrained", disc_verdict_reason="no band lags")
    text = " ".join(show(list(weak)))
    assert "No disc size is measured (unconstrained): no band lags." in text and "α =" not in text


def test_a_stack_leads_with_the_campaign_lag_and_marks_an_extrapolation(show):
    shown = show(list(stack()), "components")
    assert shown[0].split()[:4] == [
        "component",
        "mean_log_l5100",
        "lag_campaign",
        "lag_campaign_sys",
    ]
    assert "31.0 ± 4.0" in shown[2] and "243" not in " ".join(shown)
    older = " ".join(show(list(stack(campaign_lag=False)), "components"))
    assert "243" in older and "log L5100 = 45. That is an extrapolation for Halpha." in older


def test_a_few_objects_are_followed_by_their_telescopes(show):
    rows = {"band": np.array(["B"]), "telescope": np.array(["1m003"]), "scale": np.array([1.131])}
    sources = [Source({"object_id": str(i)}, {"telescopes": rows}) for i in range(30)]
    assert ["0", "B", "1m003", "1.131"] in [line.split() for line in show(sources[:2])]
    assert "--table shows telescopes" in show(sources)[-1]
