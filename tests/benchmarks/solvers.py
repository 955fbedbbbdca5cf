"""The linear-time fit against the dense one, and its calibration, for docs/results/speed.md."""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from revmap_cli.formats.stream import read_dataset
from revmap_cli.numerics.gp.kernels import DampedWalk, PowerLaw
from revmap_cli.numerics.gp.laplace import Prior
from revmap_cli.numerics.lags.responses import Response
from revmap_cli.numerics.models.lagfit import solvers
from revmap_cli.numerics.models.lagfit.linear import LinearModel
from revmap_cli.numerics.models.lagfit.parameters import PRIORS
from revmap_cli.numerics.models.sffit import fitters
from revmap_cli.runner.memory import keep_freed_memory
from revmap_cli.settings.mock import REALISTIC
from revmap_cli.stages.bands import relative
from revmap_cli.stages.lagfit import LagSettings, lagfit
from revmap_cli.stages.mock import MockSettings, blanks, mock
from revmap_cli.stages.sffit import sffit
from tests.benchmarks.study import DOCS, Targets, publish, sh

DENSE, LINEAR = 10**6, 0

# A pure line reaches these solvers only through the paper's model.
PURE = {"pure_line": True, "extra_noise": False}


def fit(dataset, settings, most_dense):
    with (
        patch.object(solvers, "BREAK_EVEN", most_dense),
        patch.object(fitters, "MOST_DENSE", most_dense),
    ):
        rows = lagfit(dataset, settings).rows
    if (rows["status"] != "ok").any():
        raise SystemExit(f"a fit failed: {set(rows['reason'])}")
    return rows


def compare(study, case, dataset, **options):
    dense, linear = (fit(dataset, LagSettings(**options), most) for most in (DENSE, LINEAR))
    lag, gamma = (
        np.abs(2 * (linear[name] - dense[name]) / (dense[f"{name}_hi"] - dense[f"{name}_lo"])).max()
        for name in ("lag", "sf_gamma")
    )
    bayes = np.abs(linear["ln_bayes"] - dense["ln_bayes"]).max()
    same = (linear["verdict"] == dense["verdict"]).sum()
    found = f"lag {lag:.2f}σ, γ {gamma:.2f}σ, `ln_bayes` {bayes:.2f}; {same} of {len(dataset)} "
    study.check(case, "largest shifts", found + "verdicts the same", max(lag, gamma) < 0.3)


def real(study, data):
    ztf, watch = data / "lags" / "ztf_ma2024", data / "lags" / "ngc5548_agnwatch"
    with tempfile.TemporaryDirectory() as folder:

        def cleaned(arguments):
            sh(f"rm-clean {arguments} -o clean.h5", folder)
            return read_dataset(Path(folder) / "clean.h5")

        for name, options, words in (
            ("Mrk817", {"lag_expected": 30.0}, "Mrk 817, ZTF g and r"),
            ("Mrk841", {"lag_range": (1, 100)}, "Mrk 841, ZTF g and r, fitted width"),
        ):
            bands = " ".join(f"--band {b}={ztf}/{name}_{b}_host.txt" for b in "gr")
            compare(study, words, cleaned(bands), **options)
        rm160 = data / "lags" / "sdssrm" / "rm160"
        bands = f"--band cont={rm160}_cont.dat --band mg={rm160}_mg2.dat"
        compare(study, "RM160, Mg II", cleaned(bands), **PURE, lag_range=(1, 250))
        bands = f"--band cont={watch}/c5100.txt --band hb={watch}/hbeta.txt --mjd-range 47509 48600"
        compare(study, "NGC 5548, three years", cleaned(bands), **PURE, lag_range=(1, 60))


def _seconds(work):
    work()  # so that nothing is imported on the clock
    start = time.process_time()
    work()
    return time.process_time() - start


def fast_paths(study):
    """Each special path must be faster than the general likelihood would be in its place."""

    def check(case, special, general):
        ratio = _seconds(general) / _seconds(special)
        study.check(case, "speed over the general likelihood", f"{ratio:.1f}×", ratio > 1.2)

    survey = sffit(mock(next(blanks(10)), MockSettings(**REALISTIC)))
    each = (partial(fit, survey, LagSettings(), most) for most in (DENSE, LINEAR))
    check("`rm-lagfit`, 60 epochs, dense", *each)
    curves = [relative(source, source.curve("g"), "g") for source in survey]
    for case, kind, special in (
        ("`rm-sffit`, 60 epochs, dense", PowerLaw, partial(fitters.fit_dense, PowerLaw)),
        ("`rm-sffit --model drw`, tridiagonal", DampedWalk, fitters.fit_walk),
    ):
        shapes = kind.parameter.from_axis(kind.parameter.grid())
        start = np.tile(np.log([0.15, 0.01]), (len(shapes), 1))
        paths = special, partial(fitters.fit_modes, kind)
        check(case, *(partial(_fit_each, path, curves, shapes, start) for path in paths))

    (source,) = mock(next(blanks(1)), MockSettings(cadence="ztf"))
    pair = (relative(source, source.curve(band), band) for band in "gr")
    model, point = LinearModel(*pair, PowerLaw(0.2, 1.0)), Prior.of(PRIORS.values()).mean
    nodes = model.nodes(Response("sawtooth", 40.0, 22.0))[:1] * 10
    # Differences need a likelihood for each parameter and one more, and give no curvature.
    check(
        "`rm-lagfit`, 390 epochs, gradient by the chain rule",
        lambda: model.slope(np.tile(point + 0.1, (len(nodes), 1)), nodes),
        lambda: [model.ln_like([model], [node], [point]) for node in nodes * (len(point) + 1)],
    )


def _fit_each(fitter, curves, shapes, start):
    return [fitter(curve, shapes, start) for curve in curves]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=lambda path: Path(path).resolve())
    parser.add_argument("--seed", type=int, default=11)
    args, study = parser.parse_args(), Targets()
    keep_freed_memory()

    fast_paths(study)
    publish(DOCS / "results" / "speed.md", "fast_paths", study.take())

    def mocks(count, **physics):
        settings = MockSettings(**REALISTIC | {"cadence": "ztf", "seed": args.seed} | physics)
        return mock(next(blanks(count)), settings)

    compare(study, "ZTF mocks, 390 epochs a band", mocks(20))
    compare(study, "the same, γ = 1.5", mocks(6, model="powerlaw", gamma=1.5))
    compare(study, "the same, a pure line", mocks(4, pure_line=True), **PURE, width="0.55")
    paper = {"transfer": "delta", "extra_noise": False, "detrend": 1}
    plain = mocks(2, transfer="delta", colour=0.0, extra_noise=0.0, outliers=0.0)
    compare(study, "the paper's model: a δ response, no extra noise", plain, **paper)
    if args.data.is_dir():
        real(study, args.data)

    rows = fit(mocks(150, lags_from_prior=True, line_fraction=0.3), LagSettings(), LINEAR)
    held = np.mean((rows["lag_lo"] < rows["true_lag"]) & (rows["true_lag"] < rows["lag_hi"]))
    width = np.median(np.log10(rows["lag_hi"] / rows["lag_lo"])) / 2
    found = f"{held:.0%}, with a median error of {width:.2f} dex"
    case = "150 ZTF mocks with a 30% line: 68% intervals that hold the lag"
    study.check(case, "share", found, 0.6 <= held <= 0.76)
    rows = fit(mocks(150, line_fraction=0.0, claimed_fraction=0.2), LagSettings(), LINEAR)
    false = (rows["verdict"] == "detected").sum()
    study.check("150 with no line: `detected`", "objects", f"{false}", false <= 3)
    publish(DOCS / "results" / "speed.md", "solvers", study.take())
    study.finish()


if __name__ == "__main__":
    main()
