"""The manual's LSDB recipe, on a simulated catalogue laid out as ZTF's is. See `make test-lsdb`."""

import re

import numpy as np
import pandas as pd
import pytest

import revmap_cli as rm

COUNT = 60


def as_ztf(mock, ra, dec):
    """One row for each band of each object, with a nested column of magnitudes."""
    from nested_pandas import NestedFrame

    rows = []
    for number, source in enumerate(mock):
        for code, band in enumerate("gri", 1):
            time, flux, error = source.curve(band)
            epochs = {"hmjd": time, "mag": 23.9 - 2.5 * np.log10(flux)}
            epochs |= {
                "magerr": 2.5 / np.log(10) * error / flux,
                "catflags": np.zeros(len(time), int),
            }
            place = {"objra": ra[number], "objdec": dec[number], "filterid": code}
            rows.append({"objectid": 500_001_100_000_000 + code * 10**11 + number} | place | epochs)
    return NestedFrame.from_lists(NestedFrame(rows), list_columns=list(epochs), name="lightcurve")


@pytest.mark.filterwarnings("ignore")  # LSDB uses parts of pandas that are deprecated
def test_the_recipe_scores_every_quasar_as_one_call_would(request):
    lsdb = pytest.importorskip("lsdb", reason="make test-lsdb runs this")
    mock = rm.mock(all_bands=True, cadence="rubin", count=COUNT, quiet=True)
    rng = np.random.default_rng(0)
    ra, dec = rng.uniform(0, 120, COUNT), rng.uniform(-20, 20, COUNT)
    names = {"ra_column": "objra", "dec_column": "objdec", "catalog_name": "ztf"}
    frame = as_ztf(mock, ra, dec)
    lsdb.from_dataframe(frame, lowest_order=0, highest_order=1, **names).write_catalog("ztf")
    quasars = pd.DataFrame({name: mock.rows[name] for name in ("redshift", "log_l5100")})
    quasars = quasars.assign(name=mock.rows["object_id"], ra=ra, dec=dec)

    page = (request.config.rootpath / "docs" / "python.md").read_text("utf-8")
    recipe = re.search(r"<!-- lsdb -->\n```python\n(.*?)```", page, re.DOTALL)[1]
    exec(recipe, found := {"quasars": quasars, "survey": "ztf"})

    parts = rm.read(*found["files"]["path"])
    assert len(found["files"]) > 2 and sorted(parts.rows["object_id"]) == sorted(quasars["name"])
    whole = rm.crossmatch(rm.from_table(frame, quiet=True), catalogue=quasars, quiet=True)
    expected = rm.stack(rm.echo(whole, quiet=True), quiet=True)
    for column in ("n", "response"):
        assert found["stack"].rows[column] == pytest.approx(
            expected.rows[column], abs=0.1, nan_ok=True
        )
