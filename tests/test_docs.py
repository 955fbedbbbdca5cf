"""The manual's links lead somewhere, and its version is the package's."""

import re
from pathlib import Path

import revmap_cli as rm

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.M)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield f"{page.name}: {link}"


def test_every_link_leads_to_a_page_and_a_heading(tmp_path):
    assert [link for page in PAGES for link in broken(page)] == []
    (page := tmp_path / "a.md").write_text("# A b\n[x](#a-b) [y](#c) [z](b.md)")
    assert list(broken(page)) == ["a.md: #c", "a.md: b.md"]


def test_the_citation_file_has_this_version():
    assert f"\nversion: {rm.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
