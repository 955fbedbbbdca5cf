"""The speed and memory of rm-echo and rm-stack, for docs/results/echo.md."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from revmap_cli.commands.common import BLAS_VARIABLES
from revmap_cli.dataset import Dataset, Source
from revmap_cli.formats.stream import read_dataset, write_dataset
from tests.benchmarks.bench import HERE, Bench, processor, replicate
from tests.benchmarks.study import DOCS, publish


def mock(bench, objects, bands, epochs):
    """All-band mocks with exactly this many visits."""
    rng, sources = np.random.default_rng(0), []
    for k in range(objects):
        mjd = np.sort(365.25 * rng.integers(0, 10, epochs) + rng.uniform(0, 90, epochs))
        table = {"band": np.repeat(list(bands), epochs), "flux": np.full(epochs * len(bands), 50.0)}
        table["mjd"] = np.concatenate([mjd + 0.001 * b for b in range(len(bands))])
        meta = {"object_id": str(k), "survey": "lsst", "redshift": rng.uniform(0.3, 3)}
        sources.append(Source(meta, {"photometry": table | {"flux_err": table["flux"] / 40}}))
    write_dataset(Dataset.from_sources(sources), bench.folder / "template.h5")
    bench.sh("rm-mock template.h5 --all-bands --realistic -o bands.h5")


def scores(bench):
    bench.mock("exact.h5", 20, 60)
    mock(bench, 1000, "ugriz", 60)
    baseline = f"python {HERE}/recipe.py exact.h5"
    before, ours = float(bench.sh(baseline)), bench.cost("rm-echo bands.h5").cpu / 1000
    theirs = (before + float(bench.sh(baseline))) / 2
    found = f"**{theirs / ours:,.0f}×**: {1000 * ours:.1f} ms an object against {theirs:.0f} s"
    bench.check(
        "`rm-echo`, 1,000 objects, 5 × 60 epochs", "3,000× the recipe", found, theirs > 3000 * ours
    )
    times = []
    for objects, epochs in ((300, 150), (30, 1500)):
        mock(bench, objects, "ugrizy", epochs)
        times.append(bench.cost("rm-echo bands.h5").cpu / objects)
    found = f"{times[1] / times[0]:.1f}×: {1000 * times[0]:.0f} and {1000 * times[1]:.0f} ms"
    bench.check("6 × 1,500 against 6 × 150 epochs", "under 15×", found, times[1] < 15 * times[0])


def stacks(bench, real):
    one = bench.cost(f"rm-stack {real}")
    found = f"{one.cpu:.0f} s, {one.megabytes:.0f} MB"
    bench.check("`rm-stack` with controls, Stripe 82", "under 5 minutes", found, one.cpu < 300)
    data = read_dataset(real, ("echo_bands", "scores", "information"))
    write_dataset(data, bench.folder / "scores.h5")
    replicate(bench, "scores.h5", 11 * len(data), "many.h5")
    many = bench.cost("rm-stack many.h5")
    met = many.cpu < 11 * one.cpu and many.megabytes < 1000
    case, found = (
        f"11 copies: {11 * len(data):,} objects",
        f"{many.cpu:.0f} s, {many.megabytes:.0f} MB",
    )
    bench.check(case, "at most linear, under 1 GB", found, met)


if __name__ == "__main__":
    os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"))
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(None, Path(folder))
        scores(bench)
        stacks(bench, Path(sys.argv[1]).resolve())
    publish(DOCS / "results" / "echo.md", "speed", f"{bench.take()}\n\n*{processor()}.*")
    bench.finish()
