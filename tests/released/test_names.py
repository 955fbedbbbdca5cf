"""The names that 6c9ebac (lists 1) and d95d086 (lists 2) offered still work.

The lists beside this file are never edited.
"""

import inspect
import pickle
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

from revmap_cli._released import RENAMED
from revmap_cli.columns import describe
from revmap_cli.commands import main

EACH_RELEASE = pytest.mark.parametrize("release", [1, 2])


def listed(name):
    lines = Path(__file__).with_name(name).read_text().splitlines()
    return [line.split() for line in lines if not line.startswith("#")]


def breaks(place, arguments):
    """Why a call written for these arguments would now fail, or None."""
    module, _, name = place.partition(":")
    try:
        found = reduce(getattr, name.split("."), import_module(f"revmap_cli.{module}".rstrip(".")))
    except (ImportError, AttributeError) as error:
        return f"{place}: {error}"
    try:
        signature = inspect.signature(found)
    except ValueError:  # an exception class, which has none
        return f"{place}: no signature" if arguments else None
    names = [a.strip("*=") for a in arguments]
    positional = [a.strip("=") for a in arguments if a[0] != "*"]
    try:
        signature.bind(**dict.fromkeys(names))
        signature.bind(**{a.strip("*"): None for a in arguments if a[-1] != "="})
        bound = signature.bind_partial(*positional).arguments
    except TypeError as error:
        return f"{place}: {error}"
    moved = [name for name in positional if bound.get(name) != name]
    return f"{place}: {moved} changed place" if moved else None


@EACH_RELEASE
def test_every_function_and_class_takes_its_old_arguments(release):
    found = [breaks(place, arguments) for place, *arguments in listed(f"python-{release}.txt")]
    assert [reason for reason in found if reason] == []


def test_the_check_notices_a_break():
    assert breaks("dataset:take_rows", ["index", "table"])
    assert breaks("dataset:take_rows", ["table"])
    assert breaks("dataset:take_rows", ["table", "index", "gone="])
    assert breaks("formats.surveys.gone:read", [])


def test_an_old_name_is_the_same_module():
    from revmap_cli.formats.surveys import collect, ztf
    from revmap_cli.formats.tables import read

    from revmap_cli.stages.lagfit import LagSettings

    assert collect is import_module("revmap_cli.readers.ingest.collect")
    assert ztf is import_module("revmap_cli.readers.surveys.ztf")
    assert read is import_module("revmap_cli.readers.tables.read")
    for module, names in RENAMED.items():
        assert all(hasattr(import_module(f"revmap_cli.{module}"), name) for name in names)
        assert not hasattr(import_module(f"revmap_cli.{module}"), "never_there")
    assert pickle.loads(b"crevmap_cli.stages.lag_settings\nLagSettings\n.") is LagSettings


@EACH_RELEASE
def test_every_flag_is_still_there(release):
    for tool, *flags in listed(f"flags-{release}.txt"):
        now = {f for p in main.load(tool).parser().params for f in (*p.opts, *p.secondary_opts)}
        assert set(flags) <= now, tool


@EACH_RELEASE
def test_every_column_is_still_described(release):
    assert [name for (name,) in listed(f"columns-{release}.txt") if not describe(name)] == []
