"""What exists only so that code written for an earlier release still runs.

`MOVED` leads an old module's name to the module that it is today, and `RENAMED` gives a module the
names that it has lost. Both act as a module is imported, so no other file need know of them.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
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
        "arguments bands carried collect convert epochs grouping identify naming options pool read "
        "rejects roles spool store times units vectors walk",
    ),
    **_each("formats.", "readers.", "catalogue_names catalogues filter_files spectra"),
    **_each(
        *("numerics.", "numerics.twoband."),
        "ensemble joint lagprior lagscan line_strength mcmc moments population",
    ),
    **_each("numerics.", "numerics.continuum.", "drw outliers structure"),
    **_each("numerics.", "numerics.simulation.", "cadences mocks"),
    "numerics.verdict": "_released.verdict",
    "numerics.echo": "numerics.twoband.dense",
    "numerics.lookup": "numerics.twoband.gap_table",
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
# Each old name's value, as "name" in the same module or as "module:name".
RENAMED = {
    "astro.masses": {"line_fwhm": "_released.functions:line_fwhm"},
    "numerics.continuum.structure": {"TAU_RANGE": "_released.functions:TAU_RANGE"},
    "numerics.twoband.dense": {
        "EchoModel": "DenseModel",
        "PARAMETERS": "numerics.twoband.parameters:PARAMETERS",
        "SAME_VISIT": "PAIRED_EXPOSURES",
        **_each("", "numerics.twoband.model:", "COLOUR_TIMESCALES Terms"),
    },
    "numerics.twoband.gap_table": {"Lookup": "GapTable"},
    "numerics.twoband.lagscan": {"PRIOR": "_released.functions:PRIOR"},
    "numerics.twoband.mcmc": {"Line": "ScannedLine"},
    "plots.lines": {"Line": "DrawnLine"},
    "plots.process": {"Band": "ScaledBand"},
    "readers.ingest.epochs": _each("", "readers.surveys.record:", "Export Series"),
    "readers.ingest.identify": _each("", "_released.readers:", "Identifier"),
    "readers.ingest.vectors": _each("", "_released.readers:", "one_epoch_a_row"),
    "readers.surveys.rubin": _each("", "_released.readers:", "choose_nested"),
    "readers.tables": _each("", "_released.readers:", "read_chunks"),
    "readers.tables.parquet": _each("", "_released.readers:", "read_parquet Unfold"),
    "readers.tables.read": _each("", "_released.readers:", "read_chunks"),
    "readers.ingest.spool": {"Spool": "EpochSpool"},
    "stages.clean.status": {"Band": "BandTally"},
}
# A package whose modules went to two places stays as an empty one.
_SPLIT = "formats.surveys"
_ROOT = "revmap_cli."


class _WithOldNames(SourceFileLoader):
    """Loads a module of `RENAMED`, and has it look up the names that it lacks."""

    def exec_module(self, module: ModuleType) -> None:
        def look_up(name: str) -> object:
            if (place := RENAMED[self.name.removeprefix(_ROOT)].get(name)) is None:
                raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
            home, _, new = place.rpartition(":")
            return getattr(import_module(_ROOT + home) if home else module, new)

        vars(module)["__getattr__"] = look_up
        super().exec_module(module)


class OldNames:
    """An import finder and loader for `MOVED`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        short = name.removeprefix(_ROOT)
        if short != name and short in RENAMED:
            spec = PathFinder.find_spec(name, path)
            if spec and isinstance(spec.loader, SourceFileLoader):
                spec.loader = _WithOldNames(name, spec.loader.path)
            return spec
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
