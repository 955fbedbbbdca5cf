"""The HTML report: what it says, and how it behaves in a browser."""

import html
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest

import revmap_cli as rm
from revmap_cli.astro.masses import VIRIAL_FACTORS
from revmap_cli.astro.relations import RELATIONS
from revmap_cli.commands.plot import command
from revmap_cli.dataset import Dataset, Source
from revmap_cli.present.figures import style
from revmap_cli.present.figures.options import Options
from revmap_cli.present.report import citations, report, tables
from tests.results_support import campaign

ODD = "</script><img src=x onerror=document.title='broken'> & \"é\""
# Equal as floats, and out of order.
LONG = ["587731185661640909", "587731185661640908"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.elements, self.raw = [], text
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def section(self, name):
        part = re.search(f'<section id="{name}">(.*?)</section>', self.raw, re.DOTALL)[1]
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", part)).split())

    @property
    def figures(self):
        return [attributes["alt"] for tag, attributes in self.elements if tag == "img"]


def survey(count):
    names = [ODD, "007", *LONG, *map(str, range(count - 4))]
    lag = np.random.default_rng(1).uniform(5, 500, count)
    lag[5] = np.nan
    lags = {"line": np.full(count, "MgII"), "lag": lag, "lag_lo": 0.5 * lag, "lag_hi": 2 * lag}
    lags |= {"verdict": np.full(count, "unconstrained"), "log_mbh": np.full(count, 8.765)}
    rows = {"object_id": np.array(names), "status": np.full(count, "ok")}
    return Dataset(rows, {"lags": lags}, {"lags": np.ones(count, int)})


def test_one_object_in_words_figures_and_commands(mocks, detected, tmp_path):
    options = {"fwhm": (3000, 100), "virial_factor": "woo2015", "model": "drw"}
    best = rm.lagfit(mocks[detected.id], **options)[0]
    assert rm.plot(best, output=tmp_path / "a.html", dpi=30) is None
    page = Page((tmp_path / "a.html").read_text("utf-8"))
    for name in ("lag", "log_mbh"):
        value = style.interval(*(best[name + end] for end in ("", "_lo", "_hi")))
        assert value in page.section("verdict")
    assert page.section("verdict").startswith("Verdict detected Hα lags the continuum by")
    assert len(page.figures) == 1 and "simulated" in page.raw
    assert "transfer sawtooth" in page.section("assumed")
    assert re.search(r"rm-mock -n 16 .* rm-lagfit --fwhm 3000\+-100", page.section("commands"))
    cited = page.section("cite")
    assert all(name in cited for name in ("Hernitschek", "Woo", "Kelly")) and "emcee" not in cited
    places = [a.get("src", a.get("href")) for _, a in page.elements if {"src", "href"} & set(a)]
    assert all(place.startswith(("data:", "#")) for place in places) and "url(" not in page.raw


def test_what_is_not_detected_is_not_quoted(detected):
    lags = detected.tables["lags"]
    lags["log_mbh"], lag = (
        np.array([8.765]),
        style.interval(*map(detected.number, ("lag", "lag_lo", "lag_hi"))),
    )
    lags["fwhm_source"] = np.array(["recovered from the Hbeta virial mass"])
    del detected.tables["photometry"], detected.tables["profiles"]
    page = Page(report(Dataset.from_sources([detected]), dpi=30))
    assert lag in page.section("verdict") and "No mass is quoted" in page.section("verdict")
    assert not re.search(r"8\.7[67]", page.section("verdict") + page.section("tables"))
    lags["verdict"] = np.array(["suspect"])
    data = Dataset.from_sources([detected])
    page = Page(report(data, Options(include_unconstrained=True), dpi=30))
    assert "suspect Hα: no lag is measured" in page.section("verdict")
    assert lag not in page.section("verdict") and "suspect lag" in page.section("tables")


def test_a_sample_with_its_ensemble_and_failures(fitted, bins, monkeypatch):
    monkeypatch.setattr("revmap_cli.present.figures.save.image", lambda *_: b"")
    failed = Source({"object_id": "x", "status": "no_band", "reason": "no band g; give --band"})
    failed.note("a guess; give --redshift")
    failed.note("another")
    page = Page(report([fitted[:9], fitted[9:], Dataset.from_sources([failed]), bins]))
    found = fitted.rows["verdict"] == "detected"
    assert f"detected {found.sum()} of 16 line lags" in page.section("verdict")
    assert "failed 1 object: no_band. No band g; give --band" in page.section("verdict")
    assert page.section("verdict").count("redshift 0.") == 3
    best = fitted.rows["object_id"][found][np.argsort(-fitted.rows["ln_bayes"][found])]
    assert [caption.split(":")[0] for caption in page.figures[3:]] == best[:3].tolist()
    assert "a guess; give --redshift (1) another (1)" in page.section("assumed")


def test_empty_unfitted_and_overlong_inputs(mocks, monkeypatch):
    assert "empty" in Page(report(Dataset.from_sources([]))).section("verdict")
    assert "No lag has been fitted" in Page(report(mocks[:1], dpi=30)).section("verdict")
    monkeypatch.setattr(tables, "MOST_ROWS", 10)
    assert "the first 10 of 12;" in Page(report(survey(12), dpi=30)).section("tables")


def test_a_report_for_each_object(tmp_path):
    rm.write(survey(6)[1:3], tmp_path / "two.h5")
    assert command.invoke([tmp_path / "two.h5", "--dpi", "30", "-o", tmp_path / "{id}.html"]) == 0
    assert sorted(path.stem for path in tmp_path.glob("*.html")) == ["007", LONG[0]]
    assert command.invoke([tmp_path / "two.h5", "-k", "rl", "-o", tmp_path / "a.html"]) == 2


def test_every_relation_and_factor_has_its_citation_in_the_manual(request):
    marks = {mark for citation in citations.CITATIONS for mark in citation.marks}
    published = {f.reference for f in VIRIAL_FACTORS.values() if f.reference[-1].isdigit()}
    assert {*RELATIONS, *published} <= marks
    page = (request.config.rootpath / "docs" / "citing.md").read_text("utf-8")
    assert [str(c) for c in citations.CITATIONS if str(c) not in page] == []


DRIVER = """<script>addEventListener("load", () => {
  const heads = [...document.querySelectorAll("th")], seen = {};
  const at = (name) => heads.findIndex((head) => head.firstChild.firstChild.data == name);
  const body = document.querySelector(".results tbody");
  const cells = (name) => [...body.rows].map((r) => r.cells[at(name)]);
  const click = (name) => heads[at(name)].querySelector("button").click();
  const filter = document.querySelector("input");
  const type = (text) => { filter.value = text; filter.dispatchEvent(new Event("input")); };
  seen.first = cells("object_id").map((cell) => cell.textContent);
  document.querySelector(".bar button").click();
  for (const way of ["up", "down"]) {
    click("lag");
    seen[way] = cells("lag").map((cell) => cell.dataset.v);
  }
  click("object_id");
  type("58773118566");
  seen.long = cells("object_id").map((cell) => cell.textContent);
  seen.images = [...document.images].map((image) => image.naturalWidth > 0);
  seen.fetched = performance.getEntriesByType("resource").length;
  seen.title = document.title;
  document.body.textContent = JSON.stringify(seen);
});</script>"""


def test_a_survey_sorts_and_filters_in_a_browser(tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    data, page = survey(3000), tmp_path / "survey.html"
    page.write_text(report(data, dpi=30) + DRIVER, "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    line = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path}/profile",
    ]
    done = subprocess.run([*line, page.as_uri()], capture_output=True, check=True, timeout=300)
    seen = json.loads(html.unescape(re.search(r"<body>(\{.*\})", done.stdout.decode())[1]))

    assert seen["first"] == data.rows["object_id"][:200].tolist()
    lags = np.sort(data.tables["lags"]["lag"])  # NaN is last
    np.testing.assert_allclose(np.array(seen["up"], float), lags, rtol=1e-6)
    np.testing.assert_allclose(np.array(seen["down"], float), [*lags[-2::-1], np.nan], rtol=1e-6)
    assert seen["long"] == sorted(LONG)
    assert (seen["images"], seen["fetched"]) == ([True], 0) and "3,000 objects" in seen["title"]


def test_all_band_results(monkeypatch):
    monkeypatch.setattr("revmap_cli.present.figures.save.image", lambda *_: b"")
    mocks = rm.mock(all_bands=True, count=30)
    scores = rm.echo(mocks)
    assert "rm-stack turns them" in Page(report(scores)).section("verdict")

    stack = rm.stack(scores, controls=False)
    assert "echoes after" not in Page(report(stack)).section("verdict")
    stack.rows["verdict"] = np.where(stack.rows["component"] == "MgII", "detected", "suspect")
    page, line = Page(report(stack)), stack["MgII"]
    name = "lag_campaign" if "lag_campaign" in stack.rows else "lag_rest"
    lag = style.interval(*(line[name + end] for end in ("", "_lo", "_hi")))
    assert page.section("verdict").count("echoes after") == 1 and lag in page.section("verdict")
    assert "Not drawn" in page.section("figures") and len(page.figures) >= 3  # no controls

    page = Page(report(rm.bandfit(mocks[0], no_lines=True)))
    assert "Not drawn" not in page.section("figures") and len(page.figures) >= 3


def test_a_campaign_leads_with_what_was_measured():
    said = Page(report(campaign(), dpi=30)).section("verdict")
    assert said.startswith(
        "Verdict measured Centroid lags behind W2, in observed-frame days: "
        "M2, −0.10 ± 0.20; V, 3.30 ± 0.50. In V the lag grows"
    )
    assert said.index("α = 0.50") < said.index("Dust in K") < said.index("Hα: no lag")
    said = Page(report(campaign(disc_verdict="suspect"), dpi=30)).section("verdict")
    assert "No disc size is measured" in said and "α =" not in said
