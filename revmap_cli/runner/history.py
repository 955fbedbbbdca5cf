"""What a stage records about itself. It holds no time or host, so that outputs are reproducible."""

import dataclasses
import math
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from revmap_cli import __version__

# These say where the result goes and how it is computed, and cannot change it.
_WITH_VALUE = ("-o", "--output", "-f", "--format", "-j", "--jobs", "--scheduler")
_FLAGS = ("-q", "--quiet")


def command_line(program: str, args: Sequence[str]) -> str:
    kept = [program]
    rest = iter(args)
    for arg in rest:
        if arg == "--":
            kept += [arg, *rest]
        elif arg in _WITH_VALUE:
            next(rest, None)
        elif not (arg in _FLAGS or arg[:2] in _WITH_VALUE or arg.split("=")[0] in _WITH_VALUE):
            kept.append(arg)
    return shlex.join(kept)


def plain(value: Any) -> Any:
    """Settings as JSON values."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return re.sub(r" at 0x[0-9a-f]+", "", repr(value))


def history_step(
    program: str, args: Sequence[str], preset: str | None, seed: int, settings: Any
) -> dict[str, Any]:
    return {
        "tool": program,
        "version": __version__,
        "command": command_line(program, args),
        "preset": preset,
        "seed": seed,
        "settings": {} if settings is None else plain(settings),
    }
