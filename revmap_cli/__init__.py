"""Photometric reverberation mapping, as Unix commands and as Python functions.

Each tool is a function of the same name, with its options as keywords:

    >>> import revmap_cli as rm
    >>> fit = rm.lagfit(rm.mock(count=2), lag_range=(10, 300))
    >>> lags = fit.to_astropy("lags")

Data come from `from_arrays`, `from_table` and `read`, and go out by `write` or as tables.
"""

__version__ = "0.2.0"

_TOOLS = (
    *("clean", "intercal", "crossmatch", "select", "sffit", "lagfit", "ensemble"),
    *("echo", "stack", "mass", "bandfit", "plot", "mock", "forecast", "table", "cat"),
)
# Loaded when first used, because every command imports this file.
_HOMES = {
    "from_arrays": "api.arrays",
    **dict.fromkeys(("from_table", "read", "write"), "api.files"),
    "Dataset": "dataset",
    **dict.fromkeys(("RevmapError", "UsageError"), "errors"),
}
__all__ = [*_HOMES, *_TOOLS]


def __getattr__(name: str):  # type: ignore[no-untyped-def]  # Any, without importing typing
    from importlib import import_module

    if name in _TOOLS:
        found = import_module("revmap_cli.api.tools").function(name)
    elif name in _HOMES:
        found = getattr(import_module(f"revmap_cli.{_HOMES[name]}"), name)
    else:
        raise AttributeError(f"module 'revmap_cli' has no attribute {name!r}")
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
