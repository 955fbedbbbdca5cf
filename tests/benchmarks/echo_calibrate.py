"""Calibrate rm-echo and rm-stack on mock surveys, for docs/results/echo.md."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from revmap_cli.formats.stream import read_dataset, write_dataset
from revmap_cli.present.figures.style import line_label
from revmap_cli.stages.mock.allband import LINE_SCALES
from revmap_cli.stages.stack import StackSettings, stack
from revmap_cli.stages.stack.components import SCORES_ERROR
from tests.benchmarks.echo_mocks import RUBIN_MOCKS, cases, scores, true_campaign_lag
from tests.benchmarks.echo_stripe82 import redshift_term
from tests.benchmarks.study import DOCS, Targets, markdown, publish

PAGE = DOCS / "results" / "echo.md"
RUBIN_QUASARS = 100_000


def stacked(surveys, folder, case):
    """The case's rows by line, each with its `miss` and its `error` in dex. The stack is kept."""
    path = folder / f"{case.settings.seed}-stack.h5"
    if not path.exists():
        data = read_dataset(scores(case, surveys, folder))
        write_dataset(stack(data, StackSettings(**case.options)), path)
    rows = {row.text("component"): row.meta for row in read_dataset(path)}
    for line, row in rows.items():
        if row["lag_campaign"] > 0:
            truth = true_campaign_lag(case.settings, line, row["mean_log_l5100"])
            ends = np.log10([row["lag_campaign" + end] / truth for end in ("", "_lo", "_hi")])
            # The interval is skewed, so the error is that on the side of the truth.
            error = ends[0] - ends[1] if ends[0] > 0 else ends[2] - ends[0]
            row.update(miss=ends[0], error=error, whole=np.hypot(error, row["lag_campaign_sys"]))
    return rows


def check(targets, name, rows):
    def near(line, within):
        row = rows[line]
        met = row["verdict"] == "detected" and abs(row["miss"]) < within
        found = f"{row['verdict']}, {row['miss']:+.2f} ± {row['error']:.2f}"
        targets.check(name, f"{line_label(line)}: verdict and miss, dex", found, met)

    def lag_and_slope(line):
        row, label = rows[line], line_label(line)
        found = f"{row['miss']:+.2f} ± {row['whole']:.2f}"
        targets.check(name, f"{label}'s miss, dex", found, abs(row["miss"]) < 2 * row["whole"])
        error = row["slope_hi"] - row["slope"]
        met = abs(row["slope"] - 0.533) < 2 * error
        targets.check(name, "its slope, of 0.533", f"{row['slope']:.2f} ± {error:.2f}", met)

    if name == "tails":
        for line, within in (("Lyalpha", 0.15), ("MgII", 0.15), ("CIV", 0.2)):
            near(line, within)
        count = sum(abs(rows[line]["miss"]) < 2 * rows[line]["error"] for line in LINE_SCALES)
        targets.check(name, "lines within 2σ", f"{count} of 6", count >= 5)
        off, allowed = np.log10(rows["Lyalpha"]["scale"] / (0.25 * 4.6)), rows["Lyalpha"]["lag_sys"]
        found = f"{off:+.2f} ± {allowed:.2f}"
        targets.check(name, "miss of Lyα's `lag_rest` ± `lag_sys`", found, abs(off) < 2 * allowed)
    elif name == "iron and hosts":
        lag_and_slope("MgII")
    elif name == "ZTF":
        lag_and_slope("Halpha")
    elif name == "no lines":
        count = sum(row["verdict"] == "detected" for row in rows.values())
        most = np.nanmax([row["sigma"] for row in rows.values()])
        targets.check(name, "lines detected", f"{count}; at most {most:.1f}σ", count == 0)
    elif name == "different nights":
        near("MgII", 0.15)
    elif name.startswith("injected"):
        row = next(row for line, row in rows.items() if line.startswith("line"))
        found = f"{row['verdict']}, {row['miss']:+.2f} ± {row['error']:.2f}"
        targets.check(name, "verdict and miss, dex", found, abs(row["miss"]) < 0.1)
        if row["slope_hi"] > row["slope"]:
            slope = f"{row['slope']:.2f} ± {row['slope_hi'] - row['slope']:.2f}"
            targets.note(name, "its slope, of 0.533", slope)


def check_together(targets, results):
    """`results` are those of the mocks with six known lines."""
    for line in LINE_SCALES:
        narrow = [rows[line] for name, rows in results.items() if name.startswith("narrow")]
        misses = [row["miss"] for row in narrow if row["verdict"] == "detected"]
        target = f"{line_label(line)}'s mean miss, in dex, where detected"
        if misses:
            found = f"{np.mean(misses):+.2f} in {len(misses)}"
            targets.check("narrow", target, found, abs(np.mean(misses)) < 0.1)
        else:
            every = np.mean([row["miss"] for row in narrow])
            targets.note("narrow", target, f"never detected; {every:+.2f} in all three")
    measured = [r[line] for r in results.values() for line in LINE_SCALES if "miss" in r[line]]
    held = np.mean([abs(row["miss"]) < row["error"] for row in measured])
    found = f"{held:.0%} of {len(measured)}"
    targets.check("all mocks", "68% intervals that hold the truth", found, 0.6 <= held <= 0.8)


def cell(row):
    if "miss" not in row:
        return ""
    text = f"{row['miss']:+.2f} ± {row['error']:.2f}"
    return f"**{text}**" if row["verdict"] == "detected" else text


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("stripe82", "ztf", "data", "folder"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--seed", type=int, default=20261700)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    every, surveys = cases(args.data, args.seed), {"stripe82": args.stripe82, "ztf": args.ztf}
    with ProcessPoolExecutor(2) as pool:
        work = partial(stacked, surveys, args.folder)
        results = dict(zip(every, pool.map(work, every.values()), strict=True))

    targets = Targets()
    for name, rows in results.items():
        check(targets, name, rows)
    known = {n: rows for n, rows in results.items() if not n.startswith(("injected", "no lines"))}
    check_together(targets, known)
    publish(PAGE, "targets", f"The seeds count up from {args.seed}.\n\n{targets.take()}")
    table = [[name, *(cell(rows[line]) for line in LINE_SCALES)] for name, rows in known.items()]
    shrink, rubin = np.sqrt(RUBIN_MOCKS / RUBIN_QUASARS), results["Rubin"]
    noise = (np.sqrt(rubin[line]["error"] ** 2 - SCORES_ERROR**2) for line in LINE_SCALES)
    errors = [f"± {shrink * error:.3f}" for error in noise]
    table.append([f"Rubin, scaled to {RUBIN_QUASARS:,}", *errors])
    publish(PAGE, "lines", markdown(["case", *map(line_label, LINE_SCALES)], table))
    seeds = {name: every[name].settings.seed for name in ("tails", "iron and hosts")}
    stacks = {name: read_dataset(args.folder / f"{seed}-stack.h5") for name, seed in seeds.items()}
    publish(PAGE, "redshift", redshift_term(stacks, statistical=True))
    targets.finish()


if __name__ == "__main__":
    main()
