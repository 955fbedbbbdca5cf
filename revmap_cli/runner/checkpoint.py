"""A journal of finished batches, so that an interrupted run can carry on.

Each record is keyed on the batch that went in and on the run's settings and version, so a stale
result is never found. Records hold JSON and raw arrays: reading one runs no code.
"""

from __future__ import annotations

import hashlib
import json
import os
import struct
import time
import zlib
from contextlib import suppress
from typing import IO, Any

from revmap_cli.dataset import Dataset
from revmap_cli.formats.output import writing
from revmap_cli.formats.spool import pack, unpack

SUFFIX = ".resume"
# After an error, a journal is worth keeping only if it saves this much work.
WORTH_KEEPING_SECONDS = 60

_MAGIC = b"revmap checkpoint 1\n"
_RECORD = struct.Struct("<32sQI")  # key, size, CRC-32


class Checkpoint:
    def __init__(self, output: str, identity: Any) -> None:
        self.path = output + SUFFIX
        self.reused = 0
        self._identity = hashlib.sha256(json.dumps(identity).encode()).digest()
        self._records: dict[bytes, tuple[int, int, int]] = {}
        self._file: IO[bytes] | None = None
        self._first_save: float | None = None
        if os.path.exists(self.path):
            with writing(self.path):
                self._file = self._open()

    def _open(self) -> IO[bytes]:
        """Index the records that are whole, and drop a torn last one."""
        file = open(self.path, "a+b")  # noqa: SIM115 (closed by `close`)
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        header, end = file.read(len(_MAGIC)), 0
        if header == _MAGIC:
            end = len(header)
            while end + _RECORD.size <= size:
                file.seek(end)
                key, length, crc = _RECORD.unpack(file.read(_RECORD.size))
                if not length or end + _RECORD.size + length > size:
                    break
                self._records[key] = (end + _RECORD.size, length, crc)
                end += _RECORD.size + length
        file.truncate(end)
        if not end:
            file.write(_MAGIC)
        return file

    def key(self, batch: Dataset) -> bytes:
        return hashlib.sha256(self._identity + pack(batch)).digest()

    def load(self, key: bytes) -> Dataset | None:
        if self._file is None or key not in self._records:
            return None
        position, length, crc = self._records[key]
        self._file.seek(position)
        data = self._file.read(length)
        if zlib.crc32(key + data) != crc:
            return None
        result = unpack(data)
        self.reused += len(result)
        return result

    def save(self, key: bytes, result: Dataset) -> None:
        data = pack(result)
        with writing(self.path):
            self._file = self._file or self._open()
            self._file.write(_RECORD.pack(key, len(data), zlib.crc32(key + data)) + data)
            self._file.flush()
        self._first_save = self._first_save or time.monotonic()

    @property
    def exists(self) -> bool:
        return self._file is not None

    @property
    def worth_keeping(self) -> bool:
        worked = time.monotonic() - self._first_save if self._first_save else 0
        return bool(self._records) or worked > WORTH_KEEPING_SECONDS

    def close(self, keep: bool) -> None:
        file, self._file = self._file, None
        if file is not None:
            with suppress(OSError):
                file.close()
            if not keep:
                with suppress(OSError):
                    os.unlink(self.path)
