"""Measure speed as ratios within one run, for docs/results/speed.md, on an idle machine."""

import argparse
import os
import platform
import re
import subprocess
import sys
import tempfile
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from revmap_cli import __version__
from revmap_cli.commands.common import BLAS_VARIABLES
from revmap_cli.commands.main import TOOLS
from revmap_cli.dataset import Dataset, Source
from revmap_cli.formats.stream import read_dataset, write_dataset
from tests.benchmarks.scaling import scaling
from tests.benchmarks.study import DOCS, Targets, environment, markdown, publish, sh

RESULTS = DOCS / "results" / "speed.md"
HERE = Path(__file__).parent
IMPORTS = "python -c 'import numpy, scipy.linalg, h5py, typer'"


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


class Bench(Targets):
    def __init__(self, args, folder):
        super().__init__()
        self.args, self.folder = args, folder

    @cached_property
    def mocks(self):
        self.sh("rm-mock -n 400 --realistic -o survey.h5")
        return "survey.h5"

    def sh(self, command):
        return sh(command, self.folder)

    def cost(self, command):
        """Of the whole pipeline; the memory is that of its largest process."""
        # A child's peak memory starts at its parent's, so a small process does the measuring.
        probe = (
            "import resource, subprocess, sys, time; start = time.perf_counter();"
            "subprocess.run(['bash', '-o', 'pipefail', '-c', sys.argv[1]], check=True,"
            "stdout=subprocess.DEVNULL); used = resource.getrusage(resource.RUSAGE_CHILDREN);"
            "cpu = used.ru_utime + used.ru_stime;"
            "print(time.perf_counter() - start, cpu, used.ru_maxrss / 1024)"
        )
        done = subprocess.run(
            [sys.executable, "-c", probe, command],
            cwd=self.folder,
            env=environment(),
            capture_output=True,
        )
        if done.returncode:
            sys.exit(f"failed: {command}\n{done.stderr.decode()}")
        return Cost(*map(float, done.stdout.split()))

    def rounds(self, commands, repeats):
        """Wall times, taken in turn so that all the commands meet the same machine."""
        return np.array([[self.cost(c).wall for c in commands] for _ in range(repeats)])

    def fastest(self, commands, repeats=7):
        return self.rounds(commands, repeats).min(0)

    def mock(self, name, objects, epochs, options="", seasons=10):
        """Objects with exactly this many epochs a band."""
        rng, sources = np.random.default_rng(0), []
        for k in range(objects):
            mjd = np.sort(365.25 * rng.integers(0, seasons, epochs) + rng.uniform(0, 90, epochs))
            table = {"band": np.repeat(["g", "i"], epochs), "mjd": np.append(mjd, mjd + 0.002)}
            table |= {"flux": rng.normal(100, 1, 2 * epochs), "flux_err": np.full(2 * epochs, 2.0)}
            sources.append(
                Source({"object_id": str(k), "lag_expected": 90.0}, {"photometry": table})
            )
        write_dataset(Dataset.from_sources(sources), self.folder / "template.h5")
        self.sh(f"rm-mock template.h5 --realistic {options} -o {name}")


def recipe(bench):
    baseline, seconds = f"python {HERE}/recipe.py exact.h5", {}
    for objects, epochs, target in ((400, 60, 200), (6, 600, 3000)):
        bench.mock("exact.h5", objects, epochs)
        before = float(bench.sh(baseline))
        ours = bench.cost("rm-sffit exact.h5 | rm-lagfit").cpu / objects
        theirs = seconds[epochs] = (before + float(bench.sh(baseline))) / 2
        case = f"`rm-sffit` + `rm-lagfit`, {objects} objects, {epochs} epochs a band"
        found = f"**{theirs / ours:,.0f}×**: {1000 * ours:.0f} ms an object against {theirs:,.0f} s"
        bench.check(case, "speed over the recipe's", found, theirs / ours >= target)
    folder = bench.args.data / "lags" / "ngc5548_agnwatch"
    case, target = "NGC 5548, all 13 years, `--pure-line`", "CPU time"
    if not folder.is_dir():
        return bench.note(case, target, "not measured: the real data are absent")
    ours = bench.cost(
        f"rm-clean --band cont={folder}/c5100.txt --band hb={folder}/hbeta.txt | "
        "rm-lagfit --pure-line --lag-range 1 60"
    ).cpu
    return bench.check(case, target, f"{ours:.1f} s", ours < seconds[60])


def cores(bench):
    name = bench.mocks
    parts = (f"rm-lagfit {name} --shard {k}/2 > /dev/null &" for k in (1, 2))
    commands = [*(f"rm-lagfit {name} {name} -j {j}" for j in (1, 2)), " ".join(parts) + " wait"]
    rounds = bench.rounds(commands, 8)
    one, two, apart = rounds.min(0)
    each = rounds[:, 0] / rounds[:, 1]
    found = f"{one / two:.2f}×; single rounds {each.min():.2f}–{each.max():.2f}×"
    bench.check("`-j 2`, 800 objects, fastest of 8", "speed over `-j 1`", found, one / two >= 1.8)
    bench.note(
        "two separate processes on 400 objects",
        "speed over one process",
        f"{one / 2 / apart:.2f}×",
    )


def start(bench):
    helps = ["python -c 'import typer'", *(f"rm-{name} --help" for name in TOOLS)]
    times = bench.fastest(helps, 3)
    worst = times[1:].max() / times[0]
    bench.check("`--help`, slowest tool", "time over `import typer`", f"{worst:.2f}×", worst <= 3)
    bench.sh(f"rm-sffit {bench.mocks} -j 2 -o sf.h5")
    replicate(bench, "sf.h5", 100_000, "many.h5")
    commands = [IMPORTS, "rm-lagfit sf.h5 --id mock000007", "rm-lagfit many.h5 --id mock000007_200"]
    base, *ours = bench.fastest(commands)
    for objects, ratio in zip(("400", "100,000"), np.array(ours) / base, strict=True):
        case = f"`rm-lagfit --id`, file of {objects}"
        bench.check(case, "time over the libraries' import", f"{ratio:.2f}×", ratio <= 1.6)


def replicate(bench, name, count, output):
    """Copies of a file's objects under new ids, through the streaming writer."""
    dataset = read_dataset(bench.folder / name)
    ids = dataset.rows["object_id"]

    def copies():
        for k in range(count // len(dataset)):
            copy = dataset.take(slice(None))
            copy.rows["object_id"] = np.char.add(ids, f"_{k}")
            yield copy

    write_dataset(copies(), bench.folder / output)


def streaming(bench):
    bench.sh("rm-mock -n 400 --realistic --catalogue catalogue.csv -o curves.h5")
    bench.sh("rm-crossmatch curves.h5 -c catalogue.csv -o matched.h5")
    bench.sh(f"rm-lagfit {bench.mocks} -o lags.h5")
    tenfold(bench, "rm-clean", "curves.h5")
    tenfold(bench, "rm-crossmatch -c catalogue.csv", "curves.h5")
    tenfold(bench, "rm-select", "matched.h5")
    tenfold(bench, "rm-cat", "lags.h5", repeats=3)


def fitting(bench):
    bench.sh(f"rm-lagfit {bench.mocks} -j 2 -o lags.h5")
    tenfold(bench, "rm-ensemble", "lags.h5")
    tenfold(bench, "rm-sffit -j 2", bench.mocks)
    tenfold(bench, "rm-lagfit -j 2", bench.mocks)


def tenfold(bench, command, name, repeats=1):
    costs = []
    for count in (10_000, 100_000):
        replicate(bench, name, count, "many.h5")
        runs = [bench.cost(f"cat many.h5 | {command} | cat") for _ in range(repeats)]
        costs.append(min(runs, key=lambda cost: cost.cpu))
    small, large = costs
    ratio = large.cpu / small.cpu
    found = f"{ratio:.1f}× the time; {small.megabytes:.0f} and {large.megabytes:.0f} MB"
    met = ratio < 12.5 and large.megabytes < 1000
    bench.check(f"`{command.split()[0]}`", "CPU time and memory", found, met)


def peers(bench):
    cases = {
        "celerite2": ("DRW fit", 100, "", "rm-sffit --model drw"),
        "eztaox": (
            "pure-line lag",
            3,
            "--pure-line",
            "rm-lagfit --pure-line --model drw --transfer delta",
        ),
    }
    for peer, (what, count, options, ours) in cases.items():
        bench.mock("peer.h5", 100, 60, options)
        arrays = []
        for source in list(read_dataset(bench.folder / "peer.h5"))[: count + 1]:
            table = source.tables["photometry"]
            columns = table["mjd"], table["flux"] / 100 - 1, table["flux_err"] / 100
            arrays.append([*columns, table["band"] == "i"])
        np.savez(bench.folder / "peer.npz", *arrays)
        theirs = float(bench.sh(f"{bench.args.peers} {HERE}/peers.py {peer} peer.npz"))
        ours = (bench.cost(f"{ours} peer.h5").cpu - bench.cost(f"{ours} peer.h5 --id 0").cpu) / 99
        found = f"{theirs / ours:.1f}×: {1000 * ours:.0f} ms against {1000 * theirs:.0f} ms"
        bench.note(f"{what}, 60 epochs, against {peer}", "speed over the peer's", found)


def survey(bench):
    """Stripe 82 stage by stage, and what Rubin would cost."""
    data = bench.args.data / "stripe82"
    stages = [
        f"rm-clean {data}/QSO_S82.tar.gz",
        f"rm-crossmatch -c {data}/DB_QSO_S82.dat -c {data}/s82_shen2011_partial.csv",
        "rm-select",
        "rm-sffit",
        "rm-lagfit",
        "rm-ensemble --bin-by line",
    ]
    rows, total = [], 0
    for k, stage in enumerate(stages):
        cost = bench.cost(f"{stage} {f's{k - 1}.h5' if k else ''} -j 2 -o s{k}.h5")
        copy = bench.cost(f"rm-cat s{k}.h5 -o copy.h5").wall
        size = (bench.folder / f"s{k}.h5").stat().st_size / 1e6
        cells = (f"{value:.0f}" for value in (cost.wall, cost.cpu, cost.megabytes, size))
        rows.append([f"`{stage.split()[0]}`", *cells, f"{copy:.1f}"])
        total += cost.wall
    header = ["stage", "wall s", "CPU s", "memory MB", "output MB", "s to read and write it"]
    bench.sh("rm-mock -n 40 --cadence rubin --realistic -o rubin.h5")
    fit = "rm-lagfit rubin.h5 -o fitted.h5"
    start_up = bench.cost(f"{fit} --id mock000001").cpu
    each = (bench.cost(fit).cpu - start_up) / 39
    size = (bench.folder / "fitted.h5").stat().st_size / 40
    return (
        f"{markdown(header, rows)}\n\nIn all, {total / 60:.1f} minutes.\n\n"
        f"A Rubin-like quasar (150 epochs in each of two bands) costs {each:.2f} CPU seconds "
        f"to fit and {size / 1000:.0f} kB to store, light curves included. So 10⁷ of them need "
        f"**{each * 1e7 / 3600:,.0f} core-hours** and **{size * 1e7 / 1e9:.0f} GB**."
    )


def processor():
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return name[1] if name else platform.machine()


# Each part rewrites its own table, and leaves the others as they are.
PARTS = scaling, recipe, peers, survey, start, cores, streaming, fitting


def main():
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--peers", type=os.path.abspath, help="their Python")
    parser.add_argument("--only", nargs="+", choices=parts)
    parser.add_argument("--tools", nargs="+", help="print only these rows of the scaling table")
    parser.add_argument("--full", action="store_true", help="fit 100,000 objects too: 90 minutes")
    args = parser.parse_args()
    args.data = args.data.resolve()
    os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"))
    versions = f"Python {platform.python_version()}, revmap {__version__}"
    machine = f"*{os.cpu_count()} cores, {processor()}, {versions}.*"
    absent = {"survey": not args.data.is_dir(), "peers": not args.peers}
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(args, Path(folder))
        for name in args.only or [name for name in parts if args.full or name != "fitting"]:
            if absent.get(name):
                print(f"bench: {name} is skipped, for want of its input", file=sys.stderr)
                continue
            text = parts[name](bench) or bench.take()
            if not args.tools:
                publish(RESULTS, name, f"{text}\n\n{machine}")
    bench.finish()


if __name__ == "__main__":
    main()
