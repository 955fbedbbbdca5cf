"""A user's own filter curves: tables of wavelength and transmission."""

import hashlib
import re
from collections.abc import Callable, Sequence

import numpy as np

from revmap_cli.astro.filters import Filter
from revmap_cli.errors import RevmapError
from revmap_cli.readers import pairs_of
from revmap_cli.readers.spectral_units import angstroms
from revmap_cli.readers.tables import RawTable, read_table

WAVELENGTHS = ("wavelength", "wave", "lambda", "lam", "wl", "wav", "wavelen")
_RESPONSES = ("response", "transmission", "throughput", "trans", "efficiency", "T")


def wavelengths(table: RawTable, name: str) -> tuple[np.ndarray, str]:
    """A column in Angstrom, and a remark if its unit had to be told from the size of its values."""
    ending = re.search(r"(?i)_(aa?|angstrom|nm|um)$", name)
    unit = table.units.get(name) or (ending[1] if ending else "")
    return angstroms(table.numbers(name), unit, f"{table.label}: column {name}")


def find_wavelength(table: RawTable) -> str | None:
    spelled = (
        f"{stem}_{unit}" for stem in WAVELENGTHS for unit in ("A", "AA", "angstrom", "nm", "um")
    )
    return table.find(*WAVELENGTHS, *spelled)


def read_filter(path: str | RawTable) -> tuple[Filter, str]:
    """The curve, and a remark on what was assumed. Fraction or percent is immaterial."""
    table = read_table(path)
    first = find_wavelength(table) or table.names[0]
    second = table.find(*_RESPONSES) or next((n for n in table.names if n != first), None)
    if second is None:
        raise RevmapError(f"{table.label}: a filter curve needs wavelengths and transmissions")
    (wavelength, remark), response = wavelengths(table, first), table.numbers(second)
    wavelength, response = wavelength.ravel(), response.ravel()
    good = np.flatnonzero((wavelength > 0) & np.isfinite(wavelength + response))
    good = good[np.argsort(wavelength[good], kind="stable")]
    wavelength, response = wavelength[good], np.maximum(response[good], 0)
    if len(np.unique(wavelength)) < 2 or not response.any():
        raise RevmapError(
            f"{table.label}: a filter curve needs two wavelengths, and some transmission"
        )
    digest = hashlib.sha256(wavelength.tobytes() + response.tobytes()).hexdigest()[:12]
    return Filter(f"file-{digest}", wavelength, response), remark and f"{table.label}: {remark}"


def read_filters(
    options: Sequence[str], source: Callable[[str], str | RawTable] = str
) -> tuple[dict[str, Filter], list[str]]:
    """Each `BAND=FILE`, by band, and the remarks. `source` may give a table for a name."""
    filters, remarks = {}, []
    for band, path in pairs_of("filter", options, "BAND=FILE, as in nb=halpha.txt"):
        filters[band], remark = read_filter(source(path))
        remarks += [remark] if remark else []
    return filters, remarks
