"""What exists only so that code written for an earlier release still runs. Nothing else imports it.

A module that has moved is imported by its old name through `MOVED`. Where its contents changed too,
the old name leads to a module in this package, which offers the old contents on top of the new.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType


def _each(old: str, new: str, names: str) -> dict[str, str]:
    return {old + name: new + name for name in names.split()}


MOVED = {
    "formats.tables": "readers.tables",
    **_each(
        *("formats.tables.", "readers.tables."),
        "astro_tables decode dialect files limits names parquet read table text values",
    ),
    **_each("formats.surveys.", "readers.surveys.", "gaia javelin others registry rubin sdss ztf"),
    **_each(
        *("formats.surveys.", "readers.ingest."),
        "arguments bands carried collect convert grouping identify naming options pool read "
        "rejects roles spool store times units vectors walk",
    ),
    **_each("formats.", "readers.", "catalogue_names catalogues filter_files spectra"),
    **_each(
        *("numerics.", "numerics.twoband."),
        "ensemble joint lagprior lagscan line_strength mcmc moments population",
    ),
    **_each("numerics.", "numerics.continuum.", "drw outliers structure"),
    **_each("numerics.", "numerics.simulation.", "cadences mocks"),
    **_each("numerics.", "_released.", "echo lookup verdict"),
    "formats.surveys.epochs": "_released.epochs",
    "numerics.correlation": "numerics.classical.correlation",
    "numerics.robust": "numerics.gp.outliers",
    "numerics.predict": "numerics.continuum.interpolation",
    "numerics.sampling": "numerics.epoch_gaps",
    **_each("stages.lag_", "stages.lagfit.", "classical grid inputs samples settings"),
    **_each("stages.", "stages.select.", "explain predict ranking"),
    **_each("stages.", "stages.cat.", "reverse sorting where"),
    "stages.clean_status": "stages.clean.status",
    "stages.fitted": "stages.lagfit.fitted",
    "stages.report": "stages.table",
    "stages.spectra": "stages.crossmatch.spectra",
}
# A package whose modules went to two places stays as an empty one.
_SPLIT = "formats.surveys"
_ROOT = "revmap_cli."


class OldNames:
    """An import finder and loader for `MOVED`."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        short = name.removeprefix(_ROOT)
        if short == name or (short not in MOVED and short != _SPLIT):
            return None
        return ModuleSpec(name, self, is_package=short == _SPLIT)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if new := MOVED.get(module.__name__.removeprefix(_ROOT)):
            sys.modules[module.__name__] = import_module(_ROOT + new)


def install() -> None:
    # First, or a moved package's modules would be loaded a second time under their old names.
    sys.meta_path.insert(0, OldNames())
