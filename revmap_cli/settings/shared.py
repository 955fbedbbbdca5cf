"""The options that every tool takes, and those that several have in common."""

import codecs
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

from revmap_cli.errors import UsageError, flag
from revmap_cli.settings.options import Option, Settings, option, switch
from revmap_cli.settings.presets import PRESETS

S = TypeVar("S", bound=Settings)

# The most that one object may hold; telescopes are counted in each band. A large campaign has
# 100 bands, 30 velocity bins or 30 telescopes.
MOST_BANDS, MOST_LINES, MOST_TELESCOPES = 180, 64, 100
MOST_IDS = 5_000_000
MOST_SAMPLES = 1_000_000
ADDED_EW = 60.0  # Angstrom, of a line that a user adds or injects

WORKERS = ("jobs", "scheduler")
# A line's width: 3000, "3000+-200", ("Hbeta=3000+-200", ...) or {"Hbeta": (3000, 200)}.
Widths = tuple[float | str, ...] | float | str | Mapping[str, Any] | None


@dataclass(frozen=True)
class Shared(Settings):
    """Where the result goes, which objects are taken, and how the work is done."""

    output: str | None = option(
        None, "FILE", "Write to FILE (.h5 or .csv), not to stdout.", also=("-o",), file="output"
    )
    format: str | None = option(
        None,
        "h5|csv",
        "Output format.",
        also=("-f",),
        otherwise="the file's suffix decides; a pipe gets HDF5, and a terminal a readable table",
    )
    table: str | None = option(
        None,
        "NAME",
        "Write just this table, as CSV: objects, photometry, telescopes, lags, profiles, bands, "
        "ensemble, components, spectrum, or any other that rm-cat --list shows.",
    )
    id: tuple[str, ...] | None = option(None, "ID", "Take only this object.")
    ids: str | None = option(
        None,
        "FILE",
        "Take only the objects in FILE: one id a line, or a CSV file with the column object_id.",
        file="input",
        limit=MOST_IDS,
    )
    shard: str | None = option(None, "K/N", "Take every Nth object, from the Kth (K from 1 to N).")
    jobs: int = option(1, "N", "Worker processes.", also=("-j",), least=1, limit=1024)
    scheduler: str | None = option(
        None, "ADDRESS", "Run on the Dask cluster with this scheduler, such as tcp://HOST:8786."
    )
    seed: int = option(0, "N", "Seed for any random numbers.", least=0)
    preset: str | None = option(
        None,
        "NAME",
        "Named settings: 'paper' is Hernitschek et al. 2015, as published.",
        otherwise="the environment's REVMAP_PRESET",
        choices=PRESETS,
    )
    strict: bool = switch("Fail if any object failed or was not found.")
    quiet: bool = switch("No progress, notes or tally on stderr.", also=("-q",))


def all_options(cls: type[Settings]) -> list[Option]:
    """A tool's own options, then the shared ones. An own option replaces a shared namesake."""
    own = cls.options()
    taken = {*cls.WITHOUT, *(each.field for each in own)}
    return own + [each for each in Shared.options() if each.field not in taken]


def configure(cls: type[S], given: Mapping[str, Any]) -> tuple[Shared, S]:
    """The checked settings of a run, from the values that the user gave, by field."""
    common = {name: value for name, value in given.items() if name in Shared.__dataclass_fields__}
    if "preset" not in cls.WITHOUT:
        common["preset"] = common.get("preset", os.environ.get("REVMAP_PRESET")) or None
    shared = Shared(**common)
    own = {each.field: given[each.field] for each in cls.options() if each.field in given}
    return shared, cls.of(shared.preset, shared.seed, **own)


def check_survey(name: str) -> None:
    from revmap_cli.astro import filters

    filters.check_survey(name)


def check_relation(name: str) -> None:
    from revmap_cli.astro.relations import get_relation

    get_relation(name)


def check_redshift(redshift: float) -> None:
    from revmap_cli.astro.redshifts import as_velocity

    if doubt := as_velocity(redshift):
        raise UsageError(f"{flag('redshift')}: {doubt}")
    if not 0 <= redshift <= 10:
        raise UsageError(f"{flag('redshift')} must be from 0 to 10")


def check_encoding(name: str) -> None:
    try:
        codecs.lookup(name)
    except LookupError:
        raise UsageError(f"{flag('encoding')}: unknown encoding {name!r}") from None


def check_bins(column: str, edges: Sequence[float]) -> None:
    if len(edges) and not column:
        raise UsageError(f"{flag('edges')} needs {flag('bin_by', 'COLUMN')}")
    if len(edges) == 1 or not all(low < high for low, high in pairwise(edges)):
        raise UsageError(f"{flag('edges')} takes two or more rising numbers, such as 0.2,0.5,0.8")


def kernel_names() -> list[str]:
    from revmap_cli.numerics.gp.kernels import KERNELS

    return list(KERNELS)


# Each of these makes a field, as in `filters: str = FILTERS()`.
DETREND = partial(
    option, 0, "", "Give each band its own slope (1) or parabola (2) in time.", choices=(0, 1, 2)
)
DETREND_SEASONS = partial(
    switch,
    "Give each observing season its own level, slope or parabola, and fit one lag to them all.",
)
FILTERS = partial(
    option,
    "",
    "SURVEY",
    "Whose filter curves: sdss, lsst, ztf, panstarrs, decam, hsc, gaia, atlas, asassn or bessell.",
    also=("--survey",),
    otherwise="each object's survey",
    check=check_survey,
)
FILTER_FILES = partial(
    option,
    (),
    "BAND=FILE",
    "Your own filter curve, as wavelength and transmission.",
    name="filter",
    file="input",
)
STACK = partial(
    option,
    "",
    "FILE",
    "Output of rm-stack for objects like these. Its size-luminosity relation centres the prior on "
    "a line's lag, and its continuum delay is the rival that a line must beat.",
    otherwise="the delay measured in Stripe 82 and ZTF",
    file="input",
)
FWHM = partial(
    option,
    None,
    "[LINE=]KM/S",
    "The line's FWHM for the mass, in place of the columns: 3000, or 3000+-200 with its error. "
    "With several lines, name each, as Hbeta=3000+-200.",
)
SIGMA_LINE = partial(
    option,
    None,
    "[LINE=]KM/S",
    "Take the mass from the line's dispersion in the rms spectrum instead. It is written as --fwhm "
    "is.",
)
VIRIAL_FACTOR = partial(
    option,
    None,
    "F|NAME",
    "f in M = f c lag width^2 / G: a number or a name. For FWHM, unit (1, the default), isotropic "
    "(0.75) or woo2015 (1.12). For sigma_line in the rms spectrum, shen2024 (4.17, the default), "
    "grier2013 (4.31) or onken2004 (5.5).",
)
WIDTH_LINE = partial(
    option,
    "",
    "LINE",
    "Take this line's measured width, where there is one, for every line.",
    otherwise="each line's own",
)
BIN_BY = partial(option, "", "COLUMN", "Bin on this column. Without --edges, one bin a value.")
EDGES = partial(
    option, (), "A,B,...", "Bin edges. A bin holds its lower edge.", most=float("inf"), limit=1000
)
MAX_GAMMA = partial(option, 2.0, "GAMMA", "Steepest power law allowed.", least=0.1, most=2)
BIN_NIGHTLY = partial(switch, "Average each night's epochs first, for dense curves.")
