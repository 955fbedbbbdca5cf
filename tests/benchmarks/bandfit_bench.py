"""Time rm-bandfit beside pycream2 and EzTaoX on 11 bands of NGC 5548, in CPU seconds."""

import argparse
import json
import os
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

import revmap_cli as rm
from revmap_cli.runner.memory import keep_freed_memory
from revmap_cli.stages.bandfit import BandSettings, bandfit
from tests.benchmarks import bandfit_mocks as mocks
from tests.benchmarks.study import DOCS, Targets, markdown, publish, sh

PAGE = DOCS / "results/bandfit.md"
BANDS = ("1367", "UVW2", "UVM2", "UVW1", "u", "b", "g", "v", "r", "i", "z")
PEERS = Path(__file__).with_name("bandfit_peers.py").resolve()


def children_seconds():
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def ours(folder):
    """The fit alone, the same with --quick, and the whole command. Each is the median of three."""
    data, times = rm.read(folder / "storm.h5"), []
    chosen = " ".join(f"--band {band}" for band in BANDS)
    for _ in range(3):
        times.append([seconds(data, quick=quick) for quick in (False, True)])
        begin = children_seconds()
        sh(f"rm-bandfit -q --strict storm.h5 {chosen} --detrend 2 -o fit.h5", folder)
        times[-1].append(children_seconds() - begin)
    return *np.median(times, axis=0), next(iter(rm.read(folder / "fit.h5")))


def seconds(data, **options):
    begin = time.process_time()
    bandfit(data, BandSettings(**{"bands": BANDS, "detrend": 2} | options))
    return time.process_time() - begin


def growth(targets):
    """CPU seconds at a usual size and at about ten times that, in epochs and in bands."""
    rng = np.random.default_rng(0)
    sizes = {"2 bands of {} epochs": (500, 5000), "{} bands of 200 epochs": (5, 10, 20, 50)}
    makers = (
        lambda count: mocks.two_parts(rng, "thin disc", "log-normal", count=count)[0],
        lambda count: mocks.spectral_bands(rng, count),
    )
    for (case, counts), make in zip(sizes.items(), makers, strict=True):
        taken = [seconds(mocks.as_dataset(make(n)), bands=(), detrend=0) for n in counts]
        for count, time_taken in zip(counts, taken, strict=True):
            linear = count < counts[-1] or time_taken < 20 * taken[0]
            targets.check(case.format(count), "CPU seconds", f"{time_taken:.1f}", linear)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    targets.check("the largest of these", "peak memory, MB", f"{peak:.0f}", peak < 1000)
    publish(PAGE, "growth", targets.take())


def save_for_peers(source, path):
    curves, table = {}, source.tables["bands"]
    for band, wavelength in zip(table["band"], table["wavelength"], strict=True):
        t, flux, error = source.curve(band)
        curves[f"{wavelength:.0f}"] = [t - 56700, flux / flux.mean(), error / flux.mean()]
    np.savez(path, **curves)


def main():
    from threadpoolctl import threadpool_limits

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--pycream2", required=True, help="the Python of its environment")
    parser.add_argument("--eztaox", required=True, help="the same")
    args, targets = parser.parse_args(), Targets()
    keep_freed_memory()
    with threadpool_limits(1):
        growth(targets)
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        folder = Path(name)
        sh(f"rm-clean -q '{args.data.resolve()}/disc/ngc5548_storm' -o storm.h5", folder)
        inside, quick, whole, source = ours(folder)
        save_for_peers(source, folder / "curves.npz")
        rows = [["rm-bandfit", f"{inside:.2f}", f"{inside:.2f}", ""]]
        rows.append(["rm-bandfit --quick", f"{quick:.2f}", f"{quick:.2f}", ""])
        rows.append(["the whole command, with start-up and files", f"{whole:.2f}", "", ""])
        for peer in ("pycream2", "eztaox"):
            python = os.path.abspath(getattr(args, peer))
            said = json.loads(
                sh(f"'{python}' '{PEERS}' {peer} curves.npz", folder).splitlines()[-1]
            )
            first, second = said["seconds"]
            ratios = f"{second / inside:.1f}×; {second / quick:.1f}×"
            rows.append([peer, f"{first:.1f}", f"{second:.1f}", ratios])
            if peer == "pycream2":
                met = second / inside >= 50
                targets.check(peer, "its time over ours", ratios, met)
    header = ["CPU seconds", "first fit", "once compiled", "that over rm-bandfit; over --quick"]
    publish(PAGE, "speed", markdown(header, rows))
    targets.finish()


if __name__ == "__main__":
    main()
