"""Samples in which some lines do not echo, and echoes injected into real ZTF light curves.

Writes its tables into docs/results/calibration.md.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from revmap_cli.formats.stream import read_dataset
from revmap_cli.runner.memory import keep_freed_memory
from revmap_cli.stages.ensemble import EnsembleSettings, ensemble
from revmap_cli.stages.lagfit import LagSettings, lagfit
from tests.benchmarks.sample_mocks import sample
from tests.benchmarks.study import DOCS, Targets, interval, publish, sh

PAGE = DOCS / "results" / "calibration.md"
TRUTH = {"echo_share": 0.65, "scale": 1.5, "slope": -0.15, "scatter": 0.25}
ALLOWED = {"echo_share": 0.1, "scale": 0.06, "slope": 0.12, "scatter": 0.05}


def _combined(lags, **options):
    return next(iter(ensemble(lags, EnsembleSettings(**options)))).meta


def _mixed(args, targets, case, fraction):
    """The truth is that of the lags that were drawn, so that their own scatter is no error."""
    mocks = sample([args.seed, fraction is None], 400, fraction=fraction, **TRUTH)
    lags = lagfit(mocks, LagSettings(pure_line=fraction is None))
    row, rows = _combined(lags, fit_slope=True), lags.rows
    echoes = rows["true_echo"] == 1
    x = (rows["log_l5100"] - row["mean_log_l5100"])[echoes]
    y = np.log10(rows["true_lag"] / rows["lag_expected"])[echoes]
    slope, level = np.polyfit(x, y, 1)
    truth = TRUTH | {"scale": 10**level, "slope": slope, "scatter": np.std(y - slope * x)}
    for name, true in truth.items():
        miss = np.log10(row[name] / true) if name == "scale" else row[name] - true
        error = (row[f"{name}_hi"] - row[f"{name}_lo"]) / 2
        found = f"{row[name]:.2f} ± {error:.2f}, against {true:.2f}"
        targets.check(case, f"`{name}`", found, abs(miss) < ALLOWED[name])
    found = rows["verdict"] == "detected"
    targets.note(case, "echoes `detected` alone", f"{found[echoes].sum()} of {echoes.sum()}")
    return lags.take(~echoes)


def _no_echo(targets, case, lags):
    rows, row = lags.rows, _combined(lags)
    false, low = np.sum(rows["verdict"] == "detected"), np.mean(rows["false_alarm"] < 0.05)
    targets.check(case, "`detected`", f"{false} of {len(lags)}", false <= 0.02 * len(lags))
    targets.check(case, "`false_alarm` below 0.05", f"{low:.1%}", low <= 0.08)
    found = f"{row['verdict']}; `echo_share_limit` {row['echo_share_limit']:.2f}"
    targets.check(case, "as a sample", found, row["verdict"] != "detected")


def pure_lines(args, targets):
    _no_echo(targets, "its unrelated lines", _mixed(args, targets, "400 pure lines", None))


def broad_bands(args, targets):
    _mixed(args, targets, "400 broad bands, e/s = 0.3", 0.3)
    for k, (case, count, options) in enumerate(
        [
            ("an unrelated line, e/s = 0.3", 400, {"fraction": 0.3}),
            ("an unrelated line, e/s = 1", 300, {"fraction": 1.0}),
            ("no line, with 0.2 claimed", 300, {"fraction": 0.0}),
        ]
    ):
        _no_echo(targets, case, lagfit(sample([args.seed, 2 + k], count, 0.0, **options)))


def ztf(args, targets):
    """150 AGN whose H-alpha has left r are given a redshift that would put it there."""
    survey, jobs = args.data / "ztf_survey", f"-j {args.jobs}"
    with tempfile.TemporaryDirectory() as folder:
        catalogue = np.genfromtxt(
            survey / "catalogue.csv", None, delimiter=",", names=True, encoding="utf-8"
        )
        ids = catalogue["id"][(catalogue["redshift"] >= 0.128) & (catalogue["redshift"] <= 0.165)]
        chosen = np.random.default_rng(args.seed).choice(ids, 150, replace=False)
        Path(folder, "ids.txt").write_text("\n".join(chosen), encoding="utf-8")
        sh(
            f"rm-clean '{survey}/lightcurves.parquet' --survey ztf --ids ids.txt | "
            f"rm-crossmatch -c '{survey}/catalogue.csv' | rm-cat --set redshift=0.07 | "
            f"rm-select --line Halpha --keep-all | rm-sffit {jobs} -o real.h5",
            folder,
        )
        for case, source in (
            (
                "an echo injected at scale 1",
                f"rm-mock real.h5 --inject --scale 1 --seed {args.seed}",
            ),
            ("nothing injected", "cat real.h5"),
        ):
            sh(f"{source} | rm-lagfit {jobs} -o lags.h5", folder)
            lags = read_dataset(Path(folder, "lags.h5"))
            row, injected = _combined(lags), "inject" in source
            found = row["verdict"] == "detected"
            met = found and abs(np.log10(row["scale"])) < 0.15 if injected else not found
            targets.check(case, "scale", f"{interval(row)}, {row['verdict']}", met)
            targets.note(case, "objects `detected` alone", f"{row['n_detected']} of {row['n']}")
        targets.note(
            "these AGN", "with noise from seeing", f"{np.mean(lags.rows['seeing'] > 0):.0%}"
        )


SECTIONS = {part.__name__: part for part in (pure_lines, broad_bands, ztf)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=lambda path: Path(path).resolve())
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--only", choices=SECTIONS, action="append")
    args, targets = parser.parse_args(), Targets()
    keep_freed_memory()
    for name in args.only or SECTIONS:
        SECTIONS[name](args, targets)
        publish(PAGE, name, f"{targets.take()}\n\nSeed {args.seed}.")
    targets.finish()


if __name__ == "__main__":
    main()
