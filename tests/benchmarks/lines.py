"""The verdict on a line, in both tools, on mocks and real pairs: docs/results/lines.md."""

import argparse
from pathlib import Path

import numpy as np

from revmap_cli.astro.delays import SURVEYS
from revmap_cli.formats.stream import read_dataset
from revmap_cli.runner.memory import keep_freed_memory
from revmap_cli.stages.bandfit import BandSettings, bandfit
from revmap_cli.stages.expected import Surveyed
from revmap_cli.stages.lagfit import LagSettings, lagfit
from revmap_cli.stages.select import SelectSettings, select
from tests.benchmarks import bandfit_mocks
from tests.benchmarks.bandfit_mocks import as_dataset
from tests.benchmarks.lines_mocks import STATED, seyfert
from tests.benchmarks.study import DOCS, Targets, markdown, publish, sh

PAGE = DOCS / "results/lines.md"
# Each case's physics, and its share of --count.
CASES = {
    "Hα": ({}, 1.0),
    "Hα and diffuse continuum": ({"diffuse": 0.3}, 0.4),
    "no line": ({"line": 0}, 0.6),
    "no line; diffuse continuum": ({"line": 0, "diffuse": 0.3}, 1.0),
    "no line; a disc 3 times as large": ({"line": 0, "disc": 3}, 0.4),
}
HEADER = ["case", "mocks", "`detected`", "bias, dex", "scatter, dex", "68% intervals hold"]
# Redshift, and the rest-frame lag of H-beta from spectra.
ZTF = {
    "Mrk817": (0.0315, "23–28"),
    "PG0844+349": (0.064, "38"),
    "Mrk110": (0.0353, "28"),
    "Mrk335": (0.0258, "16–17"),
    "MCG+08-11-011": (0.0205, "16"),
    "Mrk841": (0.0364, "11 (Hα: 24)"),
    "NGC5548": (0.0172, "7–10"),
    "Mrk79": (0.0222, "not at hand"),
}


def by_bandfit(data, lines=()):
    """H-alpha's row, and whether any line is detected."""
    lags = bandfit(data, BandSettings(quick=True, lines=lines)).table("lags")
    row = {name: column[lags["line"] == "Halpha"][0] for name, column in lags.items()}
    return row, bool((lags["verdict"] == "detected").any())


def by_lagfit(data, **options):
    return next(iter(lagfit(data, LagSettings(**options)))).meta


def summary(case, rows, truths, detected):
    """A row of HEADER. The bias and the scatter are those of the detections."""
    if "no line" in case:
        return [case, len(rows), sum(detected), "", "", ""]
    lo, lag, hi = (np.array([row[name] for row in rows]) for name in ("lag_lo", "lag", "lag_hi"))
    off, held = np.log10(lag / truths)[detected], np.mean((lo <= truths) & (truths <= hi))
    figures = [f"{off.mean():+.2f}", f"{off.std():.2f}"] if len(off) > 2 else ["", ""]
    return [case, len(rows), sum(detected), *figures, f"{held:.0%}"]


def check_false(targets, name, table):
    rows = [row for row in table if "no line" in row[0]]
    total, false = (sum(row[k] for row in rows) for k in (1, 2))
    found = f"{false} of {total}"
    targets.check(name, "`detected` with no line", found, false <= 0.02 * total)


def on_real_epochs(args):
    """An easier case: the real pairs' epochs, a line in r, and bands that never drift."""
    rows, truths = [], []
    for k in range(args.count // 2):
        rng = np.random.default_rng([args.seed, 9, k])
        curves, lag = bandfit_mocks.seyfert(rng, bandfit_mocks.ztf_epochs(args.data, rng))
        curves = {band: (t, flux, STATED * error) for band, (t, flux, error) in curves.items()}
        rows.append(by_bandfit(as_dataset(curves, redshift=0.03, survey="ztf"), ("Halpha",))[0])
        truths.append(lag)
    detected = [row["verdict"] == "detected" for row in rows]
    return summary("Hα, on real epochs with no drifts", rows, np.array(truths), detected)


def three_bands(args, targets):
    """No luminosity is given. In a third of the mocks, H-alpha has moved from r into i."""
    table = []
    for c, (case, (physics, share)) in enumerate(CASES.items()):
        rows, truths, detected = [], [], []
        for k in range(round(share * args.count)):
            redshifts = (0.02, 0.08) if k % 3 else (0.12, 0.25)
            mock = seyfert(np.random.default_rng([args.seed, c, k]), redshifts=redshifts, **physics)
            data = as_dataset(mock.curves, redshift=mock.redshift, survey="ztf")
            # H-alpha is scanned first, so where it is there the weaker lines can be skipped.
            row, any_line = by_bandfit(data, () if "no line" in case else ("Halpha",))
            rows.append(row)
            truths.append(mock.lag)
            detected.append(any_line if "no line" in case else row["verdict"] == "detected")
        table.append(summary(case, rows, np.array(truths), detected))
    table.append(on_real_epochs(args))
    share = table[0][2] / table[0][1]
    targets.check("g, r and i", "Hα `detected`", f"{share:.0%}", share >= 0.6)
    check_false(targets, "g, r and i", table)
    return markdown(HEADER, table)


def two_bands(args, targets):
    """rm-lagfit is run as its users would, with other priors than rm-bandfit's.

    With the same options the two would agree by construction.
    """
    table, theirs, agreed = [], [], []
    for c, (case, (physics, share)) in enumerate(CASES.items()):
        rows, others, truths = [], [], []
        for k in range(round(share * args.count)):
            mock = seyfert(np.random.default_rng([args.seed, 10 + c, k]), "gr", **physics)
            known = {"log_l5100": mock.log_l5100} if k % 2 else {}
            data = as_dataset(mock.curves, redshift=mock.redshift, survey="ztf", **known)
            rows.append(by_bandfit(data)[0])
            others.append(
                by_lagfit(select(data, SelectSettings()))
                if known
                else by_lagfit(data, lag_range=(1, 200))
            )
            truths.append(mock.lag)
        ours, other = (np.array([row["verdict"] for row in part]) for part in (rows, others))
        agreed += list(ours == other)
        theirs.append([case, len(rows), int(np.sum(other == "detected"))])
        row = summary(case, rows, np.array(truths), ours == "detected")
        table.append([*row, theirs[-1][2], f"{np.mean(ours == other):.0%}"])
    share = np.mean(agreed)
    targets.check("g and r", "same verdict from both tools", f"{share:.0%}", share >= 0.85)
    check_false(targets, "g and r, rm-bandfit", table)
    check_false(targets, "g and r, rm-lagfit", theirs)
    return markdown([*HEADER, "`detected` by rm-lagfit", "same verdict"], table)


def _lag(row, stretch):
    ends = (row[f"lag_median{end}"] / stretch for end in ("", "_lo", "_hi"))
    return "{:.0f} ({:.0f}–{:.0f})".format(*ends)


def example(data):
    """The figure of docs/lines.md."""
    bands = (f"--band {b}='{data}/lags/ztf_ma2024/Mrk110_{b}_host.txt'" for b in "gr")
    fit = f"rm-clean -q --name Mrk110 {' '.join(bands)} | rm-lagfit -q --redshift 0.0353"
    sh(f"{fit} --filters ztf | rm-plot -q --dpi 90 -o figures/mrk110.png", DOCS)


def pairs(args, targets):
    example(args.data.resolve())
    table, agreed = [], 0
    for name, (redshift, hbeta) in ZTF.items():
        files = {band: args.data / f"lags/ztf_ma2024/{name}_{band}_host.txt" for band in "gr"}
        curves = {band: np.loadtxt(path).T for band, path in files.items()}
        row = by_bandfit(as_dataset(curves, redshift=redshift, survey="ztf"))[0]
        blind = by_lagfit(as_dataset(curves), lag_range=(1, 100))
        agreed += row["verdict"] == blind["verdict"]
        if name == "Mrk817":
            met = blind["verdict"] != "detected"
            targets.check("Mrk 817, with no redshift", "verdict", blind["verdict"], met)
        names = ("ln_bayes", "ln_asymmetry", "ln_diffuse")
        odds = [f"{row[name]:.1f}" if name in row else "" for name in names]
        ours, theirs = ([_lag(one, 1 + redshift), one["verdict"]] for one in (row, blind))
        table.append([name, hbeta, ours[0], *odds, ours[1], *theirs])
    found = f"{agreed} of {len(ZTF)}"
    targets.check("ZTF pairs", "same verdict from both tools", found, agreed >= 0.85 * len(ZTF))
    header = ["object", "Hβ from spectra", "Hα", *(f"`{name}`" for name in names), "verdict"]
    return markdown([*header, "Hα, with no redshift", "its verdict"], table)


def default_law(path, targets):
    ((_, law),) = Surveyed.of(read_dataset(path)).laws
    found = "{:.3f} and {:.3f}, ± {:.3f}".format(*law)
    met = np.allclose(law[:2], SURVEYS[:2], rtol=0, atol=SURVEYS.error)
    targets.check("the default delay law", f"{SURVEYS.rise} and {SURVEYS.edge}", found, met)


SECTIONS = {"three_bands": three_bands, "two_bands": two_bands, "pairs": pairs}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--count", type=int, default=150)
    parser.add_argument("--only", choices=SECTIONS, action="append")
    parser.add_argument("--stack", help="a stack of both surveys, to check the default rival")
    args, targets = parser.parse_args(), Targets()
    keep_freed_memory()
    for name in args.only or SECTIONS:
        table = SECTIONS[name](args, targets)
        mocks = "" if name == "pairs" else f"\n\nSeed {args.seed}."
        publish(PAGE, name, f"{table}\n\n{targets.take()}{mocks}")
    if args.stack:
        default_law(args.stack, targets)
    targets.finish()


if __name__ == "__main__":
    main()
