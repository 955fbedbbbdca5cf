"""Photometric reverberation mapping, as Unix commands and as Python functions.

Each tool is a function of the same name, with its options as keywords:

    >>> import revmap_cli as rm
    >>> fit = rm.lagfit(rm.mock(count=2), lag_range=(10, 300))
    >>> lags = fit.to_astropy("lags")

Data come from `from_arrays`, `from_table` and `read`, and go out by `write` or as tables.
"""

__version__ = "0.3.0"

# Each name is loaded when it is first used, because every command imports this file.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from revmap_cli.api.arrays import from_arrays
    from revmap_cli.api.files import from_table, read, write
    from revmap_cli.api.tools import (
        bandfit,
        cat,
        clean,
        crossmatch,
        echo,
        ensemble,
        forecast,
        intercal,
        lagfit,
        mass,
        mock,
        plot,
        select,
        sffit,
        spectra,
        stack,
        table,
    )
    from revmap_cli.dataset import Dataset
    from revmap_cli.errors import RevmapError, UsageError

__all__ = [
    "Dataset", "RevmapError", "UsageError", "from_arrays", "from_table", "read", "write",
    "clean", "intercal", "crossmatch", "select", "sffit", "lagfit", "ensemble", "echo", "stack",
    "mass", "bandfit", "spectra", "plot", "mock", "forecast", "table", "cat",
]  # fmt: skip
_HOMES = {
    "from_arrays": "api.arrays",
    **dict.fromkeys(("from_table", "read", "write"), "api.files"),
    "Dataset": "dataset",
    **dict.fromkeys(("RevmapError", "UsageError"), "errors"),
}

if not TYPE_CHECKING:  # A checker that saw this would let any misspelt name pass.

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name not in __all__:
            raise AttributeError(f"module 'revmap_cli' has no attribute {name!r}")
        home = import_module(f"revmap_cli.{_HOMES.get(name, 'api.tools')}")
        return globals().setdefault(name, getattr(home, name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
