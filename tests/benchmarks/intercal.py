"""Regenerate docs/results/intercal.md from the folder of real data. Exits 1 on a miss."""

import csv
import platform
import resource
import shlex
import sys
import tempfile
from pathlib import Path

import numpy as np

from revmap_cli.commands.main import load
from revmap_cli.formats.stream import read_dataset
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.models.intercal.following import strays
from revmap_cli.stages.intercal import IntercalSettings, intercal
from tests.benchmarks.study import DOCS, Targets, publish, sh
from tests.intercal_support import dataset, deal, observe, with_stray

SCALES, OFFSETS = np.array([1, 0.8, 1.3, 2]), np.array([0, 0.1, -0.2, 0.05])
CURVES = {
    "NGC 5548, 5100 Å": "lags/ngc5548_agnwatch/c5100.txt",
    "NGC 5548, Hβ": "lags/ngc5548_agnwatch/hbeta.txt",
}
SHORT = "lags/arp151_lamp2008/Arp151_Hbeta.dat"
DEALS, MOCKS = 10, 200


def dealt_out(path, seed):
    """The share of a curve's points that come back within 2% from four telescopes."""
    time, flux, error = np.loadtxt(path).T
    owner = np.random.default_rng(seed).integers(0, 4, len(time))
    table = deal(time, flux, error, owner, SCALES, OFFSETS * flux.mean())
    result = intercal(dataset(table), IntercalSettings(reference="A"))
    return np.mean(np.abs(result.tables["photometry"]["flux"] / flux - 1) < 0.02)


def _scatter(curve, published):
    """The rms about the published curve on the same nights, over its mean, after a linear fit."""
    gaps = np.abs(curve.time[:, None] % 10000 - published[:, 0] % 10000)
    same = gaps.min(1) < 0.6
    ours, theirs = curve.flux[same], published[gaps.argmin(1)[same], 1]
    return np.std(np.polyval(np.polyfit(ours, theirs, 1), ours) - theirs) / theirs.mean()


def ngc5548(data, folder):
    """Each band's scatter before and after, and the rest-frame lag against the published one."""
    with open(data / "lags/published_lags.csv") as file:
        known = next(row for row in csv.DictReader(file) if row["object"] == "NGC5548_yr1")
    raw, joined, fitted = (folder / name for name in ("raw.h5", "joined.h5", "fitted.h5"))
    options = ["--continuum", "cont", "--line-band", "line", "--pure-line", "--lag-range", 1, 60]
    for tool, *args in (
        ("clean", data / "intercal/ngc5548_1989", "-o", raw),
        ("intercal", raw, "-o", joined),
        ("lagfit", joined, *options, "-o", fitted),
    ):
        assert load(tool).invoke([*args, "-q"]) == 0
    (before,), (after,) = read_dataset(raw), read_dataset(fitted)
    found = {}
    for band, name in (("cont", "cont_file"), ("line", "line_file")):
        published = np.loadtxt(data / "lags" / known[name])
        published = published[published[:, 0] < 48000]
        found[band] = [_scatter(each.curve(band), published) for each in (before, after)]
    lag, lo, hi = (
        after.number(f"lag_median{end}") / (1 + float(known["z"])) for end in ("", "_lo", "_hi")
    )
    sigma = abs(lag - float(known["lag"])) / np.hypot((hi - lo) / 2, float(known["err_plus"]))
    words = f"{lag:.1f} ± {(hi - lo) / 2:.1f} d; published {known['lag']} ± {known['err_plus']}"
    return found | {"lag": words, "sigma": sigma}


def coverage():
    """How often a mock's corrected flux is within its `calibration_err` of the truth."""
    inside = []
    for seed in range(MOCKS):
        rng = np.random.default_rng(seed)
        times = [np.sort(rng.uniform(0, 300, count)) for count in (80, 60, 40, 20)]
        table, truth = observe(rng, times, SCALES, 100 * OFFSETS, extra=[0, 2, 1, 3])
        found = intercal(dataset(table), IntercalSettings(reference="A")).tables["photometry"]
        inside += list((np.abs(found["flux"] - truth) < found["calibration_err"])[80:])
    return np.mean(inside)


def left_out(kind, seeds):
    """The shares of mocks in which telescope A, and any other, is said not to follow."""
    found = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        counts = rng.integers(20, 150, rng.integers(2, 6))
        table = with_stray(rng, kind, counts, amplitude=rng.choice([0.05, 0.15, 0.3]))
        order = np.argsort(table["mjd"])
        curve = LightCurve(*(table[name][order] for name in ("mjd", "flux", "flux_err")))
        owner = np.unique(table["telescope"][order], return_inverse=True)[1]
        named = strays(curve, owner, np.ones(len(counts), bool), counts)
        found.append((0 in named, bool(named.keys() - {0})))
    return np.mean(found, axis=0)


def _cpu_seconds(command, folder):
    start = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    sh(command, folder)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - start


def main(data):
    if not (data / "intercal").is_dir():
        sys.exit(f"{data} lacks the real data; set REVMAP_DATA to their folder")
    targets = Targets()
    for name, path in CURVES.items():
        worst = min(dealt_out(data / path, seed) for seed in range(DEALS))
        case = f"{name}, dealt at random to four telescopes (scales 0.8 to 2); worst of {DEALS}"
        targets.check(case, "points within 2%", f"{worst:.1%}", worst >= 0.9)
    shares = [dealt_out(data / SHORT, seed) for seed in range(DEALS)]
    words = f"{np.median(shares):.0%}; worst {min(shares):.0%}"
    targets.note(
        "Arp 151, Hβ, likewise, with only 11 epochs a telescope; median", "points within 2%", words
    )
    with tempfile.TemporaryDirectory() as scratch:
        found = ngc5548(data, Path(scratch))
        for band, name in (("cont", "continuum"), ("line", "Hβ")):
            before, after = found[band]
            case = f"NGC 5548 in 1989, 11 data sets: {name} against the published merged curve"
            words = f"{after:.1%} (before: {before:.1%})"
            targets.check(case, "rms over the mean", words, after < 0.05)
        targets.check("the same", "rest-frame median Hβ lag", found["lag"], found["sigma"] < 2)
        sh(f"rm-clean {shlex.quote(str(data / 'intercal/fairall9_B'))} -o f9.h5", scratch)
        seconds = _cpu_seconds("rm-intercal f9.h5 -o joined.h5", scratch)
        sh(f"rm-plot joined.h5 -o {shlex.quote(str(DOCS / 'figures/intercal.png'))}", scratch)
    case = f"Fairall 9, 8 telescopes: the whole command ({platform.machine()})"
    targets.check(case, "CPU time", f"{seconds:.1f} s", seconds < 5)
    share = coverage()
    case = f"{MOCKS} mocks of four telescopes"
    targets.check(
        case, "fluxes within `calibration_err` of the truth", f"{share:.0%}", 0.63 <= share <= 0.73
    )
    seeds = range(1000, 1000 + MOCKS)
    wrongly = max(left_out(kind, seeds).sum() for kind in ("", "noisy", "diluted"))
    case = f"{MOCKS} mocks of 2 to 5 telescopes that follow, one perhaps noisy or diluted by a host"
    targets.check(case, "mocks that lose one", f"{wrongly:.1%}", wrongly < 0.02)
    for kind, what in (("constant", "a constant star"), ("unrelated", "another quasar")):
        right, wrong = left_out(kind, seeds)
        words = f"that one in {right:.0%}, and a good one in {wrong:.0%}"
        targets.note(f"the same, but one measured {what}", "telescopes left out", words)
    publish(DOCS / "results/intercal.md", "measured", targets.take())
    targets.finish()


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
