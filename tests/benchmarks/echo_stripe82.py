"""Tabulate and draw the stacks of Stripe 82, ZTF and both, for docs/stripe82.md and the README."""

import sys
from pathlib import Path

import numpy as np

from revmap_cli.dataset import take_rows
from revmap_cli.formats.stream import read_dataset
from revmap_cli.present.figures.style import line_label
from revmap_cli.stages.stack.spectra import FALSE_TREND
from tests.benchmarks.study import DOCS, markdown, publish, sh

FIGURES = {
    **{"auto": "spectrum", "response": "responses", "rl": "sizes"},
    **{"controls": "controls", "continuum": "continuum"},
}
# The relation that the README sets beside each line.
CAMPAIGNS = {"CIV": "mcdougallciv", "Hbeta": "mcdougall", "Halpha": "mcdougall"}
CAMPAIGNS |= dict.fromkeys(("MgII", "MgII+FeII"), "mcdougallmgii")


def lag(row):
    ends = [row.number("lag_campaign" + end) for end in ("", "_lo", "_hi")]
    return "{:.0f} ({:.0f}–{:.0f})".format(*ends)


def start(row):
    return [line_label(row.text("component")), f"{row.number('mean_log_l5100'):.1f}", lag(row)]


def published(row, name):
    table = row.tables["published"]
    own = take_rows(table, table["relation"] == name)
    if not len(own["relation"]):
        return ""
    scatter = f" ± {own['scatter'][0]:.2f} dex" * bool(own["scatter"][0] > 0)
    other = row.text("component").split("+")[0] != own["line"][0]
    return f"{own['lag_published'][0]:.0f}{scatter}" + f" ({line_label(own['line'][0])})" * other


def headline(stack):
    rows = [
        [*start(row), f"{row.number('lag_campaign_sys'):.2f}", row.text("verdict")]
        + [published(row, CAMPAIGNS.get(row.text("component"), ""))]
        for row in stack
    ]
    header = ["line", "log L5100", "campaign lag, rest-frame days", "systematic, dex", "verdict"]
    return markdown([*header, "spectroscopy (McDougall et al. 2025), days"], rows)


def sizes(stack, slopes):
    rows = []
    for row, free in zip(stack, slopes, strict=True):
        meta, free = row.meta, free.meta
        error = np.log10(meta["lag_campaign_hi"] / meta["lag_campaign_lo"]) / 2
        slope = f"{free['slope']:.2f} ± {free['slope_hi'] - free['slope']:.2f}"
        rows.append(
            [*start(row), f"{error:.2f}", f"{meta['lag_campaign_sys']:.2f}"]
            + [f"{meta['prior_share']:.0%}", f"{meta['sigma']:.1f}", meta["verdict"]]
            + [f"{slope} ± {free['slope_sys']:.2f}"]
        )
    header = ["line", "log L5100", "`lag_campaign`, d", "statistical", "systematic"]
    first = next(iter(stack)).meta
    return (
        markdown([*header, "`prior_share`", "σ", "verdict", "slope"], rows)
        + f"\n\nThe stack holds {first['n_objects']:,} objects. Unexplained structure in its echo "
        f"spectrum is {first['ripple']:.1f}% of a band's variable light."
    )


def beside_campaigns(stack):
    families = {
        "McDougall": ("mcdougallciv", "mcdougallmgii", "mcdougall"),
        "Shen": ("shen2024civ", "shen2024mgii", "shen2024"),
        **{"Hoormann": ("hoormann",), "Bentz": ("bentz",), "Kaspi": ("kaspi",)},
    }
    rows = [
        [line_label(row.text("component")), lag(row)]
        + [next(filter(None, (published(row, n) for n in own)), "") for own in families.values()]
        for row in stack
    ]
    return markdown(["line", "ours", *families], rows)


def each_survey(stacks):
    rows = []
    for pair in zip(*stacks.values(), strict=True):
        cells = [
            f"{lag(row)} at {row.number('mean_log_l5100'):.1f}, {row.number('sigma'):.1f}σ, "
            f"{row.text('verdict')}"
            if row.number("sigma") > 3
            else "no echo seen"
            for row in pair
        ]
        rows.append([line_label(pair[0].text("component")), *cells])
    return markdown(["line", *stacks], rows)


def redshift_term(stacks, statistical=False):
    rows = []
    for name, stack in stacks.items():
        table = stack.table("continuum")
        error = table["redshift_trend_err"]
        if statistical:
            error = np.sqrt(error**2 - (FALSE_TREND * table["lag_rest"]) ** 2)
        blue, red = (np.abs(table["wavelength_rest"] - w).argmin() for w in (1500, 3500))
        rows.append([name, f"{table['redshift'][0]:.1f}"])
        for k in (blue, red):
            rows[-1].append(f"{table['lag_rest'][k]:+.1f}")
            rows[-1].append(f"{table['redshift_trend'][k]:+.1f} ± {error[k]:.1f}")
    header = ["sample", "z", "delay at 1500 Å", "its trend", "delay at 3500 Å", "its trend"]
    return markdown(header, rows)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    both, slopes = (read_dataset(folder / "both" / n) for n in ("stack.h5", "stack-slopes.h5"))
    alone = {"Stripe 82": "default", "ZTF": "ztf"}
    alone = {name: read_dataset(folder / part / "stack.h5") for name, part in alone.items()}
    publish(DOCS.parent / "README.md", "surveys", headline(both))
    publish(DOCS / "stripe82.md", "sizes", sizes(both, slopes))
    publish(DOCS / "stripe82.md", "campaigns", beside_campaigns(both))
    publish(DOCS / "stripe82.md", "each", each_survey(alone))
    publish(DOCS / "stripe82.md", "redshift", redshift_term({"both surveys": both}))
    for kind, name in FIGURES.items():
        sh(
            f"rm-plot both/stack.h5 -k {kind} --dpi 100 -o {DOCS}/figures/stripe82-{name}.png",
            folder,
        )
