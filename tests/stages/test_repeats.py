import numpy as np
import pytest

from revmap_cli.dataset import Dataset, Source
from revmap_cli.errors import ObjectError
from revmap_cli.stages.mock import repeated
from revmap_cli.stages.repeats import Repeats

FIRST = {"object_id": "70", "survey": "sdss", "redshift": 1.2, "ra": 359.9999, "dec": 60.0}
OTHER = {"object_id": "ZTF1", "survey": "ztf"}
NOWHERE = {"ra": np.nan, "dec": np.nan}


def counted(metas, parts="aaaaaa"):
    repeats, count = Repeats(), 0
    for k, (meta, part) in enumerate(zip(metas, parts, strict=False)):
        try:
            repeats.admit(Source(meta), np.full(3, meta.get("value", k)), part)
            count += 1
        except ObjectError as error:
            assert "counts once" in error.reason
    return count


@pytest.mark.parametrize(
    ("second", "count"),
    [
        (OTHER | {"ra": 0.0005, "redshift": 1.21}, 1),  # 1.1 arcsec away, across RA 0
        (OTHER | {"ra": -0.0001}, 1),
        (OTHER | {"dec": 60.0006}, 2),
        (NOWHERE, 1),
        (NOWHERE | {"survey": "ztf"}, 2),
        (NOWHERE | {"redshift": 0.4}, 2),
        (NOWHERE | OTHER | {"value": 0}, 1),
    ],
)
def test_a_repeat_is_known_by_its_position_its_name_or_its_values(second, count):
    assert counted([FIRST, FIRST | second]) == count


@pytest.mark.parametrize("missing", [0.0, -999.0, np.nan])
def test_objects_that_lack_a_position_are_not_one_object(missing):
    assert counted([{"object_id": k, "ra": missing, "dec": missing} for k in "abc"]) == 3


def test_a_name_repeats_without_a_redshift():
    assert counted([{"object_id": "a"}, {"object_id": "a"}]) == 1


def test_each_line_of_an_object_counts():
    assert counted([FIRST] * 3, parts=["Hbeta", "Halpha", "Hbeta"]) == 2


def test_mocks_on_one_template_are_different_objects():
    [copies] = repeated([Dataset.from_sources([Source(FIRST)])], 4)
    assert counted([source.meta for source in copies]) == 4
