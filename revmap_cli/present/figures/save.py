"""Figures as files: whole or not at all, and the same bytes every time."""

import hashlib
import io
import os
import shutil
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any
from urllib.parse import quote

from matplotlib.figure import Figure

from revmap_cli import __version__
from revmap_cli.formats.output import atomic_output, is_stream
from revmap_cli.formats.spool import scratch_file
from revmap_cli.present.figures import style
from revmap_cli.settings.plot import DPI

_CREATOR = f"revmap {__version__}"
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": _CREATOR},
    "pdf": {"Creator": _CREATOR, "CreationDate": None},
    "svg": {"Creator": _CREATOR, "Date": None},
}
_LONGEST_NAME = 150


def _settled(figure: Figure) -> Figure:
    """Laid out once and for all, which spares savefig a whole trial drawing."""
    if (engine := figure.get_layout_engine()) is not None:
        if figure not in style.LAID_OUT:
            engine.execute(figure)
        figure.set_layout_engine(None)
    return figure


def image(figure: Figure, format: str, dpi: int = DPI) -> bytes:
    with style.styled():
        _settled(figure).savefig(
            file := io.BytesIO(), format=format, dpi=dpi, metadata=_METADATA[format]
        )
    return file.getvalue()


def write(content: bytes, path: str | os.PathLike[str] | None) -> None:
    """None is stdout."""
    with atomic_output(path) as output:
        output.write(content)


def save(figure: Figure, path: str | os.PathLike[str] | None, format: str, dpi: int = DPI) -> None:
    write(image(figure, format, dpi), path)


def save_pages(figures: Iterable[Figure], path: str | None, dpi: int = DPI) -> None:
    """One PDF, written a page at a time. A pipe gets it only once it is complete."""
    from matplotlib.backends.backend_pdf import PdfPages

    with ExitStack() as stack:
        file = output = stack.enter_context(atomic_output(path))
        if is_stream(path):
            file = stack.enter_context(scratch_file())
        with style.styled(), PdfPages(file, metadata=_METADATA["pdf"]) as pages:
            for figure in figures:
                pages.savefig(_settled(figure), dpi=dpi)
        if file is not output:
            file.seek(0)
            shutil.copyfileobj(file, output)


class FileNames:
    """Ids as file names. Each is one plain name that urllib's unquote turns back into the id."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, object_id: str) -> str:
        name = quote(object_id, safe="+", errors="backslashreplace").replace("~", "%7E") or "~"
        if name[0] in ".-":  # Neither hidden, nor a parent folder, nor an option.
            name = f"%{ord(name[0]):02X}{name[1:]}"
        if len(name) > _LONGEST_NAME:
            name = f"{name[: _LONGEST_NAME - 20]}~{hashlib.sha256(name.encode()).hexdigest()[:16]}"
        # Repeated ids, and ids that a case-blind file system confuses, must not overwrite.
        unique, copy = name, 1
        while unique.lower() in self._taken:
            copy += 1
            unique = f"{name}~{copy}"
        self._taken.add(unique.lower())
        return unique
