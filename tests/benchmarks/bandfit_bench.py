"""Time rm-bandfit beside pycream2 and EzTaoX on 11 bands of NGC 5548, in CPU seconds."""

import argparse
import json
import os
import resource
import tempfile
import time
from functools import partial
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


def growth():
    """The CPU seconds of two bands of 500 and of 4,000 epochs each."""
    mock = partial(mocks.two_parts, np.random.default_rng(0), "thin disc", "log-normal")
    return [seconds(mocks.as_dataset(mock(count=n)[0]), bands=(), detrend=0) for n in (500, 4000)]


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
                met = second / inside >= 10 and second / quick > 31
                targets.check(peer, "10 times as fast; over 31 with --quick", ratios, met)
        short, long = growth()
        rows.append(["two bands of 500 epochs; of 4,000", f"{short:.1f}; {long:.1f}", "", ""])
        targets.check("epochs", "linear time", f"{long / short:.1f}", long / short < 12)
    header = ["CPU seconds", "first fit", "once compiled", "that over rm-bandfit; over --quick"]
    publish(PAGE, "speed", markdown(header, rows))
    targets.finish()


if __name__ == "__main__":
    main()
