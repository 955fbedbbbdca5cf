"""The tools as functions: all of them, with every option, and the commands' own results."""

import ast
import doctest
import inspect
import os
import pickle
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.time import Time

import revmap_cli as rm
from revmap_cli.api.call import call
from revmap_cli.api.values import converted
from revmap_cli.commands import common, main
from revmap_cli.settings.options import Settings, option
from revmap_cli.settings.shared import all_options

TOOLS = list(main.TOOLS)
DOCUMENTED = [*TOOLS, "from_arrays", "from_table", "read", "write"]


def test_every_tool_is_offered():
    assert set(main.TOOLS) <= set(rm.__all__) <= set(dir(rm))


@pytest.mark.parametrize("tool", TOOLS)
def test_every_option_is_a_documented_keyword(tool):
    command, function = main.load(tool), getattr(rm, tool)
    text = command.parser().make_context(tool, [], resilient_parsing=True).get_help()
    flags = re.findall(r"^  (?:-\w, )?--([\w-]+)", text.split("Options:")[1], re.MULTILINE)
    names = [flag.replace("-", "_") for flag in flags if flag not in ("help", "version")]
    own = ["ax"] * (tool == "plot")  # A command line has no axes to give.
    assert list(inspect.signature(function).parameters) == ["data", "more", *names, *own]
    described = re.findall(
        r"^    (\w+)(?: \(.*?\))?: \S", function.__doc__.split("Returns:")[0], re.MULTILINE
    )
    assert set(names) <= set(described)
    assert not re.search(r"(?<!\S)--[a-z]", function.__doc__)
    assert pickle.loads(pickle.dumps(function)) is function


def run_example(thing):
    test = doctest.DocTestParser().get_doctest(thing.__doc__, {"rm": rm}, str(thing), None, 0)
    failed, tried = doctest.DocTestRunner().run(test)
    assert tried and not failed


@pytest.mark.parametrize("name", DOCUMENTED)
def test_each_function_has_args_returns_and_an_example_that_works(name):
    function = getattr(rm, name)
    assert all(f"{part}:\n" in function.__doc__ for part in ("Args", "Returns", "Example"))
    assert f"rm.{name}(" in function.__doc__
    run_example(function)


def test_the_other_examples_work():
    for thing in (rm, rm.Dataset.__getitem__, rm.Dataset.to_astropy, rm.Dataset.to_pandas):
        run_example(thing)


def test_importing_loads_nothing_heavy():
    code = "import sys, revmap_cli; print([m for m in ('numpy', 'typer') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_a_call_needs_nothing_of_the_commands():
    code = (
        "import sys, revmap_cli as rm; rm.sffit(rm.mock(count=1));"
        "print([m for m in ('typer', 'h5py', 'revmap_cli.commands') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_an_option_is_stated_once():
    """A new field is a flag, a keyword, a line of help and a check, with no other change."""

    @dataclass(frozen=True)
    class Toy(Settings):
        """A toy."""

        TOOL = "toy"

        lag_days: float = option(2.5, "DAYS", "A lag.", above=0)

    def run_toy(run, settings):
        run.print(f"{settings.lag_days}\n", run.shared.output)

    command = common.tool(Toy)(run_toy)
    assert command.invoke(["--lag-days", "4", "-o", "said"]) == 0
    assert Path("said").read_text() == "4.0\n" and command.invoke(["--lag-days", "0"]) == 2
    shown = command.parser().make_context("toy", [], resilient_parsing=True).get_help()
    assert re.search(r"--lag-days DAYS +A lag. Default: 2.5.", shown)
    assert call(run_toy, Toy, [], {"lag_days": 36 * u.h}).result == "1.5\n"
    with pytest.raises(rm.UsageError, match="^lag_days must be above 0"):
        call(run_toy, Toy, [], {"lag_days": 0})


def test_a_call_writes_the_bytes_that_the_command_does():
    rm.mock(count=2, output="mocks.h5")
    line = "mocks.h5 --lag-range -30 90 --no-extra-noise --detrend 1 -o shell.h5"
    assert main.load("lagfit").invoke(line.split()) == 0
    options = {"lag_range": (-30, 90), "extra_noise": False, "detrend": 1}
    rm.lagfit("mocks.h5", **options, output=Path("python.h5"))
    assert Path("python.h5").read_bytes() == Path("shell.h5").read_bytes()
    in_memory, stored = rm.lagfit(rm.read("mocks.h5"), **options), rm.read("shell.h5")
    np.testing.assert_equal(in_memory.tables, stored.tables)
    assert in_memory.history[-1]["command"] == f"rm-lagfit {line[9:-12]}"


@pytest.mark.parametrize(
    ("tool", "name", "value", "typed"),
    [
        ("lagfit", "line_band", "hb", "--line-band hb"),
        ("lagfit", "line_band", np.array(["ha", "hb"]), "--line-band ha --line-band hb"),
        ("lagfit", "lag_range", [24, 48] * u.h, "--lag-range 1.0 2.0"),
        ("lagfit", "lag_expected", np.float64(0.1), "--lag-expected 0.1"),
        ("lagfit", "width", 5 * u.d, "--width 5.0d"),
        ("lagfit", "fwhm", 3e6 * u.m / u.s, "--fwhm 3000.0"),
        ("lagfit", "fwhm", (3000, 200), "--fwhm 3000+-200"),
        ("lagfit", "fwhm", {"hb": (3000, 200), "ha": 2500}, "--fwhm hb=3000+-200 --fwhm ha=2500"),
        ("lagfit", "pure_line", False, ""),
        ("lagfit", "extra_noise", np.True_, "--extra-noise"),
        ("lagfit", "shard", (1, 8), "--shard 1/8"),
        ("lagfit", "id", 587731185661640908, "--id 587731185661640908"),
        ("ensemble", "edges", np.array([0.5, 1]), "--edges 0.5,1.0"),
        ("intercal", "merge", {"g": ["zg", "V"]}, "--merge g=zg,V"),
        ("clean", "band", {"cont": Path("c.txt")}, "--band cont=c.txt"),
        ("clean", "mjd_range", Time([50000, 50001], format="mjd"), "--mjd-range 50000.0 50001.0"),
        ("crossmatch", "radius", 0.5 * u.arcmin, "--radius 30.0"),
    ],
)
def test_values_become_what_a_user_would_type(tool, name, value, typed):
    [found] = (each for each in all_options(main.load(tool).settings) if each.name == name)
    assert converted(found, value, None)[1] == typed.split()


@pytest.mark.parametrize(
    ("tool", "options", "message"),
    [
        ("lagfit", {"lag_range": (60, 1)}, "lag_range"),
        ("lagfit", {"lag_range": 60}, r"lag_range takes \(min, max\), not 60"),
        ("lagfit", {"lag_range": (1, "x")}, "lag_range takes numbers"),
        ("lagfit", {"lag_range": (1, 2) * u.kg}, "lag_range takes a number in d"),
        ("lagfit", {"pure_line": "no"}, "pure_line takes True or False"),
        ("lagfit", {"stack": {"lag": [1.0]}}, "stack takes a path"),
        ("lagfit", {"method": "guess"}, "method"),
        ("lagfit", {"jobs": 0}, "jobs must be 1 or more"),
        ("lagfit", {"redshift": [1, 2]}, "redshift takes one value"),
        ("lagfit", {"output": "a.txt"}, "a.txt: name it .h5"),
        ("crossmatch", {}, "give catalogue=FILE, spectra=DIR or redshift=Z"),
        ("ensemble", {"edges": [1, 2]}, "bin_by"),
        ("plot", {"kind": "pie"}, "kind: 'pie' is not one of"),
    ],
)
def test_an_error_names_the_keyword(fit, tool, options, message):
    with pytest.raises(rm.UsageError, match=message) as caught:
        getattr(rm, tool)(fit, **options)
    assert isinstance(caught.value, ValueError) and not re.search(r"(?<!\S)-\D", str(caught.value))


def test_no_error_spells_out_a_flag():
    """They use errors.flag, which names the keyword in Python. Advice to run a command is apart."""
    errors = [
        ast.unparse(node)
        for path in Path(rm.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") in ("UsageError", "RevmapError")
    ]
    assert len(errors) > 100
    assert [text for text in errors if re.search(r"--[a-z]", text.partition("rm-")[0])] == []


def test_a_mistyped_keyword_and_missing_data(fit):
    with pytest.raises(TypeError, match="did you mean 'lag_range'"):
        rm.lagfit(fit, lagrange=(1, 2))
    with pytest.raises(rm.UsageError, match="no data"):
        rm.lagfit()
    with pytest.raises(rm.UsageError, match="from_arrays"):
        rm.lagfit(np.arange(5.0))
    assert len(rm.mock(n=2)) == 2


def test_one_failure_travels_on_but_all_failing_raises(fit):
    mixed = [fit[0], rm.from_arrays({"g": ([1, 2], [1, 2], 0.1)}, name="short")]
    assert rm.sffit(mixed).rows["status"].tolist() == ["ok", "too_few_epochs"]
    for options, cause in (
        ({"strict": True}, "short"),
        ({"band": "K"}, "in band K .*; check band$"),
    ):
        with pytest.raises(rm.RevmapError, match=cause) as caught:
            rm.sffit(mixed, **options)
        assert not caught.value.dataset["short"].ok


def test_a_call_leaves_no_trace(fit, capfd, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "svg")
    before, lags = dict(os.environ), fit.rows["lag"].copy()
    catalogue = {"object_id": fit.rows["object_id"], "mine": [1, 2, 3]}
    matched = rm.crossmatch(fit, catalogue=catalogue, by="id", quiet=True)
    figure = rm.plot(fit[0], kind="lag", quiet=True)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert capfd.readouterr() == ("", "") and os.environ == before and os.listdir() == []
    assert "revmap-" not in str(matched.history) and "from Python" in str(matched.history)
    np.testing.assert_array_equal(fit.rows["lag"], lags)


def test_text_and_single_tables(fit):
    assert "rm-lagfit" in repr(rm.cat(fit, history=True))
    assert "deluxetable" in rm.table(fit, format="aastex")
    assert rm.cat(fit, table="lags", columns=["object_id", "lag"]).colnames == ["object_id", "lag"]
    assert len(rm.cat(fit, id=[])) == 0 and len(rm.cat(fit, ids=["mock000002"])) == 1


def test_the_example_in_the_manual(request):
    page = (request.config.rootpath / "docs" / "python.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert rm.read("q1.h5")["q1"]["verdict"] == "detected" and os.path.getsize("q1.png")
