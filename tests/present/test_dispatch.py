"""Which function draws which input."""

import numpy as np
import pytest

from revmap_cli.commands.plot import command
from revmap_cli.dataset import Dataset, Source
from revmap_cli.errors import RevmapError
from revmap_cli.formats.stream import write_dataset
from revmap_cli.present.figures import draw, style

CHILDREN = ("spectrum", "controls", "continuum", "sizes")


@pytest.fixture
def stack():
    tables = {name: {"lag_rest": np.ones(2)} for name in CHILDREN}
    rows = [Source({"bin": "all", "component": name}, tables) for name in ("MgII", "CIV")]
    return Dataset.from_sources(rows, "components")


@pytest.fixture
def calls(monkeypatch):
    made = []

    def drawer(path):
        return lambda data, options: made.append((path, data)) or style.message_figure("", path)

    monkeypatch.setattr(draw, "_drawer", drawer)
    return made


@pytest.mark.parametrize(
    ("kind", "function"),
    [
        ("auto", "stack.echo_spectrum"),
        ("spectrum", "stack.echo_spectrum"),
        ("echo-spectrum", "stack.echo_spectrum"),
        ("rl", "stack.size_luminosity"),
        ("controls", "stack.controls"),
        ("continuum", "stack.continuum_delay"),
    ],
)
def test_a_stack_is_passed_whole(stack, calls, tmp_path, kind, function):
    write_dataset(stack, tmp_path / "stack.h5")
    assert command.invoke([tmp_path / "stack.h5", "-k", kind, "-o", tmp_path / "a.pdf"]) == 0
    [(path, data)] = calls
    assert path == function and len(data) == 2 and set(data.tables) == set(CHILDREN)


def test_stacks_and_objects_do_not_mix(stack):
    objects = Dataset.from_sources([Source({"object_id": name}) for name in "ab"])
    for data, kind, cause in [
        (stack, "lag", "not for a stack; try response, rl, echo-spectrum"),
        (objects, "controls", "run rm-echo and rm-stack"),
        ([stack, objects], "auto", "drawn alone"),
        ([objects, stack], "auto", "drawn alone"),
    ]:
        with pytest.raises(RevmapError, match=cause):
            draw.figure(data, kind)


@pytest.mark.parametrize(
    ("tables", "kind", "path"),
    [
        ("photometry", "auto", "lagfit.summary"),
        ("telescopes", "auto", "intercal.before_after"),
        ("telescopes lags", "auto", "lagfit.summary"),
        ("telescopes lags bands", "auto", "bandfit.bands"),
        ("lags bands", "object", "bandfit.bands"),
        ("lags bands", "lag", "lagfit.lag"),
    ],
)
def test_one_object_is_drawn_by_what_it_holds(calls, tables, kind, path):
    held = {name: {"lag": np.ones(1)} for name in tables.split()}
    draw.figure(Dataset.from_sources([Source({"object_id": "a"}, held)]), kind)
    assert calls[0][0] == path
