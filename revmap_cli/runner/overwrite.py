"""No output replaces an input, unless it will hold all that the input held."""

import os
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress

from revmap_cli.errors import RevmapError, UsageError, flag
from revmap_cli.formats.output import holds_data, is_stream
from revmap_cli.formats.stored import Stored, decode
from revmap_cli.formats.stream import first_names, open_datasets


def _same(name: str, path: str) -> bool:
    """Whether an input is this file, by any name or link. "-" is whatever stdin was opened on."""
    try:
        return os.path.samestat(os.stat(0 if name == "-" else name), os.stat(path))
    except (OSError, ValueError):
        return False


def _within(folder: str) -> Iterator[str]:
    if os.path.isdir(folder):
        for parent, _, names in os.walk(folder):
            yield from (os.path.join(parent, name) for name in names)


def _columns(path: str) -> set[str] | None:
    """The names in a file's first line, if it starts as our CSV does. None for HDF5."""
    if (names := first_names(path)) is None:
        return None
    return set(names) if names[:1] == ["object_id"] else set()


def _own_format(path: str) -> str:
    """The format, h5 or csv, of a dataset that a tool of ours wrote. Empty for any other file."""
    names = _columns(path)
    return "h5" if names is None else "csv" if {"status", "reason"} <= names else ""


def _made_from(keyword: str, path: str, folder: str, signature: str) -> bool:
    """Whether a file is what an earlier run made of this folder."""
    if (names := _columns(path)) is not None:
        marks = {"file", "row"} if keyword == "rejects" else {"status", signature}
        return {"reason", *marks} <= names - {""}
    with suppress(RevmapError):
        for stored in open_datasets(path, tables=()):
            for step in stored.history[-1:]:
                return any(_same(word, folder) for word in shlex.split(step["command"]))
    return False


def check_remade(path: str, result: Stored) -> None:
    """CSV has no history, so only its objects show that it was made of the folder that holds it."""
    if _own_format(path) == "csv":
        remade = set(decode(result.ids()).tolist())
        for earlier in open_datasets(path, tables=()):
            if lost := [name for name in decode(earlier.ids()).tolist() if name not in remade]:
                raise UsageError(
                    f"{flag('output', path)} is in an input folder, and would lose the object "
                    f"{lost[0]}; name another file, or delete this one"
                )


def check_outputs(
    outputs: Sequence[tuple[str, str]],
    inputs: Sequence[str],
    side_inputs: Sequence[str] = (),
    in_place: str = "",
    signature: str = "",
) -> set[str]:
    """Raise UsageError if writing an output would lose an input, or another output.

    Args:
        outputs: Each output's keyword and path.
        inputs: The files and folders of data.
        side_inputs: Those that options name.
        in_place: The format of "output", if it will hold all that the data held.
        signature: A column that this tool's CSV always has. With none, no CSV is taken for its own.

    Returns:
        The real paths of the outputs of an earlier run that lie in an input folder. They are not
        to be read.
    """
    files = [(keyword, path) for keyword, path in outputs if not is_stream(path)]
    if len({os.path.realpath(path) for _, path in files}) < len(files):
        names = " and ".join(flag(keyword) for keyword, _ in files)
        raise UsageError(f"{names} name one file, and one would overwrite the other")
    earlier: set[str] = set()
    for keyword, path in files:
        if not holds_data(path):
            continue
        adds = keyword == "output" and in_place and _own_format(path) == in_place
        lost = [
            name for name in (side_inputs if adds else [*inputs, *side_inputs]) if _same(name, path)
        ]
        for folder in [*inputs, *side_inputs]:
            found = [name for name in _within(folder) if _same(name, path)]
            if found and _made_from(keyword, path, folder, signature):
                earlier.update(map(os.path.realpath, found))
            else:
                lost += found
        if lost:
            which = "stdin" if lost[0] == "-" else lost[0]
            raise UsageError(
                f"{flag(keyword, path)} would overwrite the input {which}, and lose what it "
                "holds; name another file"
            )
    return earlier
