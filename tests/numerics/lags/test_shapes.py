import pytest

from revmap_cli.stages.lagfit import LagSettings


@pytest.mark.parametrize("spelling", ["tophat", "top-hat"])
def test_a_shape_may_be_spelt_as_in_options_or_as_in_prose(spelling):
    assert LagSettings(transfer=spelling).transfer == "tophat"
