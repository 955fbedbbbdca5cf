"""Run rm-clean in this process, and look at what it wrote."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from revmap_cli.commands.clean import command
from revmap_cli.formats.stream import read_dataset

CASES = Path(__file__).with_name("readers") / "cases"


@dataclass
class Result:
    sources: dict
    rejects: list
    stderr: str

    @property
    def only(self):
        (source,) = self.sources.values()
        return source

    @property
    def reasons(self):
        return sorted(row["reason"] for row in self.rejects)


@pytest.fixture
def clean(tmp_path, monkeypatch, capfd):
    """`files` are written first, and are the inputs if no arguments are given."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("REVMAP_PRESET", raising=False)
    monkeypatch.setenv("REVMAP_DEBUG", "1")

    def run(*args, files=None, status=0):
        for name, content in (files or {}).items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        for name in ("out.h5", "rejects.out"):
            Path(name).unlink(missing_ok=True)
        code = command.invoke([*(args or files), "-o", "out.h5", "--rejects", "rejects.out"])
        stderr = capfd.readouterr().err
        assert code == status, stderr
        if not Path("out.h5").exists():
            assert stderr.count("\n") == 1, stderr
            return Result({}, [], stderr)
        with open("rejects.out", newline="") as file:
            rejects = list(csv.DictReader(file))
        return Result({source.id: source for source in read_dataset("out.h5")}, rejects, stderr)

    return run


@pytest.fixture
def case(clean):
    return lambda name, *options: clean(str(CASES / name), *options)


def microjansky(mag):
    """From the definition of AB magnitudes in cgs units, not from the product's zero point."""
    return 10 ** (-0.4 * (np.asarray(mag, float) + 48.6)) * 1e29


def rows(template, count=4, start=0):
    """Lines from a template, in which {i} counts."""
    return "".join(template.format(i=i) + "\n" for i in range(start, start + count))
