"""Calibrate the default analysis on mocks and on real controls, for docs/results/."""

import argparse
import sys
import tempfile
import zlib
from pathlib import Path

import numpy as np
from scipy.stats import binom

from revmap_cli.dataset import Dataset
from revmap_cli.formats.stream import read_dataset
from revmap_cli.numerics.lags.line_verdict import STRONG, LagPosterior
from revmap_cli.numerics.lags.posterior import cumulative
from revmap_cli.numerics.lags.prior import SIGMA_DEX
from revmap_cli.stages.ensemble import ensemble
from revmap_cli.stages.lagfit.fitted import fitted_lines
from tests.benchmarks.study import DOCS, Targets, interval, markdown, publish, sh

PAGE = DOCS / "results" / "calibration.md"
SCALES = (0.5, 1, 2)
# A line, its band, the continuum's, and the redshifts at which Stripe 82 offers that pair.
PAIRS = {
    "Hα in z on i": ("Halpha", "z", "i", 0.27, 0.41),
    "Hβ in i on r": ("Hbeta", "i", "r", 0.43, 0.69),
    "Mg II in g on r": ("MgII", "g", "r", 0.6, 0.9),
    "Mg II in i on r": ("MgII", "i", "r", 1.56, 1.92),
}
# The pair, objects, true scale (0 for no lines), and the disc, diffuse share and diffuse lag.
DELAYED = [
    *(("Hα in z on i", 250, scale, (6, 0.5, 0.6)) for scale in (0, 0.7, 1.5, 3)),
    ("Hα in z on i", 1000, 1.5, (4, 0.3, 0.3)),
    *(("Hβ in i on r", 500, scale, (3, 0.3, 0.6)) for scale in (0, 1.3)),
    ("Mg II in g on r", 500, 1.5, (4, 0.3, 0.3)),
    ("Mg II in i on r", 600, 1.8, (2, 0.25, 0.3)),
    ("Mg II in i on r", 600, 1.8, (3, 0.5, 0.8)),
]


class Study(Targets):
    def __init__(self, args, folder):
        super().__init__()
        self.args, self.folder, self.drawn = args, folder, {}
        pair = "--redshift-range 0.555 0.846 --line MgII --continuum r --line-band g"
        sh(f"rm-select {args.matched} {pair} | rm-cat --where status=ok -o real.h5", folder)

    def fit(self, source, lagfit="", ensemble=""):
        """The fitted objects, and the ensemble's row."""
        sh(f"{source} | rm-lagfit -j {self.args.jobs} {lagfit} -o lags.h5", self.folder)
        sh(f"rm-ensemble lags.h5 {ensemble} -o ensemble.h5", self.folder)
        (row,) = read_dataset(self.folder / "ensemble.h5")
        return read_dataset(self.folder / "lags.h5", ["lags", "profiles"]), row.meta

    def mock(self, count, options, repeat=0, template="real.h5"):
        """Every case has its own seed, which follows from the study's."""
        seed = zlib.crc32(f"{self.args.seed} {options} {repeat}".encode())
        common = f"-n {count} --realistic --seed {seed} -j {self.args.jobs}"
        return f"rm-mock {template} {common} {options}"


def offset(row, truth):
    return np.log10(row["scale"] / truth)


def sigmas(row, truth):
    """The miss over the whole error: the statistical one on the truth's side, and scale_sys."""
    miss = offset(row, truth)
    statistical = np.log10(row["scale_lo" if miss > 0 else "scale_hi"] / row["scale"])
    return miss / np.hypot(statistical, row["scale_sys"])


def detected(lags):
    return np.mean(lags.rows["verdict"] == "detected")


def strong(study):
    rows = [study.fit(study.mock(400, f"--scale {scale}"))[1] for scale in SCALES]
    offsets = [offset(row, scale) for row, scale in zip(rows, SCALES, strict=True)]
    for row, scale, miss in zip(rows, SCALES, offsets, strict=True):
        found = f"{interval(row)}, {miss:+.3f} dex, scatter {row['scatter']:.2f}, {row['verdict']}"
        met = abs(miss) < 0.1 and row["verdict"] == "detected"
        study.check(
            f"400 objects, fraction 0.2, scale {scale}",
            "scale, its miss, scatter and verdict",
            found,
            met,
        )
    mean = np.mean(offsets)
    study.check("the three together", "mean miss", f"{mean:+.3f} dex", abs(mean) < 0.05)
    study.drawn["strong"] = list(zip(SCALES, rows, strict=True))


def no_line(study):
    for claim in (0.05, 0.2):
        lags, row = study.fit(study.mock(400, f"--line-fraction 0 --claimed-fraction {claim}"))
        study.check(
            f"400 objects, no line, {claim} claimed",
            "verdict and scale; objects detected",
            f"{row['verdict']}, scale {interval(row)}; {detected(lags):.2%}",
            row["verdict"] != "detected" and detected(lags) <= 0.01,
        )
    study.drawn["null"] = lags.rows
    lags, _ = study.fit(study.mock(400, "--line-fraction 0.3"))
    share = detected(lags)
    study.check("400 objects, fraction 0.3", "objects detected", f"{share:.1%}", share >= 0.1)
    study.drawn["line"] = lags.rows


def coverage(study):
    lags, _ = study.fit(study.mock(1500, "--lags-from-prior"))
    ranks = []
    for source in (source for source in lags if source.ok):
        (line,) = fitted_lines(source)
        posterior = LagPosterior(line.lag, line.ln_like, line.prior)
        share = cumulative(posterior.axis, posterior.density)
        ranks.append(np.interp(source.number("true_lag"), posterior.lag, share))
    study.drawn["ranks"] = ranks = np.array(ranks)
    for level, lo, hi in ((0.6827, 0.63, 0.73), (0.95, 0.92, 0.98)):
        share = np.mean(np.abs(ranks - 0.5) < level / 2)
        target = f"{level:.0%} intervals that hold the lag"
        study.check(
            "1,500 lags from the prior, fraction 0.2", target, f"{share:.1%}", lo <= share <= hi
        )
    found = lags.rows["verdict"][lags.rows["status"] == "ok"] == "detected"
    share = np.mean(np.abs(ranks[found] - 0.5) < 0.6827 / 2)
    study.note(f"the {found.sum()} of them that are detected", "68% intervals", f"{share:.1%}")
    # Returning the prior would meet the targets above, but not this one.
    rows = lags.take(lags.rows["status"] == "ok").rows
    half = np.log10(rows["lag_hi"] / rows["lag_lo"]) / 2
    sharp = half < SIGMA_DEX / 2
    share = np.mean(np.abs(ranks[sharp] - 0.5) < 0.6827 / 2)
    blind = np.mean((np.abs(np.log10(rows["true_lag"] / rows["lag_expected"])) < half)[sharp])
    study.check(
        f"the {sharp.sum()} with under half the prior's width",
        "68% intervals that hold the lag",
        f"{share:.1%}; as narrow about the expected lag, they would hold {blind:.1%}",
        0.6 <= share <= 0.76,
    )


def weak(study):
    count, cases = study.args.surveys, []
    for repeat in range(count):
        scale = SCALES[repeat % 3]
        mock = study.mock(800, f"--line-fraction 0.05 --scale {scale}", repeat)
        cases.append((scale, study.fit(mock)[1]))
        if scale == SCALES[-1]:
            (study.folder / "lags.h5").rename(study.folder / f"pooled{repeat}.h5")
    held = sum(row["scale_lo"] <= scale <= row["scale_hi"] for scale, row in cases)
    lo, hi = binom.interval(0.95, count, 0.6827)
    case = f"{count} surveys of 800 objects, fraction 0.05"
    target = "68% intervals that hold the scale"
    study.check(case, target, f"{held}", lo <= held <= hi)
    offsets = np.array([offset(row, scale) for scale, row in cases])
    error = np.mean([np.log10(row["scale_hi"] / row["scale_lo"]) / 2 for _, row in cases])
    found = f"{offsets.mean():+.3f} ± {offsets.std(ddof=1) / count**0.5:.3f} dex; "
    found += f"rms miss {np.sqrt(np.mean(offsets**2)):.2f} dex, quoted error {error:.2f} dex; "
    found += f"{sum(row['verdict'] == 'detected' for _, row in cases)} detected"
    study.note("the same", "bias", found)
    study.drawn["weak"] = cases
    if count >= len(SCALES):
        pooled = Dataset.concat(map(read_dataset, sorted(study.folder.glob("pooled*.h5"))))
        # These surveys copy the same quasars, which would otherwise count once.
        pooled.rows["object_id"] = np.arange(len(pooled)).astype(str)
        del pooled.rows["ra"]
        row, truth = next(iter(ensemble(pooled))).meta, SCALES[-1]
        found = f"{interval(row)} ± {row['scale_sys']:.2f} dex, {sigmas(row, truth):+.1f}σ"
        case = f"those of scale {truth} together, {row['n']} objects"
        study.check(case, "scale ± `scale_sys`, and its miss", found, abs(sigmas(row, truth)) < 2)


def real(study):
    pair = "--redshift-range 0.74 0.846 --continuum r --line-band i --line-fraction 0.2"
    lags, row = study.fit(f"rm-select {study.args.matched} {pair}")
    found = f"{row['verdict']}: {row['verdict_reason']}; {detected(lags):.1%} of objects detected"
    case = f"real r and i, {row['n']} objects at z = 0.74–0.846, 20% claimed"
    study.check(case, "verdict", found, row["verdict"] != "detected")
    pair = "--redshift-range 0.76 0.93 --line MgII --continuum g --line-band r --line-fraction 0.2"
    lags, row = study.fit(f"rm-select {study.args.matched} {pair}")
    case = f"real r on g, {row['n']} objects at z = 0.76–0.93, 20% claimed"
    found = f"{row['verdict']}; {detected(lags):.1%} of objects detected"
    study.check(case, "verdict", found, row["verdict"] != "detected")
    for k, scale in enumerate(SCALES):
        seed = study.args.seed + k
        _, row = study.fit(
            f"rm-mock real.h5 --inject --transfer lognormal --scale {scale} --seed {seed}"
        )
        miss = offset(row, scale)
        case = f"real g and r, {row['n']} objects, 20% echo injected at scale {scale}"
        found = f"{interval(row)}, {miss:+.3f} dex, {row['verdict']}"
        study.check(case, "scale, its miss and verdict", found, abs(miss) < 0.15)
        study.drawn.setdefault("injected", []).append((scale, row))


def continuum(study):
    """All-band mocks whose continuum lags, beside the real bins that they imitate."""
    table, wrong, matched = [], 0, study.args.matched

    def add(name, what, lags, row, miss=""):
        scale = f"{interval(row)} ± {row['scale_sys']:.2f}"
        signs = [f"{row['asymmetry_sigma']:+.1f}σ", f"{row['trail']:+.2f}"]
        counts = [row["verdict"], f"{detected(lags):.1%}"]
        table.append([name, what, row["n"], *signs, scale, miss, *counts])
        print(table[-1], file=sys.stderr, flush=True)

    for name, (line, band, other, lo, hi) in PAIRS.items():
        select = f"rm-select --line {line} --line-band {band} --continuum {other}"
        within = f"--where 'redshift>={lo}' --where 'redshift<={hi}'"
        sh(f"rm-cat {matched} {within} -o z.h5", study.folder)
        add(name, f"real, z = {lo}–{hi}", *study.fit(f"{select} z.h5"))
        if (line, band) == ("MgII", "i"):
            edges = "--bin-by redshift --edges 1.56,1.68,1.79,1.92"
            sh(f"rm-ensemble lags.h5 {edges} -o bins.h5", study.folder)
            found = read_dataset(study.folder / "bins.h5").rows["verdict"].tolist()
            case = "real Mg II in i on r, three bins at z = 1.56–1.92"
            study.check(case, "verdict", ", ".join(found), "detected" not in found)
        for _, count, scale, (disc, share, lag) in (case for case in DELAYED if case[0] == name):
            lines = f"--line-scale {line}={scale}" if scale else "--response 0"
            late = f"--disc {disc} --diffuse {share} --diffuse-scale {lag}"
            mock = study.mock(count, f"--all-bands {lines} {late}", template="z.h5")
            lags, row = study.fit(f"{mock} | {select}")
            miss = sigmas(row, scale) if scale else np.inf
            wrong += row["verdict"] == "detected" and abs(miss) > 3
            what = f"{f'scale {scale}' if scale else 'no lines'}; {disc}, {share}, {lag}"
            add(name, what, lags, row, f"{miss:+.1f}σ" if scale else "")
    case = f"{len(DELAYED)} surveys with a delayed continuum"
    study.check(case, "detected and over 3σ wrong", f"{wrong} are", not wrong)
    head = ["pair", "case", "n", "asymmetry", "trail", "scale ± `scale_sys`", "miss", "verdict"]
    study.drawn["continuum"] = markdown([*head, "objects detected"], table)


def limits(study):
    """One seed throughout, so that only the physics or the fit changes."""
    base = study.mock(400, "")
    plain, reference = study.fit(base)
    study.note("400 objects, fraction 0.2, scale 1", "scale", interval(reference))
    variants = {
        "colour time scale 30 d": "--colour-tau 30",
        "colour time scale 1000 d": "--colour-tau 1000",
        "colour amplitude 0.2": "--colour 0.2",
        "δ response": "--transfer delta",
        "exponential response (rms width = lag)": "--transfer gamma --width 1",
        "line half as responsive as claimed": "--line-fraction 0.1 --claimed-fraction 0.2",
    }
    for name, options in variants.items():
        study.note(name, "scale", interval(study.fit(f"{base} {options}")[1]))
    study.note("fitted with `--model drw`", "scale", interval(study.fit(base, "--model drw")[1]))
    averaged, row = study.fit(base, "--sf-uncertainty")
    widths = [(lags.rows["lag_hi"] - lags.rows["lag_lo"]) / 2 for lags in (plain, averaged)]
    shift = np.nanpercentile(np.abs(averaged.rows["lag"] - plain.rows["lag"]) / widths[0], [50, 99])
    found = (
        f"{interval(row)}; lags move {shift[0]:.2f}σ (median), {shift[1]:.2f}σ (99th percentile); "
    )
    found += f"errors grow {np.nanmedian(widths[1] / widths[0]) - 1:.1%}"
    study.note("fitted with `--sf-uncertainty`", "scale", found)
    empty = study.mock(200, "--line-fraction 0 --claimed-fraction 0.2")
    lags, row = study.fit(empty, "--preset paper", "--preset paper")
    found = f"{interval(row)}, {row['verdict']}; "
    found += f"{np.mean(lags.rows['ln_bayes'] > STRONG):.0%} of objects prefer a line at odds of 12"
    study.note("200 objects, no line, fitted with `--preset paper`", "scale and verdict", found)


def draw(drawn, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.6), layout="constrained")
    scales, ranks, controls = figure.subplots(1, 3)
    labels = {"weak": "5% line", "strong": "20% line", "injected": "20% injected in real data"}
    for k, (name, label) in enumerate(labels.items()):
        truth = np.array([scale for scale, _ in drawn[name]])
        lo, mid, hi = ([row[f"scale{end}"] for _, row in drawn[name]] for end in ("_lo", "", "_hi"))
        nudge = 10 ** (0.012 * (np.arange(len(truth)) // 3) + (-0.1, 0, 0.035)[k])
        errors = np.abs(np.array([lo, hi]) - mid)
        scales.errorbar(truth * nudge, mid, errors, fmt="o", ms=3, lw=1, label=label)
    scales.hlines(SCALES, np.array(SCALES) * 0.77, np.array(SCALES) * 1.15, "k", lw=0.8)
    scales.set(xscale="log", yscale="log", xlabel="true scale", ylabel="fitted scale")
    for axis in (scales.xaxis, scales.yaxis):
        axis.set_ticks(SCALES, map(str, SCALES))
        axis.set_ticks([], minor=True)
    scales.legend(frameon=False)
    ranks.hist(drawn["ranks"], np.linspace(0, 1, 11), density=True, color="0.7")
    ranks.axhline(1, color="k", lw=0.8)
    ranks.set(xlabel="posterior share below the true lag", ylabel="density of objects")
    for name, label in (("line", "30% line"), ("null", "no line, 20% claimed")):
        controls.plot(drawn[name]["ln_bayes"], drawn[name]["ln_asymmetry"], ".", ms=3, label=label)
    controls.plot([STRONG, STRONG, 15], [15, STRONG, STRONG], "k", lw=0.8)
    controls.set(xlim=(-6, 15), ylim=(-6, 15), xlabel="ln evidence over no line")
    controls.set_ylabel("ln evidence over negative lags")
    controls.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=110, metadata={"Software": None})


def main():
    parts = {part.__name__: part for part in (continuum, strong, no_line, coverage, weak, real)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("matched", type=lambda path: Path(path).resolve())
    parser.add_argument("--seed", type=int, default=20261221)
    parser.add_argument("--surveys", type=int, default=18, help="repeats of the weak-line case")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument(
        "--only", nargs="+", choices=[*parts, "limits"], help="leaves the docs alone"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        study = Study(args, Path(folder))
        for name in args.only or parts:
            (parts | {"limits": limits})[name](study)
        if not args.only:
            publish(PAGE, "targets", f"{study.take()}\n\nSeed {args.seed}.")
            publish(PAGE, "continuum", study.drawn["continuum"])
            draw(study.drawn, DOCS / "figures" / "calibration.png")
            limits(study)
            publish(PAGE, "limits", study.take())
    study.finish()


if __name__ == "__main__":
    main()
