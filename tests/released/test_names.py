"""The flags and columns that 6c9ebac, d95d086 and 7a0a3ae (lists 1 to 3) offered still work.

The lists beside this file are never edited.
"""

from pathlib import Path

import pytest

from revmap_cli.commands import main
from revmap_cli.dataset.columns import describe


def listed(name):
    lines = Path(__file__).with_name(name).read_text().splitlines()
    return [line.split() for line in lines if not line.startswith("#")]


@pytest.mark.parametrize("release", [1, 2, 3])
def test_every_flag_is_still_there(release):
    for tool, *flags in listed(f"flags-{release}.txt"):
        now = {f for p in main.load(tool).parser().params for f in (*p.opts, *p.secondary_opts)}
        assert set(flags) <= now, tool


@pytest.mark.parametrize("release", [1, 2])
def test_every_column_is_still_described(release):
    assert [name for (name,) in listed(f"columns-{release}.txt") if not describe(name)] == []
