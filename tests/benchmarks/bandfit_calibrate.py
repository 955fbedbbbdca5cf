"""Coverage and false detections of rm-bandfit on mocks, for docs/results/bandfit.md."""

import argparse

import numpy as np

from revmap_cli.runner.memory import keep_freed_memory
from revmap_cli.stages.bandfit import BandSettings, bandfit
from tests.benchmarks import bandfit_mocks as mocks
from tests.benchmarks.study import DOCS, Targets, markdown, publish

PAGE = DOCS / "results/bandfit.md"
BANDS = (("UVW2", "g", "r", "z"), ("u", "g", "r", "i"), ("UVW2", "u", "g", "r", "i", "z"))
SHAPES = tuple(mocks.SHAPES)


def held(table, name, truth):
    return (table[f"{name}_lo"] <= truth) & (truth <= table[f"{name}_hi"])


def campaigns(seed, count, targets):
    rows, everything = [], []
    for s, shape in enumerate(mocks.SHAPES):
        found = []
        for k in range(count):
            rng = np.random.default_rng([seed, 0, s, k])
            curves, truth = mocks.campaign(rng, shape, bands=BANDS[k % 3], rough=k % 2)
            settings = BandSettings(reference=BANDS[k % 3][0], quick=True)
            table = bandfit(mocks.as_dataset(curves), settings).table("bands")
            table = {name: column[1:] for name, column in table.items()}
            mean, median = np.transpose([truth[band] for band in table["band"]])
            covered = held(table, "lag", mean), held(table, "lag_median", median)
            found.append([*covered, table["lag"] / mean, table["lag_median"] / median])
        everything.append(np.hstack(found))
        rows.append(_coverage(shape, everything[-1]))
        shares = everything[-1][:2].mean(1)
        met = (shares >= 0.6) & (shares <= 0.76)
        found = "{:.0%} and {:.0%}".format(*shares)
        targets.check(shape, "68% intervals that hold `lag` and `lag_median`", found, met.all())
    both = np.hstack(everything)
    header = ["response", "lags", "`lag` held", "`lag_median` held", "`lag` / truth"]
    return markdown([*header, "`lag_median` / truth"], [*rows, _coverage("all", both)])


def _coverage(name, found):
    shares = (f"{share:.0%}" for share in found[:2].mean(1))
    return [name, found.shape[1], *shares, *(f"{ratio:.2f}" for ratio in np.median(found[2:], 1))]


def unrelated(seed, count, targets):
    detected = 0
    for k in range(count):
        rng = np.random.default_rng([seed, 1, k])
        some, other = (
            mocks.campaign(rng, "thin disc", bands=bands, span=150)[0]
            for bands in (("g", "r")[: 1 + k % 2], ("i",))
        )
        table = bandfit(
            mocks.as_dataset(some | other), BandSettings(reference="g", quick=True)
        ).table("bands")
        detected += table["verdict"][-1] == "detected"
    found = f"{detected} of {count}"
    targets.check("a band of another source", "`detected`", found, detected <= 0.02 * count)


def _off(table, name, truth):
    """How far the truth lies from the estimate, in the interval's own half on that side."""
    miss = truth - table[name]
    side = np.where(miss > 0, table[f"{name}_hi"], table[f"{name}_lo"])
    return miss / (side - table[name])


def _resolved(rng, shapes, **physics):
    """i's row; and for each period, the phase lag's miss in sigma and its relative error."""
    curves, truth = mocks.two_parts(rng, *shapes, **physics)
    fit = bandfit(mocks.as_dataset(curves))
    table = fit.table("timescales")
    true = truth(table["period"])
    width = (table["lag_hi"] - table["lag_lo"]) / 2 / np.abs(true)
    row = {name: column[1] for name, column in fit.table("bands").items()}
    return row, np.abs(_off(table, "lag", true)), width


def two_parts(seed, count, targets):
    rows, misses, good, slow = [], [], [], []
    for s, shape in enumerate(SHAPES):
        fits = [
            _resolved(np.random.default_rng([seed, 2, s, k]), (SHAPES[k % 5], shape))
            for k in range(count)
        ]
        off = np.concatenate([fit[1] for fit in fits])
        lag, share = np.transpose([[fit[0]["slow_lag"], fit[0]["slow_share"]] for fit in fits])
        misses += [off]
        good += [(fit[2] < 0.35).sum() for fit in fits]
        slow += list(np.isfinite(lag))
        within = (f"{(off < sigma).mean():.0%}" for sigma in (1, 2))
        parts = f"{np.nanmedian(share):.0%} at {np.nanmedian(lag):.0f} d"
        rows.append([shape, len(off), *within, f"{np.isfinite(lag).sum()} of {count}", parts])
    case, within = "65% at 2 d, 35% at 22 d", (np.concatenate(misses) < 2).mean()
    targets.check(case, "phase lags within 2σ", f"{within:.0%}", within >= 0.8)
    targets.check(case, "phase lags good to 35%", f"at least {min(good)}", min(good) >= 3)
    targets.check(case, "slow part found", f"{sum(slow)} of {len(slow)}", np.mean(slow) >= 0.9)
    header = ["slow part's shape", "phase lags", "within 1σ", "within 2σ", "slow part found"]
    return markdown([*header, "median fit"], rows)


def one_part(seed, count, targets):
    """Lags of 1 to 9 days. Half have slow variability that only the red band has."""
    found, misses = 0, []
    for k in range(count):
        rng = np.random.default_rng([seed, 3, k])
        physics = {"share": 0, "lags": (np.exp(rng.uniform(0, 2.2)), 22), "own": 0.03 * (k % 2)}
        row, off, _ = _resolved(rng, [SHAPES[k % 5]] * 2, **physics)
        found += np.isfinite(row["slow_lag"])
        misses.append(off)
    case, within = "a single response", (np.concatenate(misses) < 2).mean()
    targets.check(case, "slow part found", f"{found} of {count}", found <= 0.05 * count)
    targets.check(case, "phase lags within 2σ", f"{within:.0%}", within >= 0.8)


def dust(seed, count, targets):
    found = []
    for k in range(count):
        curves, truth = mocks.dusty(np.random.default_rng([seed, 4, k]), SHAPES[k % 5])
        table = bandfit(mocks.as_dataset(curves), BandSettings(quick=True)).table("bands")
        if table["dust_verdict"][-1] == "detected":
            off = abs(_off(table, "dust_lag", truth)[-1])
            found.append([off, np.log10(table["dust_lag"][-1] / truth)])
    off, ratio = np.transpose(found)
    case, within = "dust, in WISE's visits", (off < 2).mean()
    targets.note(case, "`detected`", f"{len(off)} of {count}")
    targets.note(case, "`dust_lag` within 1σ and 2σ", f"{(off < 1).mean():.0%} and {within:.0%}")
    targets.note(case, "its bias and scatter, dex", f"{ratio.mean():+.2f} and {ratio.std():.2f}")


def coincidences(seed, count, targets):
    """Bands that share nothing but a jump at a time of their own, or a period."""
    for f, feature in enumerate(("jump", "period")):
        passed = 0
        for k in range(count):
            curves = mocks.coincident(np.random.default_rng([seed, 5, f, k]), feature)
            table = bandfit(mocks.as_dataset(curves), BandSettings(quick=True)).table("bands")
            passed += table["verdict"][-1] == "detected"
        case = f"unrelated bands with one {feature}"
        targets.check(case, "`detected`", f"{passed} of {count}", passed <= 0.05 * count)


def _beside_halpha(seed, bands, **physics):
    curves, size = mocks.line_in_disc(np.random.default_rng(seed), bands, **physics)
    settings = BandSettings(redshift=0.18, lines=("Halpha",), quick=True)
    return bandfit(mocks.as_dataset(curves, survey="sdss"), settings).rows, size


def lines(seed, count, targets):
    """The disc beside a line that echoes, and the chance given to one that does not."""
    fits = [_beside_halpha([seed, 6, k], "gi") for k in range(count)]
    off = [_off(row, "disc_size", size) for row, size in fits if row["disc_verdict"] == "detected"]
    within = np.abs(off) < 2
    found, quantity = f"{within.sum()} of {len(off)}", "`detected` discs within 2σ"
    targets.check("g and i, with Hα in i", quantity, found, within.mean() >= 0.9)
    rows = [_beside_halpha([seed, 7, k], "gri", own=1.0)[0] for k in range(count)]
    low = sum(row["false_alarm"][0] < 0.05 for row in rows)
    passed = sum(row["verdict"][0] == "detected" for row in rows)
    case = "g, r and i, with Hα that varies on its own"
    targets.check(case, "`false_alarm` under 0.05", f"{low} of {count}", low <= 0.08 * count)
    targets.check(case, "`detected`", f"{passed} of {count}", passed <= 0.02 * count)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2028)
    parser.add_argument("--count", type=int, default=200)
    args, targets = parser.parse_args(), Targets()
    keep_freed_memory()
    publish(PAGE, "campaigns", campaigns(args.seed, args.count, targets))
    unrelated(args.seed, args.count, targets)
    publish(PAGE, "two-parts", two_parts(args.seed, args.count // 10, targets))
    one_part(args.seed, args.count, targets)
    dust(args.seed, args.count // 2, targets)
    publish(PAGE, "targets", targets.take())
    coincidences(args.seed, args.count // 2, targets)
    lines(args.seed, args.count // 2, targets)
    publish(PAGE, "controls", targets.take())
    targets.finish()


if __name__ == "__main__":
    main()
