"""Two questions about H-alpha, for docs/results/echo.md.

Why does it come out short in mocks of Stripe 82, and what can flatten its slope in ZTF? Few objects
have it in a band, so each study simulates those several times, beside one mock of all the others.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

from revmap_cli.dataset import Dataset
from revmap_cli.formats.stream import read_dataset, write_dataset
from revmap_cli.runner.memory import keep_freed_memory
from revmap_cli.stages.echo import echo
from revmap_cli.stages.mock.allband import AllBandSettings, mock_all_bands
from revmap_cli.stages.stack import StackSettings, continuum, stack
from tests.benchmarks.echo_mocks import cases, scores, true_campaign_lag
from tests.benchmarks.study import DOCS, markdown, publish

PAGE = DOCS / "results" / "echo.md"


def copies(real, count, settings, path, spoil=None):
    """The scores of `count` mocks of each object. The ids end in the copy's number."""
    if not path.exists():
        parts = []
        for k in range(count):
            own = real.take(slice(None))
            own.rows["object_id"] = np.char.add(own.rows["object_id"], f"_{k}")
            own.rows["dec"] = own.rows["dec"] + 0.01 * k  # or the copies would count once
            mocks = mock_all_bands(own, settings)
            if spoil:
                rng = np.random.default_rng([settings.seed, k])
                mocks = Dataset.from_sources(spoil(source, rng) for source in mocks)
            parts.append(echo(mocks))
            del parts[-1].tables["photometry"]
        write_dataset(Dataset.concat(parts), path)
    return read_dataset(path)


def halpha(parts, **options):
    found = stack(parts, StackSettings(controls=False, **options))
    return next(row.meta for row in found if row.text("component") == "Halpha")


def shortfall(surveys, others, folder, seed):
    real, settings = read_dataset(surveys["stripe82"]), AllBandSettings(host=1, seed=seed)
    near = copies(real.take(real.rows["redshift"] < 0.5), 20, settings, folder / f"{seed}.h5")
    others, table = others.take(others.rows["redshift"] >= 0.5), []
    # Twenty copies at a twentieth of the weight have the survey's error, but little of its noise.
    scored, known = near.tables["scores"], near.tables["information"]
    tables = {"scores": scored | {"score": scored["score"] / 20}}
    tables["information"] = {"information": known["information"] / 20}
    light = replace(near, tables=near.tables | tables)
    for name, part, disc in (
        ("Stripe 82's precision, and no thin-disc term in the continuum", light, 0),
        ("Stripe 82's precision", light, 1),
        ("twenty times as many objects at z < 0.5", near, 1),
    ):
        with mock.patch.object(continuum, "_THIN_DISC", disc * continuum._THIN_DISC):
            row = halpha([others, part])
        truth = true_campaign_lag(settings, "Halpha", row["mean_log_l5100"])
        miss, low, high = np.log10([row["lag_campaign" + e] / truth for e in ("", "_lo", "_hi")])
        table.append([name, f"{miss:+.2f}", f"{(high - low) / 2:.2f}", f"{row['prior_share']:.0%}"])
    publish(PAGE, "halpha-short", markdown(["fit", "miss", "error", "`prior_share`"], table))


def seeing(source, rng):
    """PSF photometry takes in more of the host on a poor night, and in a poor season."""
    table = source.tables["photometry"]
    nights, index = np.unique(np.round(table["mjd"] - 0.25), return_inverse=True)
    season = np.sin(2 * np.pi * (nights / 365.25 + rng.random()))
    blur = rng.standard_normal(len(nights)) + season
    red = np.char.endswith(table["band"], "r")
    table["flux"] = table["flux"] * (1 + np.where(red, 0.03, 0.02) * blur[index])
    return source


def joined_fields(source, rng):
    """A second field, 4% off in each band, gives half of the epochs after some date."""
    table = source.tables["photometry"]
    second = (table["mjd"] > rng.choice(table["mjd"])) & (rng.random(len(table["mjd"])) < 0.5)
    band = np.unique(table["band"], return_inverse=True)[1]
    table["flux"] = table["flux"] * (1 + second * rng.normal(0, 0.04, band.max() + 1)[band])
    return source


def flattening(surveys, others, folder, seed):
    real = read_dataset(surveys["ztf"])
    real = real.take(real.rows["redshift"] < 0.12)
    others = others.take(others.rows["redshift"] >= 0.12)
    others.rows["log_l5100"] = others.rows["true_log_l5100"]
    # These Seyferts vary about twice as much as quasars do.
    clean = AllBandSettings(amplitude=0.4, seed=seed)
    hosts, table = replace(clean, host=0.1), []

    def fitted(name, near, error=0.0):
        row = halpha([others, near], fit_slope=True, luminosity_error=error)
        truth = true_campaign_lag(clean, "Halpha", row["mean_log_l5100"])
        slope = f"{row['slope']:.2f} ± {row['slope_hi'] - row['slope']:.2f}"
        table.append([name, slope, f"{np.log10(row['lag_campaign'] / truth):+.2f}"])

    made = {}
    for name, settings, spoil in (
        ("nothing", clean, None),
        ("hosts", hosts, None),
        ("hosts and seeing", hosts, seeing),
        ("hosts and joined fields", hosts, joined_fields),
    ):
        path = folder / f"{seed}-{name.replace(' ', '-')}.h5"
        made[name] = copies(real, 4, settings, path, spoil)
        fitted(name, made[name])
    near = made["hosts"]
    true, noise = near.rows["log_l5100"], np.random.default_rng(seed).normal(0, 0.2, len(near))

    def recorded(log_l):
        return replace(near, rows=near.rows | {"log_l5100": log_l})

    fitted("hosts, and their light in L", recorded(np.log10(10**true + 10**43.3)))
    fitted("hosts, and 0.2 dex of error in L", recorded(true + noise))
    fitted("the same, with `--luminosity-error 0.2`", recorded(true + noise), 0.2)
    publish(PAGE, "halpha-slope", markdown(["the mocks have", "slope", "miss of the lag"], table))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("stripe82", "ztf", "data", "folder"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--seed", type=int, default=100)
    args = parser.parse_args()
    keep_freed_memory()
    surveys, every = {"stripe82": args.stripe82, "ztf": args.ztf}, cases(args.data, args.seed)
    for study, name, offset in ((flattening, "ZTF", 51), (shortfall, "tails", 100)):
        others = read_dataset(scores(every[name], surveys, args.folder))
        study(surveys, others, args.folder, args.seed + offset)


if __name__ == "__main__":
    main()
