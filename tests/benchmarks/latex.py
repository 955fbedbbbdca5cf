"""Compile every kind of rm-table's AASTeX, in one and two columns. It needs pdflatex and AASTeX."""

import re
import subprocess
import sys
from pathlib import Path

import revmap_cli as rm
from tests.present.test_campaign import observed, resolved
from tests.present.test_table import IDS, SAMPLE, fitted
from tests.results_support import campaign, stack

DOCUMENT = "\\documentclass[%s]{aastex631}\n\\begin{document}\n%s\n\\end{document}\n"


def tables(paths):
    odd = rm.Dataset.from_sources([fitted(name, "Hbeta", fwhm_hbeta=3e3) for name in IDS * 15])
    yield from (rm.table(data, format="aastex", quiet=True) for data in (odd, stack(), *paths))
    yield rm.table(SAMPLE, format="aastex", include_unconstrained=True, quiet=True)
    yield rm.table(resolved(), format="aastex", quiet=True)
    for name in ("observations", "photometry"):
        yield rm.table(observed(), table=name, format="aastex", quiet=True)
    for name in ("bands", "disc", "timescales", "telescopes"):
        yield rm.table(campaign("J0123−4567 α_1"), table=name, format="aastex", quiet=True)


def compile_tex(body, folder):
    for layout in ("onecolumn", "twocolumn"):
        (folder / f"{layout}.tex").write_text(DOCUMENT % (layout, body), "utf-8")
        for _ in range(3):  # AASTeX settles a table's widths on the third run.
            command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", layout]
            done = subprocess.run(command, cwd=folder, capture_output=True)
        log = done.stdout.decode(errors="replace")
        if done.returncode or "Missing character" in log:
            sys.exit(log[-2000:])
        widest = max(map(float, re.findall(r"Overfull \\hbox \(([\d.]+)pt", log)), default=0)
        print(f"{folder / layout}.pdf compiles; the widest line is {widest:.0f} pt over")


def main(folder, *paths):
    (folder := Path(folder)).mkdir(exist_ok=True, parents=True)
    compile_tex("".join(f"A table follows.\n{t}\\clearpage\n" for t in tables(paths)), folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
