"""Past a limit, a tool refuses in one line, and within a cap on memory and on CPU time."""

import os

import numpy as np
import pytest

import revmap_cli as rm
from revmap_cli.commands import load
from revmap_cli.errors import ObjectError
from revmap_cli.settings import TOOLS
from revmap_cli.settings.shared import MOST_IDS, all_options
from revmap_cli.stages.each import check_size

CAP = "ulimit -t 5; ulimit -v 2000000 2>/dev/null;"


def campaign(bands, telescopes=1):
    time = np.arange(10.0 + 2 * telescopes)
    curve = time, 5 + np.sin(time / 9), 0.1, (time % telescopes).astype(int).astype(str)
    return rm.from_arrays({f"b{n}": curve for n in range(bands)})


@pytest.mark.parametrize(
    ("tool", "size", "said"),
    [
        ("rm-intercal", (2, 1000), "1,000 telescopes, over the limit of 100"),
        ("rm-bandfit", (201, 1), "201 bands, over the limit of 180"),
    ],
)
def test_an_object_that_is_too_large(sh, tmp_path, tool, size, said):
    rm.write(campaign(*size), tmp_path / "a.h5")
    error = sh(f"{CAP} {tool} a.h5 -o b.h5", status=1).stderr
    assert said in error and error.count("\n") == 1


def test_a_large_campaign_is_within_the_limits_and_too_many_lines_are_not():
    [source] = campaign(130, 30)
    check_size(source.tables | {"line_curves": {"band": np.array(source.bands[:31])}})
    with pytest.raises(ObjectError, match="65 lines, over the limit of 64"):
        check_size(source.tables | {"line_curves": {"band": np.array(source.bands[:65])}})


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("rm-lagfit a.h5 --method iccf --trials 2000000000", 2),
        ("rm-lagfit a.h5 --method mcmc --walkers 1000 --steps 1000000", 2),
        ("rm-lagfit a.h5 --pure-line $(seq -f '--line-band b%g' 200)", 2),
        (f"seq {MOST_IDS + 2} | rm-cat a.h5 --ids -", 1),
        ("rm-cat a.h5 --ids /dev/zero", 1),
    ],
)
def test_options_that_ask_too_much(sh, tmp_path, line, status):
    rm.write(campaign(2), tmp_path / "a.h5")
    error = sh(f"{CAP} {line}", status=status).stderr
    assert "over the limit of" in error and error.count("\n") == 1


# A huge one of these only keeps or cuts objects, or names a seed.
COSTLESS = {"seed", "head", "top", "min_epochs", "min_pairs"}


@pytest.mark.parametrize("tool", TOOLS)
def test_every_count_has_a_limit(tool, capfd):
    for option in all_options(load(tool).settings):
        if option.kind is int and not option.choices and option.name not in COSTLESS:
            more = ["--all-bands"] if option.name == "telescopes" else []
            assert load(tool).invoke([os.devnull, option.flag, "2000000000", *more]) == 2
            assert f"{option.flag}: 2,000,000,000 is over the limit" in capfd.readouterr().err
