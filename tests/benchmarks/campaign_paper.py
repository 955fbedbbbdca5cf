"""Run the recipe of docs/paper.md on two real campaigns, and compile what it makes with AASTeX."""

import re
import sys
from pathlib import Path

from tests.benchmarks.bandfit_validate import FAIRALL9, STORM
from tests.benchmarks.latex import compile_tex
from tests.benchmarks.study import DOCS, sh

CAMPAIGNS = {
    "NGC 5548": ("ngc5548_storm", "", STORM),
    "Fairall 9": (FAIRALL9, "--mjd-range 58250 58901", "--redshift 0.047 --detrend 2"),
}
FIGURE = "\\begin{figure*}\\centering\\includegraphics{%s}\\end{figure*}"


def main(data, build):
    page = (DOCS / "paper.md").read_text("utf-8")
    recipe = re.search(r"<!-- recipe -->\n```sh\n(.*?)```", page, re.DOTALL)[1]
    for name, (path, cut, options) in CAMPAIGNS.items():
        (folder := Path(build, name.replace(" ", ""))).mkdir(parents=True, exist_ok=True)
        clean = f"rm-clean --name '{name}' '{Path(data, 'disc', path).resolve()}' {cut}"
        sh(
            f"set -e; rm -f *.tex *.pdf; {clean} | rm-intercal | rm-bandfit {options} -o fit.h5",
            folder,
        )
        sh(f"set -e; {recipe}", folder)
        parts = [f"\\input{{{table.name}}}" for table in sorted(folder.glob("*.tex"))]
        parts += [FIGURE % figure.name for figure in sorted(folder.glob("*.pdf"))]
        compile_tex("\n".join([name, *parts]), folder)
    figure = DOCS / "figures" / "ngc5548.png"
    sh(f"rm-plot NGC5548/fit.h5 --kind correlogram --paper --dpi 100 -o '{figure}'", build)


if __name__ == "__main__":
    main(*sys.argv[1:])
