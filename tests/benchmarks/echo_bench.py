"""The speed and memory of rm-echo and rm-stack, for docs/results/echo.md."""

import cProfile
import itertools
import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from revmap_cli.commands.common import BLAS_VARIABLES
from revmap_cli.dataset import Dataset, Source
from revmap_cli.formats.stream import read_dataset, write_dataset
from revmap_cli.numerics.gp.bands import BandLikelihood
from revmap_cli.numerics.models.echo.symmetric import Symmetric, fit_symmetric, merge
from revmap_cli.runner.memory import keep_freed_memory
from revmap_cli.stages.echo import echo
from revmap_cli.stages.multiband import usable_bands
from tests.benchmarks.bench import HERE, Bench, processor
from tests.benchmarks.study import DOCS, publish
from tests.stack_support import mode_slopes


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
        "`rm-echo`, 1,000 objects, 5 × 60 epochs",
        "speed over the recipe's",
        found,
        theirs > 3000 * ours,
    )
    inside(bench, read_dataset(bench.folder / "bands.h5").take(slice(100)))
    times = []
    for objects, epochs in ((300, 150), (30, 1500)):
        mock(bench, objects, "ugrizy", epochs)
        times.append(bench.cost("rm-echo bands.h5").cpu / objects)
    found = f"{times[1] / times[0]:.1f}×: {1000 * times[0]:.0f} and {1000 * times[1]:.0f} ms"
    bench.check("6 × 1,500 against 6 × 150 epochs", "CPU time", found, times[1] < 15 * times[0])


def inside(bench, data):
    """Where an object's time goes, and what the model's own derivatives save."""
    keep_freed_memory()
    bands = [usable_bands(source) for source in data]
    fits = [fit_symmetric(merge(one.curves, one.redshift), one.wavelengths) for one in bands]
    pairs = [(fit, mode_slopes(fit)) for fit in fits]

    def own(fit, _):
        point = Symmetric(fit.epochs, fit.tilts, fit.theta)
        return point.gradient, point.curvature

    def general(fit, slopes):
        like = BandLikelihood(fit.epochs, fit.modes)
        return like.gradient(slopes), like.information(slopes)

    def each(step):
        start = time.process_time()
        for pair in pairs:
            step(*pair)
        return 1000 * (time.process_time() - start) / len(pairs)

    ours, theirs = each(own), each(general)
    found = f"{ours:.1f} ms; {theirs:.1f} ms by the general likelihood"
    bench.check("one step of its fit", "CPU time", found, 1.3 * ours < theirs)
    profile = cProfile.Profile(time.process_time)
    profile.runcall(echo, data)
    sweeps = sum(row.inlinetime for row in profile.getstats() if "celerite2" in str(row.code))
    found = f"{1000 * sweeps / len(data):.1f} ms an object"
    bench.note("celerite2's compiled sweeps", "CPU time", found)


def stacks(bench, paths):
    one = bench.cost(f"rm-stack {' '.join(map(str, paths))} -o stack.h5")
    found, met = f"{one.cpu:.0f} s, {one.megabytes:.0f} MB", one.cpu < 30 and one.megabytes < 1000
    bench.check("`rm-stack` with controls, both surveys", "CPU time and memory", found, met)
    found = f"{bench.cost(f'rm-mass {paths[1]} --stack stack.h5').cpu:.1f} s"
    bench.note("`rm-mass`, ZTF's objects", "CPU time", found)
    surveys = [read_dataset(path, ("echo_bands", "scores", "information")) for path in paths]

    def copies():
        # An exact copy would count once, so each has its own ids, positions and scores.
        for k, data in itertools.product(range(8), surveys):
            rows = data.rows | {"object_id": np.char.add(data.rows["object_id"], f"_{k}")}
            rows["dec"] = rows["dec"] + 0.01 * k
            table = data.tables["scores"]
            table = table | {"score": table["score"] * (1 + 1e-4 * k)}
            yield replace(data, rows=rows, tables=data.tables | {"scores": table})

    write_dataset(copies(), bench.folder / "many.h5")
    many = bench.cost("rm-stack many.h5")
    met, count = many.cpu < 8 * one.cpu and many.megabytes < 1000, 8 * sum(map(len, surveys))
    found = f"{many.cpu:.0f} s, {many.megabytes:.0f} MB"
    bench.check(f"8 copies: {count:,} objects", "CPU time and memory", found, met)


if __name__ == "__main__":
    os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"))
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(None, Path(folder))
        scores(bench)
        stacks(bench, [Path(name).resolve() for name in sys.argv[1:]])
    publish(DOCS / "results" / "echo.md", "speed", f"{bench.take()}\n\n*{processor()}.*")
    bench.finish()
