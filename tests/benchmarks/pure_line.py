"""Regenerate the tables of docs/results/pure_line.md. Exits 1 if a target is missed."""

import argparse
import csv
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd

import revmap_cli as rm
from tests.benchmarks import pure_line_mocks as mocks
from tests.benchmarks.comparisons import spelled
from tests.benchmarks.study import DOCS, Targets, markdown, publish

PAGE = DOCS / "results" / "pure_line.md"
KINDS = {
    "like OzDES": mocks.ozdes,
    "one dense season": mocks.dense,
    "smooth variability": mocks.smooth,
    "a sharp flare": mocks.flare,
    "a 30% tail": mocks.tail,
}
# Grier et al. 2012, at second hand: each lag and its error, in days.
GRIER = {
    "Mrk335": (14.0, 0.9),
    "Mrk1501": (13.8, 5.4),
    "3C120": (25.6, 2.4),
    "Mrk6": (10.2, 1.2),
    "PG2130099": (9.7, 1.3),
}


def fit(pairs, args, **options):
    """One row for each pair of a continuum and a line."""
    data = [rm.from_arrays({"c": c, "l": line}, name=f"p{i}") for i, (c, line) in enumerate(pairs)]
    options |= {"pure_line": True, "jobs": args.jobs, "quiet": True}
    return rm.lagfit(rm.Dataset.concat(data), **options).to_pandas()


def fit_mocks(kind, echo, count, args, **options):
    seeds = ([args.seed, list(KINDS).index(kind), echo, i] for i in range(count))
    made = [KINDS[kind](np.random.default_rng(seed), echo) for seed in seeds]
    rows = fit([pair[:2] for pair in made], args, **options)
    return rows.assign(mean=[pair.mean for pair in made], median=[pair.median for pair in made])


def campaigns(data):
    """Each real pair, with its published lag in the observed frame."""

    def read(name, first=-np.inf, last=np.inf):
        table = np.loadtxt(data / "lags" / name)
        return tuple(table[(table[:, 0] >= first) & (table[:, 0] <= last)].T[:3])

    found = {}
    with open(data / "lags" / "published_lags.csv", newline="") as file:
        for row in csv.DictReader(file):
            if row["object"].startswith("NGC5548"):
                year, stretch = (float(row["t_min"]), float(row["t_max"])), 1 + float(row["z"])
                lag = stretch * float(row["lag"]), stretch * float(row["err_plus"])
                found[row["object"]] = (
                    read(row["cont_file"], *year),
                    read(row["line_file"], *year),
                    lag,
                )
    for name, lag in GRIER.items():
        found[name] = *(read(f"grier2012/{name}{end}.txt") for end in ("Conti", "Hbeta")), lag
    return found


def wrong_pairs(real):
    """Each continuum with every other line. One of another year is moved to start with its own."""
    for (first, (continuum, own, _)), (second, (_, line, _)) in permutations(real.items(), 2):
        shift = 0 if first in GRIER and second in GRIER else own[0][0] - line[0][0]
        yield continuum, (line[0] + shift, *line[1:])


def share(mask):
    return f"{mask.sum()} of {len(mask)} ({mask.mean():.1%})"


def unrelated(args, targets):
    sets = {kind: fit_mocks(kind, False, args.count, args) for kind in list(KINDS)[:4]}
    pairs = list(wrong_pairs(campaigns(args.data)))
    sets["real curves, paired wrongly"] = fit(pairs, args, lag_range=(1, 60))
    iccf = {"method": "iccf", "trials": 100}
    for kind in list(KINDS)[:3]:
        sets[f"{kind}, `--method iccf`"] = fit_mocks(kind, False, args.count // 2, args, **iccf)
    rows = []
    for name, found in sets.items():
        detected, low = found.verdict == "detected", found.false_alarm < 0.05
        targets.check(name, "unrelated pairs detected", share(detected), detected.mean() <= 0.02)
        targets.check(name, "false_alarm below 0.05", share(low), low.mean() <= 0.08)
        rows.append([name, share(detected), share(low)])
    return markdown(["unrelated pairs", "`detected`", "`false_alarm` below 0.05"], rows)


def echoes(args, targets):
    rows, least = [], {"like OzDES": 0.6, "one dense season": 0.9}
    for kind in KINDS:
        found = fit_mocks(kind, True, args.count // (2 if kind == "like OzDES" else 4), args)
        detected = found.verdict == "detected"
        kept = found[detected]
        error = np.where(kept["mean"] > kept.lag, kept.lag_hi - kept.lag, kept.lag - kept.lag_lo)
        held = (kept["mean"] - kept.lag).abs() < 2 * error
        dex = np.median(np.log10(kept.lag_hi / kept.lag_lo) / 2)
        close = np.log10(kept.lag_median / kept["median"]).abs() < 0.15
        bias = np.median(np.log10(kept.lag / kept["mean"]))
        rows.append(
            [kind, share(detected), share(held), f"{dex:.2f}", f"{bias:+.2f}", share(close)]
        )
        if kind in least:
            targets.check(kind, "echoes detected", share(detected), detected.mean() >= least[kind])
        if kind == "a sharp flare":
            targets.check(kind, "mean within 2σ", share(held), held.mean() >= 0.9 and dex < 0.12)
        if kind == "a 30% tail":
            targets.check(kind, "mean within 2σ", share(held), held.mean() >= 0.7)
            targets.check(kind, "median within 0.15 dex", share(close), close.mean() >= 0.9)
    head = ["true echoes", "`detected`", "mean within 2σ", "error, dex", "bias, dex"]
    return markdown([*head, "median within 0.15 dex"], rows)


def published(args, targets):
    real = campaigns(args.data)
    found = fit([pair[:2] for pair in real.values()], args, lag_range=(1, 60))
    lag, error = np.array([pair[2] for pair in real.values()]).T
    ours = np.where(lag > found.lag, found.lag_hi - found.lag, found.lag - found.lag_lo)
    good = (found.verdict == "detected") & ((found.lag - lag).abs() < 2 * np.hypot(ours, error))
    grier = np.isin(list(real), list(GRIER))
    for name, own, least in (("NGC 5548", ~grier, 12), ("Grier's Seyferts", grier, 4)):
        targets.check(name, "detected within 2σ", share(good[own]), good[own].sum() >= least)
    rows = [
        [name, f"{lag[i]:.1f} ± {error[i]:.1f}", spelled(row), spelled(row, "lag_median")]
        + [f"{row.false_alarm:.3f}", row.verdict]
        for name, (i, row) in zip(real, found.iterrows(), strict=True)
    ]
    return markdown(
        ["object", "published", "`lag`", "`lag_median`", "`false_alarm`", "verdict"], rows
    )


def centroids(args, _):
    rows = []
    for kind in ("one dense season", "a sharp flare", "a 30% tail"):
        ours, theirs = (
            fit_mocks(kind, True, args.count // 8, args, **options)
            for options in ({}, {"method": "iccf", "trials": 100})
        )
        both = pd.DataFrame({name: ours[name] / theirs.lag for name in ("lag", "lag_median")})
        offset = np.log10(both[(ours.verdict == "detected") & (theirs.lag > 0)])
        rows.append([kind, *(f"{offset[n].median():+.2f} ± {offset[n].std():.2f}" for n in offset)])
    return markdown(["mocks", "log `lag` / centroid", "log `lag_median` / centroid"], rows)


SECTIONS = {f.__name__: f for f in (unrelated, echoes, published, centroids)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real data")
    parser.add_argument("--seed", type=int, default=2702)
    parser.add_argument("--count", type=int, default=240, help="unrelated pairs of each kind")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=SECTIONS)
    args, targets = parser.parse_args(), Targets()
    for name in args.only or SECTIONS:
        publish(PAGE, name, SECTIONS[name](args, targets))
    targets.finish()


if __name__ == "__main__":
    main()
