"""The comparisons of docs/results/validation.md. Each runs the tools as a user would.

A section returns its Markdown, and its targets as (what, whether it is met).
"""

import csv
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from revmap_cli.commands.main import load
from revmap_cli.formats.stream import read_dataset
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.lags.correlation import find_peak
from revmap_cli.stages.lagfit.classical import ESTIMATORS, correlogram
from tests.benchmarks.study import markdown

CAMPAIGN = ("--pure-line", "--lag-range", 1, 60)
METHODS = {"default": (), "ICCF": ("--method", "iccf")}
JAVELIN_RANGE = ("--lag-range", 1, 400)
JAVELIN_TOLERANCE = 0.05
SEASONAL_RANGE = (1, 1300)


@dataclass
class Bench:
    data: Path
    scratch: Path
    sample: int | None = None
    runs: int = 0

    def run(self, tool, *args):
        """Run a tool in this process, and return the file that it wrote."""
        self.runs += 1
        output = self.scratch / f"{self.runs}.h5"
        load(tool).invoke([*args, "-q", "-o", output])
        if not output.exists():
            raise SystemExit(f"validate: rm-{tool} {' '.join(map(str, args))} failed")
        return output

    def clean(self, name, files, *options):
        """One object from a file for each band, the continuum first."""
        bands = [f"--band={band}={self.data / 'lags' / file}" for band, file in files.items()]
        return self.run("clean", "--name", name, *bands, *options)

    def fit(self, curves, *options):
        """The one object of `curves`, fitted."""
        (source,) = read_dataset(self.run("lagfit", curves, *options))
        if not source.ok:
            raise SystemExit(f"validate: {source.id} failed: {source.text('reason')}")
        return source

    def published(self):
        """The published lags, with `lag`, `lag_lo` and `lag_hi` in the observed frame."""
        with open(self.data / "lags" / "published_lags.csv", newline="") as file:
            rows = list(csv.DictReader(file))
        for row in rows:
            stretch = {"rest": 1 + float(row["z"]), "observed": 1}[row["frame"]]
            lag, plus, minus = (stretch * float(row[n]) for n in ("lag", "err_plus", "err_minus"))
            row.update(lag=lag, lag_lo=lag - minus, lag_hi=lag + plus)
        return rows

    def campaign(self, row):
        season = ("--mjd-range", row["t_min"], row["t_max"]) if row["t_min"] else ()
        files = {"cont": row["cont_file"], "line": row["line_file"]}
        return self.clean(row["object"], files, *season)


def lines_of(source):
    table = source.tables["lags"]
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def spelled(row, name="lag"):
    value, lo, hi = (row[name + end] for end in ("", "_lo", "_hi"))
    return f"{value:.1f} +{hi - value:.1f} −{value - lo:.1f}"


def judged(row):
    return row["verdict"] + (f" ({row['flags']})" if row["flags"] else "")


def tension(ours, theirs):
    """Our lag less theirs, over the errors on the sides that face each other."""
    low, high = sorted((ours, theirs), key=lambda row: row["lag"])
    error = math.hypot(low["lag_hi"] - low["lag"], high["lag"] - high["lag_lo"])
    return (ours["lag"] - theirs["lag"]) / error


def _against_published(bench, published, options, methods=METHODS):
    """The table, and each method's tensions."""
    rows, tensions = [], {name: [] for name in methods}
    for row in published:
        curves, cells = bench.campaign(row), [row["object"], row["line"], spelled(row)]
        for name, method in methods.items():
            fit = bench.fit(curves, *options, *method).meta
            tensions[name].append(tension(fit, row))
            cells += [spelled(fit), f"{tensions[name][-1]:+.1f}", judged(fit)]
        rows.append(cells)
    head = [cell for name in methods for cell in (name, "σ", "verdict")]
    return markdown(["object", "line", "published", *head], rows), tensions


def published_lags(bench):
    published = [row for row in bench.published() if row["object"] != "RM160"]
    table, tensions = _against_published(bench, published, CAMPAIGN, {"ICCF": METHODS["ICCF"]})
    agree = {name: int((np.abs(values) < 2).sum()) for name, values in tensions.items()}
    return table, [
        (f"at least 12 of {len(published)} within 2σ; {name} has {count}", count >= 12)
        for name, count in agree.items()
    ]


def rm160(bench):
    published = [row for row in bench.published() if row["object"] == "RM160"]
    return _against_published(bench, published, ("--pure-line", "--lag-range", 1, 250))[0], []


def _several_lines(bench, curves, options):
    """The tables of lags and of their covariance, and the default fit's rows."""
    fit, classical = (bench.fit(curves, *options, *method) for method in METHODS.values())
    lines = lines_of(fit)
    rows = [
        [a["line"], spelled(a), judged(a), spelled(b), judged(b)]
        for a, b in zip(lines, lines_of(classical), strict=True)
    ]
    names = [line["line"] for line in lines]
    matrix = fit.tables["covariances"]["covariance"].reshape(len(names), -1)
    covariance = [[name, *(f"{v:.3f}" for v in matrix[i])] for i, name in enumerate(names)]
    tables = (
        markdown(["line", "default", "verdict", "ICCF", "verdict"], rows),
        markdown(["covariance (d²)", *names], covariance),
    )
    return "\n\n".join(tables), lines


def arp151(bench):
    bands = ("B", "Halpha", "Hbeta", "Hgamma", "HeI", "HeII")
    curves = bench.clean("Arp151", {band: f"arp151_lamp2008/Arp151_{band}.dat" for band in bands})
    return _several_lines(bench, curves, CAMPAIGN)[0], []


def _recovered(what, row, truth):
    met = abs(row["lag"] / truth - 1) < JAVELIN_TOLERANCE and row["verdict"] == "detected"
    return f"{what} is detected within {JAVELIN_TOLERANCE:.0%} of {truth} d", met


def javelin(bench):
    curves = bench.run("clean", bench.data / "formats" / "javelin_SIM_con_y_z.dat")
    text, (first, second) = _several_lines(bench, curves, ("--pure-line", *JAVELIN_RANGE))
    return text, [_recovered("line1", first, 100), _recovered("line2", second, 250)]


def javelin_mixed(bench):
    curves = bench.run("clean", bench.data / "formats" / "javelin_SIM_con_yb.dat")
    methods = METHODS | {"CCF−ACF": ("--method", "ccf-acf")}
    fits = {name: bench.fit(curves, *JAVELIN_RANGE, *how).meta for name, how in methods.items()}
    rows = [[name, spelled(fit), judged(fit)] for name, fit in fits.items()]
    table = markdown(["method", "lag", "verdict"], rows)
    return table, [_recovered("by default, the mixed band's lag", fits["default"], 100)]


def good_drw_fits(data):
    """MacLeod's log sigma (mag / sqrt yr) and log tau (days) by id, where their fit is good."""
    ids = np.loadtxt(data / "stripe82" / "DB_QSO_S82.dat", usecols=0).astype(int)
    fits = np.loadtxt(data / "stripe82" / "s82drw_r.dat")
    log_tau, log_sigma, edge, like, noise, infinite = fits[:, [7, 8, 13, 14, 15, 16]].T
    good = (log_sigma > -10) & (edge == 0) & (like - noise > 2) & (like - infinite > 0.05)
    return {str(ids[i]): (log_sigma[i], log_tau[i]) for i in np.flatnonzero(good)}


def drw_offsets(fitted, theirs, end=""):
    """Our log sigma less theirs, for each of their objects. NaN where we have no fit."""
    ours = {
        source.id: source.number(f"sf_amplitude{end}") * math.sqrt(730.5 / tau)
        for source in read_dataset(fitted, tables=())
        if (tau := source.number(f"sf_tau{end}")) > 0
    }
    return np.array([math.log10(ours.get(id, math.nan)) - fit[0] for id, fit in theirs.items()])


def macleod(bench):
    good = good_drw_fits(bench.data)
    ids = np.random.default_rng(0).permutation(list(good))[: bench.sample].tolist()
    theirs, listed = {id: good[id] for id in ids}, bench.scratch / "ids.txt"
    listed.write_text("\n".join(ids) + "\n")
    archive = (bench.data / "stripe82" / "QSO_S82.tar.gz", "--ids", listed)
    cleaned = bench.run("clean", *archive)
    raw = bench.run("clean", *archive, "--keep-outliers", "--max-mag-error", "inf")
    drw = ("--model", "drw", "--band", "r")
    plain = bench.run("sffit", cleaned, *drw, "--no-extra-noise")
    steps = {
        "the default": (bench.run("sffit", cleaned, *drw), ""),
        "`--no-extra-noise`": (plain, ""),
        "and the `_map` values": (plain, "_map"),
        "and `rm-clean --keep-outliers --max-mag-error inf`": (
            bench.run("sffit", raw, *drw, "--no-extra-noise"),
            "_map",
        ),
    }
    rows, shares = [], []
    for name, (fitted, end) in steps.items():
        offset = drw_offsets(fitted, theirs, end)
        shares.append(np.mean(np.abs(offset) < 0.1))
        sides = (f"{np.mean(side):.1%}" for side in (offset <= -0.1, offset >= 0.1))
        rows.append([name, f"{shares[-1]:.1%}", *sides, f"{np.nanmedian(offset):+.3f}"])
    table = markdown(["fit", "σ within 0.1 dex", "lower", "higher", "median offset (dex)"], rows)
    text = f"{len(ids):,} of their {len(good):,} good fits:\n\n{table}"
    return text, [("the default agrees for more than 75%", shares[0] > 0.75)]


def broad_band(bench):
    pairs = {
        f"{path.name.split('_')[0]} (ZTF)": (path, str(path).replace("_g_host", "_r_host"))
        for path in sorted((bench.data / "lags" / "ztf_ma2024").resolve().glob("*_g_host.txt"))
    }
    pairs["MCG+08-11-011 (2014)"] = ("mcg0811_2014/mcg08_g.txt", "mcg0811_2014/mcg08_r.txt")
    rows = []
    for name, (g, r) in pairs.items():
        curves = bench.clean(name, {"g": g, "r": r})
        fit = bench.fit(curves, "--lag-range", 1, 100, "--method", "ccf-acf").meta
        rows.append([name, spelled(fit), judged(fit)])
    return markdown(["object", "CCF−ACF", "verdict"], rows), []


def _classical_peak(source, method):
    """The correlogram's maximum: rm-lagfit's lag_map, without the cost of its controls."""
    curves = (source.curve(source.text(name)) for name in ("continuum_band", "line_band"))
    lags, values = correlogram(*curves, *SEASONAL_RANGE, Trend(), method)
    return find_peak(lags, values, (lags >= SEASONAL_RANGE[0]) & (lags <= SEASONAL_RANGE[1])).lag


def seasonal_mocks(bench):
    rows, count, tolerance = [], 40, 0.2
    for kind, pure in (("pure line", ["--pure-line"]), ("20% line", [])):
        for lag in (30, 180, 365):
            made = ("--lag", lag, "--line-fraction", 0.2, "--transfer", "delta", "--seed", lag)
            curves = bench.run("mock", "-n", count, *made, *pure)
            options = ("--preset", "paper", "--lag-range", *SEASONAL_RANGE, *pure)
            fitted = read_dataset(bench.run("lagfit", curves, *options))
            peaks = [[_classical_peak(source, name) for source in fitted] for name in ESTIMATORS]
            found = np.abs(np.array([fitted.rows["lag_map"], *peaks]) / lag - 1) < tolerance
            rows.append([kind, lag, *(f"{share:.0%}" for share in found.mean(1))])
    table = markdown(["line band", "true lag", "likelihood", "ICCF", "CCF−ACF"], rows)
    return (
        f"Shares of {count} mocks whose peak is within {tolerance:.0%} of the truth:\n\n{table}",
        [],
    )


SECTIONS = {
    section.__name__: section
    for section in (
        published_lags,
        rm160,
        arp151,
        javelin,
        javelin_mixed,
        macleod,
        broad_band,
        seasonal_mocks,
    )
}
