"""How often rm-clean's tests fire on real and spoiled curves, and its cost on a long file."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from revmap_cli.numerics.curves.levels import has_two_levels, telescopes_disagree
from revmap_cli.numerics.gp.screen import find_outliers
from revmap_cli.readers.lightcurves.read import read_light_curves
from revmap_cli.stages.clean import CleanSettings, clean
from tests.benchmarks.study import DOCS, environment, markdown, publish

PAGE = DOCS / "results" / "cleaning.md"


def real_curves(data):
    settings = CleanSettings(max_mag_error=0.1, outlier_sigma=np.inf)
    for batch in read_light_curves([f"{data}/stripe82/QSO_S82.tar.gz"]):
        for source in clean(batch.take(slice(None, None, 4)), settings):
            curves = (source.curve(band) for band in "gr" if band in source.bands)
            yield from (curve for curve in curves if len(curve.time) >= 8)


def damped_walk(time, rng):
    tau, values = np.exp(rng.uniform(np.log(20), np.log(1000))), [rng.normal()]
    for decay in np.exp(-np.diff(time) / tau):
        values.append(decay * values[-1] + np.sqrt(1 - decay**2) * rng.normal())
    return np.array(values)


def outlier_rows(curves, rng):
    time, flux, error = (np.concatenate(parts) for parts in zip(*curves, strict=True))
    counts = np.array([len(curve.time) for curve in curves])
    found = find_outliers(time, flux, error, counts)
    yield f"outliers: the {len(time):,} epochs as they are", f"{found.mean():.3%} removed"
    spiked = rng.random(len(time)) < 0.015
    for size in (0.3, 0.5, 1):
        factor = 10 ** (0.4 * size * spiked * rng.choice([-1, 1], len(time)))
        caught = find_outliers(time, flux * factor, error * factor, counts)[spiked].mean()
        yield (
            f"outliers: spikes of {size} mag on 1.5% of the epochs",
            f"{caught:.0%} of them removed",
        )
    truth = np.exp(0.15 * np.concatenate([damped_walk(curve.time, rng) for curve in curves]))
    for times, what in ((1, "true errors"), (3, "errors three times too small")):
        noisy = truth * (1 + times * error / flux * rng.normal(size=len(time)))
        false = find_outliers(time, noisy, truth * error / flux, counts).mean()
        yield f"outliers: damped walks of 20 to 1000 d, with {what}", f"{false:.3%} removed"


def flare_rows(rng, count=200):
    """Flares that triple the flux, in curves of 150 evenly spaced epochs with errors of 1.5%."""
    time = 3.0 * np.arange(150)
    steps = np.arange(150) - 70 - rng.uniform(-0.45, 0.45, (count, 1))
    shapes = {
        "a Gaussian flare with a σ of one epoch": np.exp(-(steps**2) / 2),
        "a flare that rises and decays with an e-folding of 0.6 epochs": np.exp(-abs(steps) / 0.6),
        "a sudden flare that decays over one epoch": np.exp(-abs(steps)) * (steps > -0.5),
        "a spike on one epoch": abs(steps) < 0.5,
        "a spike on two epochs": abs(steps - 0.5) < 1,
    }
    for what, shape in shapes.items():
        flux = np.exp([0.1 * damped_walk(time, rng) for _ in steps]) + 2 * shape
        flux, error = rng.normal(flux, 0.015 * flux).ravel(), 0.015 * flux.ravel()
        found = find_outliers(np.tile(time, count), flux, error, np.full(count, len(time)))
        lost = found.reshape(count, -1)[:, 66:76].any(axis=1).mean()
        yield f"flares: {what}", f"{lost:.0%} lose an epoch"


def changeover_rows(rng, count=200):
    """One telescope takes over from another, halfway through 130 epochs in 200 d."""
    later = (np.arange(130) >= 65).astype(int)
    for scale in (1, 1.1, 1.2):
        noted = []
        for _ in range(count):
            time = np.sort(rng.uniform(0, 200, 130))
            flux = np.exp(0.1 * damped_walk(time, rng)) + rng.normal(0, 0.01, 130)
            noted.append(telescopes_disagree(time, flux * scale**later, np.full(130, 0.01), later))
        yield (
            f"telescopes: one changeover, in the ratio {scale}",
            f"{np.mean(noted):.1%} of curves noted",
        )


def level_rows(curves, rng):
    kept = [[part[~find_outliers(*curve)] for part in curve] for curve in curves]
    dealt = [rng.integers(0, 2, len(time)) for time, _, _ in kept]

    def share(test, scale):
        pairs = zip(kept, dealt, strict=True)
        noted = [test(t, f * scale**own, e * scale**own, own) for (t, f, e), own in pairs]
        return f"{np.mean(noted):.1%} of curves noted"

    for scale in (1, 1.1, 1.23):
        yield (
            f"telescopes: dealt at random to two, in the ratio {scale}",
            share(telescopes_disagree, scale),
        )
    for scale in (1, 2, 4):
        what = f"two levels: the same with no telescope named, in the ratio {scale}"
        yield what, share(lambda *arrays: has_two_levels(*arrays[:3]), scale)


def long_file(rng, objects=100_000, epochs=120):
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "long.csv").open("w") as file:
            file.write("id,mjd,mag,mag_err\n")
            for day in range(epochs):
                mags = enumerate(rng.normal(19, 0.03, objects).tolist())
                file.writelines(f"q{n},{58000 + 5 * day},{mag:.3f},0.03\n" for n, mag in mags)
        command = ["rm-clean", "long.csv", "-q", "-o", "long.h5"]
        process = subprocess.Popen(command, cwd=folder, env=environment())
        _, process.returncode, used = os.wait4(process.pid, 0)
    if process.returncode:
        sys.exit("rm-clean failed on the long file")
    what = f"a CSV of {objects:,} objects and {objects * epochs:,} rows"
    return what, f"{used.ru_utime + used.ru_stime:.0f} s", f"{used.ru_maxrss / 1024:.0f} MB"


def main(data):
    rng = np.random.default_rng(1)
    # First, as a child's peak memory starts from its parent's.
    header = [f"one core of a {os.cpu_count()}-core Linux machine", "CPU time", "memory"]
    publish(PAGE, "long", markdown(header, [long_file(rng)]))
    curves = list(real_curves(data))
    rows = [*outlier_rows(curves, rng), *level_rows(curves, rng)]
    rows += [*changeover_rows(rng), *flare_rows(rng)]
    publish(PAGE, "tests", markdown(["test", "result"], rows))


if __name__ == "__main__":
    main(sys.argv[1])
