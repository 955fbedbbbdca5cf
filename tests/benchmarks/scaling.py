"""Every tool's cost at a usual size and at ten times that, along each axis that it has."""

import json
import shlex
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import revmap_cli as rm
from revmap_cli.dataset import Dataset, Source, concat_tables
from tests.benchmarks.study import markdown
from tests.intercal_support import photometry, walk

# Run as a process of its own. The first call pays for the imports, and is not timed.
FROM_PYTHON = """
import json, resource, sys, time
import revmap_cli as rm
tool, cases = getattr(rm, sys.argv[1]), json.loads(sys.argv[2])
for path, options in [cases[0], *cases]:
    data = rm.read(path) if path.endswith(".h5") else path or None
    start = time.process_time()
    tool(data, **options, quiet=True)
    print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def campaign(objects=1, epochs=100, bands=2, telescopes=1, lines=0):
    """About an epoch a day. Bands lag as a disc's do, and lines by 4 to 12 d."""
    rng, sources = np.random.default_rng(0), []
    wavelengths = np.geomspace(3000, 9000, bands)
    lags = {f"{w:.0f}": 0.6 * ((w / 3000) ** (4 / 3) - 1) for w in wavelengths}
    lags |= {f"line{k}": lag for k, lag in enumerate(np.linspace(4, 12, lines))}
    for k in range(objects):
        times = np.sort(rng.uniform(58000, 58000 + min(epochs, 3000), (len(lags), epochs)))
        seen = times - np.array([*lags.values()])[:, None]
        fluxes = walk(rng, seen.ravel(), amplitude=0.1, tau=50).reshape(seen.shape)
        sites = rng.integers(0, telescopes, seen.shape)
        fluxes = (fluxes + rng.normal(size=seen.shape)) * rng.uniform(0.9, 1.1, telescopes)[sites]
        parts = zip(times, fluxes, sites.astype(str), lags, strict=True)
        table = concat_tables([photometry(t, f, 1.0, site, band) for t, f, site, band in parts])
        if telescopes == 1:
            del table["telescope"]
        sources.append(Source({"object_id": f"q{k}"}, {"photometry": table}))
    return Dataset.from_sources(sources)


def copies(data, count):
    """So many objects, each with an id and a position of its own."""
    many = data.take(np.arange(count) % len(data))
    many.rows["object_id"] = np.char.add("q", np.arange(count).astype(str))
    many.rows["ra"], many.rows["dec"] = np.random.default_rng(0).uniform(1, 60, (2, count))
    return many


def denser(data, epochs):
    """The same quasars, simulated anew at so many epochs in each of their bands."""
    rng, sources = np.random.default_rng(0), list(data)
    for source in sources:
        time = np.sort(52000 + 365.25 * rng.integers(0, 10, epochs) + rng.uniform(0, 120, epochs))
        flux = 100 + rng.normal(size=epochs)
        table = concat_tables([photometry(time, flux, 2.0, "", band) for band in source.bands])
        del table["telescope"]
        source.tables = {"photometry": table}
    return Dataset.from_sources(sources)


class Inputs:
    """Makes each input at a size. One that is a tool's result is taken from the tool's own row."""

    def __init__(self, folder):
        self.folder = folder
        self.pairs = rm.mock(count=20, realistic=True, line_fraction=0.4, quiet=True)
        self.quasars = rm.mock(count=50, all_bands=True, realistic=True, quiet=True)

    def result(self, row):
        return rm.read(self.folder / f"{row.replace(' ', '-')}.h5")

    def catalogue(self, count):
        table = copies(self.pairs, count).to_astropy()["ra", "dec", "redshift", "log_l5100"]
        table.write(self.folder / f"catalogue{count}.csv", overwrite=True)
        return {"catalogue": f"catalogue{count}.csv"}

    def long_pairs(self, epochs):
        return rm.mock(denser(self.pairs[:2], epochs), realistic=True, quiet=True)

    def long_quasars(self, epochs):
        return rm.mock(denser(self.quasars[:5], epochs), all_bands=True, quiet=True)

    def spectra(self, objects=1, nights=70):
        """The simulated campaign of 70 nights, observed again and again."""
        [source] = rm.mock(spectra="virial", quiet=True)
        pixels = source.tables["pixels"]
        steps = {"mjd": 365, "spectrum_number": 70}
        years = [
            pixels | {name: pixels[name] + step * year for name, step in steps.items()}
            for year in range(nights // 70)
        ]
        source.tables = {"pixels": concat_tables(years)}
        return copies(Dataset.from_sources([source]), objects)


class Case(NamedTuple):
    """`make` and `options` take the size. The input is CSV if `text`, and HDF5 otherwise."""

    tool: str
    axis: str
    usual: int
    make: Callable
    options: Callable = lambda size: {}
    text: bool = False


def cases(inputs):
    def to(suffix):
        return lambda size: {"output": f"out.{suffix}"}

    def lines(count):
        return {"pure_line": True, "line_band": [f"line{k}" for k in range(count)]}

    def one_line(epochs):
        return campaign(epochs=epochs, bands=1, lines=1)

    def pairs(count):
        return copies(inputs.pairs, count)

    def lags(count):
        return copies(inputs.result("lagfit objects 200"), count)

    def scores(count):
        return copies(inputs.result("echo objects 500"), count)

    def fitted_bands(count):
        return inputs.result(f"bandfit bands {count}")

    def fitted_lines(count):
        return inputs.result(f"lagfit lines {count}")

    epochs = {"table": "photometry", "output": "out.mrt"}
    stack = {"stack": "stack-objects-2000.h5", "include_unconstrained": True}
    return [
        Case("mock", "objects", 50, lambda n: None, lambda n: {"count": n}),
        Case("mock", "epochs", 1000, lambda n: denser(inputs.pairs[:2], n)),
        Case("clean", "objects", 200, pairs, text=True),
        Case("clean", "epochs", 10_000, lambda n: campaign(epochs=n), text=True),
        Case("clean", "bands", 10, lambda n: campaign(bands=n, epochs=1000), text=True),
        Case("clean", "telescopes", 10, lambda n: campaign(1, 100 * n, 2, n), text=True),
        Case("intercal", "objects", 4, lambda n: campaign(n, telescopes=3)),
        Case("intercal", "epochs", 1000, lambda n: campaign(epochs=n, telescopes=4)),
        Case("intercal", "bands", 4, lambda n: campaign(bands=n, epochs=200, telescopes=4)),
        Case("intercal", "telescopes", 4, lambda n: campaign(epochs=50 * n, telescopes=n)),
        Case("spectra", "objects", 1, inputs.spectra),
        Case("spectra", "spectra", 70, lambda n: inputs.spectra(nights=n)),
        Case("spectra", "lines", 3, lambda n: inputs.spectra(), lambda n: {"velocity_bins": n}),
        Case("crossmatch", "objects", 1000, pairs, inputs.catalogue),
        Case("select", "objects", 100, lambda n: copies(inputs.quasars, n)),
        Case("sffit", "objects", 50, pairs),
        Case("sffit", "epochs", 600, inputs.long_pairs),
        Case("lagfit", "objects", 20, pairs),
        Case("lagfit", "epochs", 300, lambda n: inputs.long_pairs(n)[:1]),
        Case("lagfit", "lines", 1, lambda n: campaign(bands=1, lines=n), lines),
        Case("lagfit", "epochs of a line", 100, one_line, lambda n: lines(1)),
        Case("ensemble", "objects", 100, lags),
        Case("forecast", "objects", 1, pairs, lambda n: {"mocks": 2}),
        Case("echo", "objects", 50, lambda n: copies(inputs.quasars, n)),
        Case("echo", "epochs", 150, inputs.long_quasars),
        Case("stack", "objects", 200, scores, lambda n: {"controls": False}),
        Case("mass", "objects", 500, scores, lambda n: stack),
        Case("bandfit", "objects", 1, campaign),
        Case("bandfit", "epochs", 100, lambda n: campaign(epochs=n)),
        Case("bandfit", "bands", 4, lambda n: campaign(bands=n)),
        Case("bandfit", "telescopes", 3, lambda n: campaign(epochs=200, telescopes=n)),
        Case("cat", "objects", 500, lags, lambda n: {"sort": "lag"}),
        Case("cat", "epochs", 20_000, lambda n: campaign(epochs=n), text=True),
        Case("plot", "objects", 200, lags, to("png")),
        Case("plot", "epochs", 500_000, lambda n: campaign(epochs=n // 2), to("png")),
        Case("plot", "lines", 1, fitted_lines, to("png")),
        Case("plot", "bands", 4, fitted_bands, to("png")),
        Case("plot", "spectra", 70, lambda n: inputs.result(f"spectra spectra {n}"), to("png")),
        Case("table", "objects", 200, lags, to("tex")),
        Case("table", "epochs", 20_000, lambda n: campaign(epochs=n // 2), lambda n: epochs),
        Case("table", "lines", 1, fitted_lines, to("tex")),
        Case("table", "bands", 4, fitted_bands, to("tex")),
    ]


def _flags(options):
    for name, value in options.items():
        flag = f"--{'no-' if value is False else ''}{name.replace('_', '-')}"
        for item in value if isinstance(value, list) else [value]:
            yield flag if isinstance(item, bool) else f"{flag} {item}"


def _measured(bench, case):
    """(CPU seconds, megabytes) at the two sizes, from the shell and then from Python."""
    runs, shell = [], []
    for size in (case.usual, 10 * case.usual):
        data, options = case.make(size), case.options(size)
        path = "" if data is None else f"in{size}.{'csv' if case.text else 'h5'}"
        if path:
            rm.write(data, bench.folder / path, table="photometry" if case.text else None)
        output = {"output": f"{case.tool}-{case.axis.replace(' ', '-')}-{size}.h5"}
        cost = bench.cost(f"rm-{case.tool} {path} {' '.join(_flags(output | options))}")
        shell.append((cost.cpu, cost.megabytes))
        runs.append((path, options))
    # A process's peak memory starts at its parent's, so the shell must fork, not become Python.
    command = shlex.join(["python", "-c", FROM_PYTHON, case.tool, json.dumps(runs)])
    lines = bench.sh(f"{command} && true").decode().splitlines()
    return shell, [tuple(map(float, line.split())) for line in lines[1:]]


def scaling(bench):
    rows = []
    for case in cases(Inputs(bench.folder)):
        if bench.args.tools and case.tool not in bench.args.tools:
            continue
        shell, python = _measured(bench, case)
        row = [f"`rm-{case.tool}`", f"{case.usual:,} → {10 * case.usual:,} {case.axis}"]
        for (quick, small), (slow, large) in (shell, python):
            row += [f"{quick:.2f} → {slow:.2f}", f"{small:.0f} → {large:.0f}"]
        growth = python[1][0] / python[0][0]
        rows.append([*row, f"{growth:.1f}"])
        print(" | ".join(rows[-1]), file=sys.stderr, flush=True)
        if growth > 15:
            bench.missed.append(f"{row[0]}, {row[1]}: {growth:.0f} times the time")
    header = ["tool", "size", "shell, s", "shell, MB", "Python, s", "Python, MB", "growth"]
    return markdown(header, rows)
