"""Measure rm-spectra on mocks and on three real series, and write docs/results/spectra.md.

python -m tests.benchmarks.spectra calibrate | validate DATA | bench DATA
"""

import os
import shlex
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import revmap_cli as rm
from revmap_cli.readers.spectra import read_spectrum
from tests.benchmarks.spectra_mocks import Campaign, Truth, simulate
from tests.benchmarks.study import DOCS, Targets, environment, markdown, publish

PAGE = DOCS / "results/spectra.md"
SEEDS = range(100, 112)
RESOLUTION = 500.0  # the mocks' usual FWHM, in km/s
SURVEY = Campaign(nights=60, cadence=5, snr=10, lag=30, clouds=False, seeing=0, redshift=0.5)
CASES = {
    "S/N 80, throughputs of 0.4 to 1": Campaign(),
    "the same, σ_line 700 km/s": Campaign(sigma=700),
    "the same, σ_line 3,200 km/s": Campaign(sigma=3200),
    "the same, S/N 20": Campaign(snr=20),
    "S/N 80, clear; the narrow lines alone scatter by 5%": Campaign(
        clouds=False, scatter=0.01, aperture=0.05
    ),
    "S/N 10, calibrated to 5%; [O III] of 35 Å": SURVEY,
    "the same, [O III] of 8 Å": replace(SURVEY, oiii=8),
    "the same, no [O III]": replace(SURVEY, oiii=0),
    "the same, Mg II": replace(SURVEY, line="MgII"),
    "the same, C IV of σ_line 2,500 km/s": replace(SURVEY, line="CIV", sigma=2500),
}
MAPSPEC = {"140110": (0.9856, 0.9993, 0.9987), "140417": (2.3927, 2.7272, 7.3898)}


class Score(NamedTuple):
    """Fractional rms errors of the scales and fluxes; the fluxes' pulls; measured over true."""

    scale: float
    flux: float
    pull: float
    sigma_line: float


def score(truth, found, line):
    scales, curve = found.tables["exposures"]["scale"], found.curve(line)
    true = truth.flux[abs(curve.time[:, None] - truth.time).argmin(axis=1)]
    true *= np.average(curve.flux / true, weights=(true / curve.error) ** 2)
    return Score(
        np.nanstd(np.log(scales * truth.throughput)),
        np.std(curve.flux / true),
        np.std((curve.flux - true) / curve.error),
        found.number(f"sigma_line_{line.lower()}") / truth.sigma_line,
    )


def _measured(case, seed, **options):
    truth = simulate(case, seed)
    resolution = RESOLUTION if case.seeing else 350
    options |= {"line": case.line, "resolution": resolution, "quiet": True}
    return truth, rm.spectra(truth.dataset(case.redshift), **options)


def _gradient(lags):
    """By how many sigma the bluest bin's lag exceeds the reddest's."""
    blue = (lags["lag"] - lags["lag_lo"])[1]
    red = (lags["lag_hi"] - lags["lag"])[-1]
    return (lags["lag"][1] - lags["lag"][-1]) / np.hypot(blue, red)


def calibrate(targets):
    rows, scores = [], {}
    for name, case in CASES.items():
        pairs = [_measured(case, seed) for seed in SEEDS]
        scores[name] = np.array([score(t, next(iter(data)), case.line) for t, data in pairs])
        scale, flux, pull, _ = scores[name].mean(axis=0)
        before = np.mean([np.std(np.log(truth.throughput)) for truth, _ in pairs])
        ratio = scores[name][:, 3]
        widths = f"{np.nanmean(ratio):.2f} ± {np.nanstd(ratio):.2f} ({np.isfinite(ratio).sum()})"
        rows.append([name, f"{before:.1%}", f"{scale:.1%}", f"{flux:.1%}", f"{pull:.2f}", widths])
        targets.check(name, "rms pull of the fluxes", f"{pull:.2f}", pull < 1.3)
    header = ["case", "scale, before", "scale, after", "line flux", "rms pull"]
    publish(PAGE, "mocks", markdown([*header, "σ_line / truth (measured in)"], rows))
    targets.take()

    name, case = next(iter(CASES.items()))
    scale, flux, _, _ = scores[name].max(axis=0)
    width = abs(scores[name][:, 3] - 1).max()
    targets.check(name, "rms error of the scales, worst", f"{scale:.1%}", scale < 0.01)
    targets.check(name, "rms error of the fluxes, worst", f"{flux:.1%}", flux < 0.015)
    targets.check(name, "error of σ_line, worst", f"{width:.1%}", width < 0.07)
    for slope, label in ((case.slope, "with an inflow"), (0, "with one lag at all velocities")):
        curves = (_measured(replace(case, slope=slope), s, velocity_bins=5)[1] for s in SEEDS)
        fits = [rm.lagfit(one, pure_line=True, quiet=True).table("lags") for one in curves]
        miss = np.array([abs(lags["lag"][0] / case.lag - 1) for lags in fits])
        words = f"{np.median(miss):.0%}; within 20% in {sum(miss < 0.2)}; worst {miss.max():.0%}"
        targets.check(label, "error of the line's mean lag, median", words, miss.max() < 0.2)
        medians = [lags["lag_median"][0] for lags in fits]
        targets.note(label, "its median lag", f"{min(medians):.1f} to {max(medians):.1f} d")
        seen = sum(_gradient(lags) > 3 for lags in fits)
        right = seen == len(SEEDS) if slope else not seen
        words = f"{seen} of {len(SEEDS)}"
        targets.check(label, "the bluest of five bins lags the reddest by 3σ", words, right)
    publish(PAGE, "campaign", targets.take())


def mcg0811(data):
    """Our scales over mapspec's."""
    table = rm.spectra(data / "spectral_series/mcg0811", redshift=0.0205, quiet=True).table(
        "exposures"
    )
    theirs = {
        f"mcg0811_00{k}_{night}.txt": scale
        for night, scales in MAPSPEC.items()
        for k, scale in enumerate(scales, 1)
    }
    return table["scale"] / [theirs[name] for name in table["spectrum_file"]]


def arp151(data):
    driver = rm.clean(band=f"B={data}/lags/arp151_lamp2008/Arp151_B.dat", name="arp151", quiet=True)
    options = {"redshift": 0.02109, "line": "Hbeta", "velocity_bins": 5, "quiet": True}
    return rm.spectra(data / "spectral_series/arp151", driver, name="arp151", **options)


def agreement(found, data):
    """The correlation with RM017's published H-beta curve, on the nights that both have."""
    time, flux, _ = np.loadtxt(data / "lags/sdssrm/rm017_hb.txt").T
    curve = found.curve("Hbeta")
    nearest = abs(curve.time[:, None] - time).argmin(axis=1)
    both = abs(curve.time - time[nearest]) < 1.5
    return np.corrcoef(curve.flux[both], flux[nearest][both])[0, 1]


def _with_weak_oiii(data, found, share):
    """RM017 with only a `share` of its [O III] left, and all of its noise."""
    stretch, table = 1 + found.number("redshift"), found.tables["exposures"]
    wave, mean = (found.tables["mean_spectrum"][name] for name in ("wavelength", "flux_mean"))
    inside = (abs(wave / stretch - 5008) < 24) | (abs(wave / stretch - 4960) < 14)
    narrow = mean - np.interp(wave, wave[~inside], mean[~inside])
    spectra = []
    for name, scale in zip(table["spectrum_file"], table["scale"], strict=True):
        one = read_spectrum(str(data / "spectral_series/rm017" / name)).spectrum
        gone = (1 - share) * np.interp(one.wavelength, wave, narrow) / scale
        spectra.append(one._replace(flux=one.flux - gone))
    series = Truth(table["mjd"], *[None] * 5, spectra).dataset(stretch - 1)
    return next(iter(rm.spectra(series, line="Hbeta", quiet=True)))


def validate(targets, data):
    worst = abs(mcg0811(data) - 1).max()
    targets.check(
        "MCG+08-11-011", "six scales against mapspec's, worst", f"{worst:.1%}", worst < 0.025
    )

    fit = rm.lagfit(curves := arp151(data), pure_line=True, quiet=True)
    lags, case = fit.table("lags"), "Arp 151, driven by B"
    width, error = fit[0]["sigma_line_hbeta"], fit[0]["sigma_line_hbeta_err"]
    words = f"{width:.0f} ± {error:.0f} km/s"
    targets.check(case, "σ_line of the rms spectrum", words, abs(width / 1250 - 1) < 0.12)
    half = (lags["lag_median_hi"] - lags["lag_median_lo"]) / 2
    shown = [
        f"{lag:.1f} ± {error:.1f}" for lag, error in zip(lags["lag_median"], half, strict=True)
    ]
    near = abs(lags["lag_median"][0] - 4.25) < 2 * np.hypot(half[0], 0.67)
    words = f"{shown[0]} d, {lags['verdict'][0]}; published 4.25 ± 0.67"
    targets.check(case, "median lag of Hβ", words, near and lags["verdict"][0] == "detected")
    prompt = lags["lag_median_hi"][-1] < lags["lag_median_lo"][1:-1].min()
    targets.check(
        case, "median lags of five bins, from blue to red", f"{', '.join(shown[1:])} d", prompt
    )
    centroids = rm.lagfit(curves, pure_line=True, method="iccf", lag_range=(-10, 15), quiet=True)
    found = centroids.table("lags")
    errors = (found["lag_hi"] - found["lag_lo"]) / 2
    shown = [f"{lag:.1f} ± {error:.1f}" for lag, error in zip(found["lag"], errors, strict=True)]
    targets.note(case, "their ICCF centroids", f"{', '.join(shown[1:])} d")
    product = lags["virial_product"][0] / 1e6
    words = f"{product * lags['virial_factor'][0]:.1f} with our f = {lags['virial_factor'][0]:.2f}"
    words += f", and {5.5 * product:.1f} with f = 5.5; published 7.1 ± 1.2"
    targets.check(case, "mass, in 10⁶ M☉", words, abs(5.5 * product - 7.1) < 2.4)
    for kind in ("mean-rms", "velocity"):
        rm.plot(fit, kind=kind, output=DOCS / f"figures/arp151-{kind}.png", quiet=True)

    folder, what = data / "spectral_series/rm017", "correlation with the published Hβ curve"
    found = next(iter(rm.spectra(folder, line="Hbeta", quiet=True)))
    series = {
        "RM017": found,
        "RM017, with `--no-scale`": next(iter(rm.spectra(folder, no_scale=True, quiet=True))),
        "RM017, with a fifth of its [O III]": _with_weak_oiii(data, found, 0.2),
        "RM017, with a tenth of its [O III]": _with_weak_oiii(data, found, 0.1),
    }
    for case, one in series.items():
        targets.check(case, what, f"{(r := agreement(one, data)):.3f}", r > 0.96)
    width, error = found.number("sigma_line_hbeta"), found.number("sigma_line_hbeta_err")
    targets.note(
        "RM017", "σ_line of the rms spectrum", f"{width:.0f} ± {error:.0f} km/s; published 1995"
    )
    publish(PAGE, "real", targets.take())


def _cost(folder, scratch):
    """CPU seconds and megabytes of the whole command."""
    command = f"rm-spectra {shlex.quote(str(folder))} --name q --redshift 0.4565 -q -o out.h5"
    child = subprocess.Popen(shlex.split(command), cwd=scratch, env=environment())
    _, child.returncode, used = os.wait4(child.pid, 0)
    if child.returncode:
        sys.exit(f"failed: {command}")
    return used.ru_utime + used.ru_stime, used.ru_maxrss / 1024


def bench(targets, data):
    from astropy.io import fits

    folder, rng = data / "spectral_series/rm017", np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        seconds, memory = _cost(folder, scratch)
        words = f"{seconds:.1f} s, {memory:.0f} MB"
        targets.check(
            "RM017: 78 spectra, all lines", "CPU time, memory", words, seconds < 5 and memory < 500
        )
        (more := Path(scratch) / "more").mkdir()
        for path in folder.iterdir():
            with fits.open(path, memmap=False) as hdus:
                for copy in range(10):
                    hdus[0].header["MJD"] += 1
                    hdus[1].data["flux"] += rng.normal(0, 0.1, len(hdus[1].data))
                    hdus.writeto(more / f"{copy}-{path.name}")
        longer, memory = _cost(more, scratch)
        words = f"{longer:.1f} s, {memory:.0f} MB"
        targets.check(
            "ten noisy copies of each: 780 spectra",
            "CPU time, memory",
            words,
            longer < 10 * seconds,
        )
    publish(PAGE, "speed", targets.take())


if __name__ == "__main__":
    study, *folders = sys.argv[1:]
    if folders and not Path(folders[0], "spectral_series").is_dir():
        sys.exit(f"{folders[0]} lacks the real data; set REVMAP_DATA to their folder")
    results = Targets()
    {"calibrate": calibrate, "validate": validate, "bench": bench}[study](
        results, *map(Path, folders)
    )
    results.finish()
