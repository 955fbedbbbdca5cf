"""Every file of the inputs, through folders and archives."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import IO, NamedTuple

from revmap_cli.errors import RevmapError
from revmap_cli.readers.lightcurves.file_names import FileName, is_clutter, names_among
from revmap_cli.readers.tables import limits
from revmap_cli.readers.tables.decode import is_dat, text_beside, whole_text
from revmap_cli.readers.tables.files import (
    LimitError,
    Opener,
    is_archive,
    label_of,
    members,
    open_input,
)

_LISTINGS = ("ReadMe", "creamnames.dat")


class Neighbours:
    """What the other files of a folder or of the command line tell of each file, once asked."""

    def __init__(self, labels: Sequence[str] = ()) -> None:
        self._labels = labels

    @cached_property
    def names(self) -> dict[str, FileName]:
        return names_among(self._labels)

    def listing(self, label: str, name: str) -> str:
        """The text of one of `_LISTINGS`, if it may describe this file."""
        return text_beside(label, name)


class _Members(Neighbours):
    """The same for an archive, which is gone through once more if it is asked."""

    def __init__(self, stream: IO[bytes], label: str) -> None:
        self._stream, self._label = stream, label

    @cached_property
    def _texts(self) -> dict[str, str]:
        texts, place = {}, self._stream.tell()
        with suppress(RevmapError):  # the walk itself will come to the damage, and report it
            for name, member in members(self._stream, self._label):
                texts[where := _inside(self._label, name)] = ""
                if member and name.endswith(_LISTINGS):
                    with member() as stream:
                        texts[where] = whole_text(stream, where)
        self._stream.seek(place)
        return texts

    @cached_property
    def names(self) -> dict[str, FileName]:
        return names_among(self._texts)

    def listing(self, label: str, name: str) -> str:
        folders = [label.rsplit("/", up)[0] for up in (1, 2)] if is_dat(label) else []
        return next(filter(None, (self._texts.get(f"{one}/{name}") for one in folders)), "")


class File(NamedTuple):
    """`stream` is open until the next file is asked for. Without one, `problem` says why."""

    label: str
    stream: IO[bytes] | None
    # Found in a folder or an archive, where one bad file must not stop the rest.
    inside: bool
    problem: str = ""
    neighbours: Neighbours = Neighbours()


def walk(path: str, neighbours: Neighbours, skip: Collection[str] = ()) -> Iterator[File]:
    """Files that are plainly not data, and links in archives, have no stream and no problem."""
    if path == "-" or not os.path.isdir(path):
        yield from _open(partial(open_input, path, label_of(path)), label_of(path), 0, neighbours)
        return

    def refuse(error: OSError) -> None:
        raise RevmapError(f"{error.filename}: {error.strerror}")

    for folder, folders, names in os.walk(path, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        if skip:
            names = [n for n in names if os.path.realpath(os.path.join(folder, n)) not in skip]
        links = [name for name in folders if os.path.islink(os.path.join(folder, name))]
        neighbours = Neighbours([os.path.join(folder, name) for name in names])
        for name in sorted(names) + links:
            label = os.path.join(folder, name)
            if is_clutter(name) or (os.path.exists(label) and not os.path.isfile(label)):
                yield File(label, None, True)
            else:
                yield from _open(partial(open_input, label, label), label, 1, neighbours)


def _open(opener: Opener, label: str, depth: int, neighbours: Neighbours) -> Iterator[File]:
    try:
        stream = opener()
    except RevmapError as error:
        if not depth or isinstance(error, LimitError):
            raise
        yield File(label, None, True, str(error))
        return
    with stream:
        if not is_archive(stream):
            yield File(label, stream, depth > 0, "", neighbours)
            return
        if depth >= limits.MAX_NESTING:
            raise LimitError(f"{label}: archives nested beyond the limit of {limits.MAX_NESTING}")
        neighbours = _Members(stream, label)
        try:
            for name, member in members(stream, label):
                where = _inside(label, name)
                if member is None or is_clutter(name):
                    yield File(where, None, True)
                else:
                    yield from _open(member, where, depth + 1, neighbours)
        except RevmapError as error:
            if not depth or isinstance(error, LimitError):
                raise
            yield File(label, None, True, str(error))


def _inside(label: str, name: str) -> str:
    return f"{label}/{name.removeprefix('./')}"
