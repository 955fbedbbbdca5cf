"""CPU time against an earlier commit's, taken in turn on one machine, for docs/results/speed.md."""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np

from revmap_cli.commands.common import BLAS_VARIABLES
from revmap_cli.formats.stream import read_dataset, write_dataset
from tests.benchmarks.bench import RESULTS, Bench, processor
from tests.benchmarks.study import DOCS, publish

RELEASE = "d95d086"
# Ratios of two runs of the same code on a shared machine differ from 1 by about this much.
NOISE = 0.05
TABLES = ("echo_bands", "scores", "information")


def seconds(bench, command, rounds, new_options=""):
    """The least CPU time of the old code and of the new. `{}` in the command is "old" or "new"."""
    old = f"export PYTHONPATH={bench.folder}/old; {command.replace('{}', 'old')}"
    new = f"{command.replace('{}', 'new')} {new_options}"
    return np.min([[bench.cost(c).cpu for c in (old, new)] for _ in range(rounds)], axis=0)


def tools(bench, data):
    bench.sh("rm-mock -n 60 --realistic -o short.h5")
    bench.sh("rm-mock -n 6 --realistic --cadence ztf -o long.h5")
    bench.sh("rm-mock -n 500 --all-bands --realistic -o bands.h5")
    bench.sh(f"rm-clean {data}/intercal/fairall9_B -o telescopes.h5")
    bench.sh(f"rm-clean --name ngc5548 {data}/disc/ngc5548_storm -o storm.h5")
    for case, command, options in (
        ("`rm-lagfit`, 60 mocks of Stripe 82", "rm-lagfit short.h5", ""),
        ("`rm-lagfit`, 6 mocks of ZTF", "rm-lagfit long.h5", ""),
        ("`rm-bandfit --quick`, NGC 5548", "rm-bandfit storm.h5 --detrend 2", "--quick"),
        ("`rm-echo`, 500 mocks of Stripe 82", "rm-echo bands.h5", ""),
        ("`rm-intercal`, Fairall 9", "rm-intercal telescopes.h5", ""),
        ("start-up: `rm-lagfit --id`", "rm-lagfit short.h5 --id mock000007", ""),
        ("start-up: `rm-lagfit --help`", "rm-lagfit --help", ""),
    ):
        old, new = seconds(bench, command, 25 if "start-up" in case else 7, options)
        found = f"{old / new:.2f}×: {new:.2f} s against {old:.2f} s"
        bench.check(case, "no slower", found, new < (1 + NOISE) * old)


def survey(bench, data):
    folder = data / "ztf_survey"
    for age, path in zip(("old", "new"), bench.args.scores or (), strict=False):
        (bench.folder / f"{age}_echo.h5").symlink_to(path.resolve())
    # With scores at hand, rm-echo is timed on an eighth of the objects.
    echo, parts = ("--shard 1/8 -o {}_part.h5", 8) if bench.args.scores else ("-o {}_echo.h5", 1)
    steps = {
        "`rm-clean`": (f"rm-clean {folder}/lightcurves.parquet --survey ztf -o {{}}.h5", "", 1),
        "`rm-crossmatch`": (f"rm-crossmatch {{}}.h5 -c {folder}/catalogue.csv -o {{}}_z.h5", "", 1),
        "`rm-echo`" + ", from an eighth" * (parts > 1): (f"rm-echo {{}}_z.h5 {echo}", "", parts),
        "`rm-stack --no-controls`": ("rm-stack {}_echo.h5 --no-controls -o {}_stack.h5", "", 1),
    }
    total = np.zeros(2)
    for name, (command, options, factor) in steps.items():
        total += (pair := factor * seconds(bench, command, 1, options))
        bench.note(f"ZTF: {name}", "", f"{pair[1]:.0f} s against {pair[0]:.0f} s")
    found = f"**{total[0] / total[1]:.2f}×**: {total[1]:.0f} s against {total[0]:.0f} s"
    bench.check("ZTF, from Parquet to the stack", "1.5× as fast", found, total[0] > 1.5 * total[1])

    # The old rm-stack on both sets of scores, so that only the scores differ.
    scores = {age: read_dataset(bench.folder / f"{age}_echo.h5", TABLES) for age in ("old", "new")}
    epochs = scores["old"].tables["echo_bands"]["n_epochs"].reshape(-1, 2).sum(1)
    sound = scores["old"].rows["echo_outliers"] < 0.1 * epochs
    for name, kept in (("all", epochs > 0), (f"the {sound.sum():,} sound", sound)):
        for age, data in scores.items():
            write_dataset(data.take(kept), bench.folder / "kept.h5")
            stack = f"rm-stack kept.h5 --no-controls -o {age}_lags.h5"
            bench.sh(f"PYTHONPATH={bench.folder}/old {stack}")
        old, new = (read_dataset(bench.folder / f"{age}_lags.h5").rows for age in scores)
        seen, error = old["sigma"] > 3, (old["lag_rest_hi"] - old["lag_rest_lo"]) / 2
        shift = ((new["lag_rest"] - old["lag_rest"]) / error)[seen]
        pairs = zip(old["component"][seen], shift, strict=True)
        case, found = f"ZTF: lags of {name} objects", ", ".join(f"{n} {x:+.1f}σ" for n, x in pairs)
        if kept is sound:
            bench.check(case, "move under 0.5σ", found, np.abs(shift).max() < 0.5)
        else:
            bench.note(case, "", found)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", choices=["tools", "survey"])
    parser.add_argument("--scores", nargs=2, type=Path, help="old and new scores of ZTF, to reuse")
    args = parser.parse_args()
    os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"))
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(args, Path(scratch))
        bench.sh(f"mkdir old; git -C {DOCS.parent} archive {RELEASE} revmap_cli | tar -xC old")
        bench.sh("python -m compileall -q old")
        for study in (tools, survey):
            if args.only in (None, study.__name__):
                study(bench, args.data.resolve())
                publish(RESULTS, f"release-{study.__name__}", f"{bench.take()}\n\n*{processor()}.*")
    bench.finish()
