"""Sort epochs by object in bounded memory, however the input interleaves them."""

from __future__ import annotations

import tempfile
from collections import defaultdict
from typing import IO

import numpy as np

from revmap_cli.errors import RevmapError

# `value` and `error` are as in the file. They serve the error cut and the list of rejects.
RECORD = np.dtype(
    [
        *((name, "i4") for name in ("object", "channel", "file", "line")),
        *((name, "f8") for name in ("mjd", "flux", "flux_err")),
        *(("value", "f4"), ("error", "f4"), ("reject", "i1")),
    ]
)


class EpochSpool:
    """Records go in in any order, and come out by blocks of objects, in the order they came."""

    def __init__(self, block: int, in_memory: int = 1_000_000) -> None:
        self.block = block
        self._in_memory = in_memory
        self._waiting: list[np.ndarray] = []
        self._count = 0
        self._file: IO[bytes] | None = None
        self._extents: dict[int, list[tuple[int, int]]] = defaultdict(list)

    def add(self, records: np.ndarray) -> None:
        if self._count > self._in_memory:
            self._write()
        self._waiting.append(records)
        self._count += len(records)

    def _sorted(self) -> dict[int, np.ndarray]:
        # Joining as bytes spares numpy from comparing the fields of thousands of small arrays.
        records = np.frombuffer(b"".join(part.tobytes() for part in self._waiting), RECORD)
        self._waiting, self._count = [], 0
        blocks = records["object"] // self.block
        order = np.argsort(blocks, kind="stable")
        numbers, starts = np.unique(blocks[order], return_index=True)
        return dict(zip(numbers.tolist(), np.split(records.take(order), starts[1:]), strict=False))

    def _write(self) -> None:
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            for number, records in self._sorted().items():
                self._extents[number].append((self._file.tell(), records.nbytes))
                self._file.write(records.tobytes())
            self._file.flush()
        except OSError as error:
            raise RevmapError(
                f"cannot sort the epochs in {tempfile.gettempdir()} ({error.strerror}); set TMPDIR"
            ) from None

    def finish(self) -> None:
        self._last = self._sorted()

    def read(self, number: int) -> np.ndarray:
        """The records of objects number * block and up. Call `finish` first."""
        parts = []
        for offset, size in self._extents.pop(number, []):
            assert self._file is not None
            self._file.seek(offset)
            parts.append(self._file.read(size))
        if number in self._last:
            parts.append(self._last.pop(number).tobytes())
        return np.frombuffer(b"".join(parts), RECORD)

    def close(self) -> None:
        if self._file:
            self._file.close()
