import csv

import numpy as np
import pytest

from revmap_cli.commands.forecast import command
from revmap_cli.errors import UsageError
from revmap_cli.formats.stream import write_dataset
from revmap_cli.settings.lagfit import LagSettings
from revmap_cli.stages.forecast import ForecastSettings, forecast, recovery
from revmap_cli.stages.mock import MockSettings, blanks, mock

SHARP = LagSettings(transfer="delta", extra_noise=False)


def survey(**options):
    """One object on Stripe 82's seasons."""
    return mock(next(blanks(1)), MockSettings(**options))


def test_lags_that_the_seasons_sample_are_recovered_more_than_those_in_the_gaps():
    """A weaker line at so short a lag would be recovered, but could be the continuum's delay."""
    (source,) = survey(line_fraction=1.0, error=0.003)
    table = recovery(source, ForecastSettings((30, 180), 6, "2d", SHARP))
    assert table["lag"].tolist() == [30, 180]
    assert table["recovered"][0] > 0.8 and table["detected"][0] > 0.8
    assert table["recovered"][1] < 0.4


def test_the_prior_does_not_give_the_answer_away():
    dataset = survey(line_fraction=0.001)
    expected = dataset.rows["lag_expected"][0]
    (source,) = forecast(dataset, ForecastSettings((expected,), 10, fit=SHARP))
    table = source.tables["recovery"]
    assert table["recovered"][0] < 0.35 and table["detected"][0] == 0
    assert source.number("expected_recovery") == table["recovered"][0]
    assert np.array_equal(source.tables["photometry"]["flux"], dataset.tables["photometry"]["flux"])


@pytest.mark.parametrize(
    "options", [{"tolerance": "5"}, {"tolerance": "soon"}, {"mocks": 0}, {"lags": (-3.0,)}]
)
def test_bad_settings_name_their_option(options):
    with pytest.raises(UsageError, match=next(iter(options))):
        ForecastSettings(**options)


def test_the_command_tries_lags_about_the_expected_one(tmp_path):
    dataset = survey()
    write_dataset(dataset, tmp_path / "in.h5")
    args = [tmp_path / "in.h5", "--mocks", 1, "--preset", "paper", "--table", "recovery"]
    assert command.invoke([*args, "-o", tmp_path / "out.csv"]) == 0
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    ratios = [float(row["lag"]) / dataset.rows["lag_expected"][0] for row in rows]
    assert ratios == pytest.approx(np.geomspace(0.25, 4, 7))
