"""The CPU time and memory of rm-plot and rm-table along each axis, for docs/results/plots.md."""

import os
import platform
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from revmap_cli.dataset import Dataset, Source, concat_tables
from revmap_cli.formats.stream import read_dataset, write_dataset
from tests.benchmarks.study import DOCS, environment, markdown, publish, sh

BATCH = 2000


def objects(count, folder):
    few = read_dataset(folder / "lags.h5")
    del few.tables["moments"]
    for start in range(0, count, BATCH):
        batch = few.take(np.arange(BATCH) % len(few))
        batch.rows["object_id"] = np.arange(start, start + BATCH).astype(str)
        yield batch


def epochs(count, folder):
    rng = np.random.default_rng(0)
    flux = 100 + np.cumsum(rng.normal(0, 5 / count**0.5, count)) + rng.normal(0, 0.3, count)
    table = {"band": np.resize(["g", "r"], count), "mjd": np.linspace(55000, 58000, count)}
    table |= {"flux": flux, "flux_err": np.full(count, 0.3)}
    return Dataset.from_sources([Source({"object_id": "long"}, {"photometry": table})])


def repeated(path, column, times):
    """The first object, with each of its bands or lines there so many times under new names."""
    source = next(iter(read_dataset(path)))
    for name, table in source.tables.items():
        if column in table:
            ends = ["", *map(str, range(1, times))]
            copies = [table | {column: np.strings.add(table[column], end)} for end in ends]
            source.tables[name] = concat_tables(copies)
    return Dataset.from_sources([source])


def bands(count, folder):
    return repeated(folder / "bands.h5", "band", count // 5)


def lines(count, folder):
    return repeated(folder / "lags.h5", "line", count)


# How to make an input of some size; the smaller size; and the commands to time on it.
AXES = (
    (objects, 2000, ("rm-plot -o a.png", "rm-plot -o a.html", "rm-table -o a.tex")),
    (epochs, 500_000, ("rm-plot -o a.png", "rm-table --table observations -o a.tex")),
    (epochs, 50_000, ("rm-table --table photometry -o a.mrt",)),
    (bands, 5, ("rm-plot -o a.png", "rm-plot --kind correlogram -o a.png", "rm-table -o a.tex")),
    (lines, 1, ("rm-plot -o a.png", "rm-table -o a.tex")),
)


def cost(command, folder):
    child = subprocess.Popen([*command.split(), "-q", "in.h5"], cwd=folder, env=environment())
    _, child.returncode, used = os.wait4(child.pid, 0)
    if child.returncode:
        raise SystemExit(f"failed: {command}")
    return f"{used.ru_utime + used.ru_stime:.1f} s, {used.ru_maxrss / 1024:.0f} MB"


def main():
    rows = []
    with tempfile.TemporaryDirectory() as name:
        sh("rm-mock -n 16 --line-fraction 0.5 | rm-lagfit -o lags.h5", folder := Path(name))
        sh(
            "rm-mock -n 1 --all-bands --cadence campaign | rm-bandfit --no-lines -o bands.h5",
            folder,
        )
        for make, size, commands in AXES:
            costs = []
            for count in (size, 10 * size):
                write_dataset(make(count, folder), folder / "in.h5")
                costs.append([cost(command, folder) for command in commands])
            for command, *both in zip(commands, *costs, strict=True):
                rows.append([f"`{command}`", f"{make.__name__}: {size:,}", *both])
    header = [f"on one {platform.machine()} core", "size", "at that size", "at ten times that"]
    publish(DOCS / "results" / "plots.md", "plots", markdown(header, rows))


if __name__ == "__main__":
    main()
