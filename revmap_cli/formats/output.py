"""Outputs that appear whole or not at all."""

from __future__ import annotations

import errno
import os
import re
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

from revmap_cli.errors import RevmapError

_unfinished: set[str] = set()
# For each watched output, its state when the run began, and the warning to give if that changes.
_watched: dict[str, tuple[tuple[int, int] | None, Callable[[], None]]] = {}


def remove_unfinished() -> None:
    """Delete half-written outputs. For a signal handler, which ends the process at once."""
    for path in list(_unfinished):
        with suppress(OSError):
            os.unlink(path)


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def report(program: str, text: str) -> None:
    """One line on stderr, whatever characters the ids and file names in it hold."""
    if sys.stderr is not None:
        with suppress(OSError, RuntimeError):
            sys.stderr.write(f"{program}: {printable(text)}\n")
            sys.stderr.flush()


def _descriptor(path: str | None) -> int | None:
    """The open descriptor that a path stands for, if it stands for one."""
    if path in (None, "-", "/dev/stdout"):
        return 1
    if path == "/dev/stderr":
        return 2
    match = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", str(path))
    return int(match[1]) if match else None


def is_stream(path: str | None) -> bool:
    """Whether an output is stdout, a FIFO or a device, and so cannot be replaced by renaming."""
    if path is None or _descriptor(path) is not None:
        return True
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def holds_data(path: str | None) -> bool:
    """Whether an output is a file that already has something in it."""
    if path is None or is_stream(path):
        return False
    return os.path.isfile(path) and os.path.getsize(path) > 0


def is_terminal(path: str | None) -> bool:
    descriptor = _descriptor(path)
    return path == "/dev/tty" if descriptor is None else os.isatty(descriptor)


def real_name(path: str | None) -> str:
    """An output's file name; for stdout, that of the file behind it if the system tells."""
    descriptor = _descriptor(path)
    if descriptor is None:
        return str(path)
    try:
        if sys.platform == "darwin":
            import fcntl

            return os.fsdecode(fcntl.fcntl(descriptor, fcntl.F_GETPATH, bytes(1024)).rstrip(b"\0"))
        return os.readlink(f"/proc/self/fd/{descriptor}")
    except OSError:
        return ""


@contextmanager
def writing(name: str) -> Iterator[None]:
    """Turn a failed write into one line. A closed pipe is not a failure, and passes through."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RevmapError(f"{name}: cannot write: {error.strerror or error}") from None


@contextmanager
def _temporary_beside(path: str) -> Iterator[tuple[IO[bytes], str, str]]:
    target = os.path.realpath(path)
    if os.path.isdir(target) or path.endswith(os.sep):
        raise OSError(errno.EISDIR, "it is a folder")
    exists = os.path.exists(target)
    if exists and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "the file is read-only")
    folder, name = os.path.split(target)
    if not os.path.exists(folder):
        raise OSError(errno.ENOENT, "its folder does not exist")
    temporary = os.path.join(folder, f".{name[:50]}.{os.urandom(6).hex()}.tmp")
    _unfinished.add(temporary)
    try:
        with open(temporary, "x+b") as file:
            if exists:
                with suppress(OSError):  # Some file systems have no modes.
                    os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
            yield file, temporary, target
    finally:
        with suppress(OSError):
            os.unlink(temporary)
        _unfinished.discard(temporary)


def check_writable(path: str | None) -> None:
    """Fail now, rather than after the work, if `path` cannot be written."""
    if (descriptor := _descriptor(path)) is not None:
        with writing(path or "stdout"):
            os.fstat(descriptor)
    elif path is not None and not is_stream(path):
        with writing(path), _temporary_beside(path):
            pass


@contextmanager
def atomic_output(path: str | os.PathLike[str] | None) -> Iterator[IO[bytes]]:
    """A binary file that replaces `path` only if the block ends well.

    None and "-" mean stdout. That, a FIFO or a device is written directly.
    """
    path = "-" if path is None else os.fspath(path)
    with writing("stdout" if path == "-" else path):
        if is_stream(path):
            descriptor = _descriptor(path)
            with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
                yield stream
            return
        with _temporary_beside(path) as (file, temporary, target):
            yield file
            if not file.closed:
                file.flush()
                os.fsync(file.fileno())
            if target in _watched:
                stamp, warn = _watched.pop(target)
                if _stamp(target) not in (stamp, None):
                    warn()
            os.replace(temporary, target)


def _stamp(target: str) -> tuple[int, int] | None:
    try:
        status = os.stat(target)
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


@contextmanager
def watching(path: str, warn: Callable[[str], None]) -> Iterator[None]:
    """Warn of another run that writes `path`: at once if it is on this machine, and in any case
    when its result is replaced. Nobody waits."""
    target = os.path.realpath(path)
    advice = "give each run its own -o, and join them with rm-cat"
    with ExitStack() as stack:
        try:
            import fcntl

            # A lock file would outlive kill -9, so the name picks one byte of an idle device.
            device = stack.enter_context(open("/dev/full", "r+b", buffering=0))
            fcntl.lockf(device, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, zlib.crc32(os.fsencode(target)))
        except BlockingIOError:
            warn(f"warning: another run is writing {path}, and the last to end wins; {advice}")
        except (OSError, ImportError):  # Only Linux has it.
            pass
        late = f"warning: another run wrote {path} while this one ran, and is overwritten; {advice}"
        _watched[target] = _stamp(target), lambda: warn(late)
        stack.callback(_watched.pop, target, None)
        yield
