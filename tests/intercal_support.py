"""Light curves dealt out to telescopes, with the truth known."""

import numpy as np
from scipy.signal import lfilter

from revmap_cli.dataset import Dataset, Source


def walk(rng, time, amplitude=0.15, tau=80.0, lag=0.0):
    """A log-normal damped random walk about 100, or with `lag` its echo through a top hat."""
    grid = np.arange(time.min() - 2 * lag - 1, time.max() + 1, min(0.25, tau / 20))
    decay = np.exp(-(grid[1] - grid[0]) / tau)
    steps = rng.normal(size=len(grid)) * np.sqrt(1 - decay**2)
    steps[0] = rng.normal()
    curve = 100 * np.exp(amplitude * lfilter([1], [1, -decay], steps))
    if width := int(2 * lag / (grid[1] - grid[0])):
        curve = np.convolve(curve, np.ones(width) / width)[: len(grid)]
    return np.interp(time, grid, curve)


def photometry(time, flux, error, telescope, band="g"):
    columns = np.broadcast_arrays(band, time, flux, error, telescope)
    names = ("band", "mjd", "flux", "flux_err", "telescope")
    return {name: column.copy() for name, column in zip(names, columns, strict=True)}


def deal(time, flux, error, owner, scales, offsets, band="g"):
    """What telescopes A, B, ... would record, if `scales` and `offsets` were their corrections."""
    scale, offset = np.asarray(scales, float)[owner], np.asarray(offsets, float)[owner]
    names = np.array(list("ABCDEFGHIJKL"))[owner]
    return photometry(time, (flux - offset) / scale, error / scale, names, band)


def observe(rng, times, scales, offsets, error=1.0, extra=0.0, band="g", **source):
    """Each telescope at its own times: the photometry, and the fluxes on the true scale."""
    time = np.concatenate(times)
    owner = np.repeat(np.arange(len(times)), list(map(len, times)))
    error, extra = (np.broadcast_to(each, len(times))[owner] for each in (error, extra))
    flux = walk(rng, time, **source) + np.hypot(error, extra) * rng.normal(size=len(time))
    return deal(time, flux, error, owner, scales, offsets, band), flux


def with_stray(rng, kind, counts, **source):
    """Telescopes over 300 days. A saw a "constant" star or an "unrelated" quasar; or the same
    quasar, perhaps "noisy" beyond its errors or "diluted" by three times its light."""
    times = [np.sort(rng.uniform(0, 300, count)) for count in counts]
    extra = [6.0 * (kind == "noisy"), *[0] * (len(counts) - 1)]
    table, _ = observe(
        rng, times, np.ones(len(counts)), np.zeros(len(counts)), extra=extra, **source
    )
    own = table["telescope"] == "A"
    table["flux"][own] += 300 * (kind == "diluted")
    if kind in ("constant", "unrelated"):
        level = 100 if kind == "constant" else walk(rng, times[0], **source)
        table["flux"][own] = level + rng.normal(size=counts[0])
    return table


def dataset(table, name="x", **meta):
    return Dataset.from_sources([Source({"object_id": name, **meta}, {"photometry": table})])


def telescopes(result):
    """The rows of `telescopes`, by name."""
    table = result.tables["telescopes"]
    rows = [dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]
    return {str(row["telescope"]): row for row in rows}
