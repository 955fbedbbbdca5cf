"""The Python examples of release 0.1 that use public names still work, word for word."""

import re
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import revmap_cli as rm

TEXT = Path(__file__).with_name("examples-1.txt").read_text()
HDF5, SLURM, STAGES = re.findall(r"```python\n(.*?)```", TEXT, re.DOTALL)


@pytest.fixture
def fitted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mocks = rm.mock(count=2)
    mocks.rows["object_id"] = np.array(["7", "70"])
    return rm.lagfit(rm.sffit(mocks, output="sf.h5"))


def run(code):
    exec(code, names := {})
    return names


def test_stages_and_files(fitted, capsys):
    np.testing.assert_allclose(run(STAGES)["lags"]["lag"], fitted.rows["lag"], rtol=1e-6)
    assert "70 ['g', 'i']" in capsys.readouterr().out and len(rm.read("nearby.h5")) == 2
    np.testing.assert_array_equal(run(HDF5)["mjd"], fitted["70"].table("photometry")["mjd"])


def test_a_cluster(fitted, monkeypatch, tool_env):
    distributed = pytest.importorskip("distributed")

    class Here(distributed.LocalCluster):
        """One worker on this machine stands in for SLURM's jobs."""

        def __init__(self, **_):
            super().__init__(
                n_workers=1,
                processes=False,
                protocol="tcp",
                host="127.0.0.1",
                dashboard_address=None,
            )

        def scale(self, n=0, jobs=0):
            # Closing scales to 0. A worker that outlived its scheduler could hang the close.
            return super().scale(1 if jobs else n)

    monkeypatch.setitem(sys.modules, "dask_jobqueue", SimpleNamespace(SLURMCluster=Here))
    monkeypatch.setenv("PATH", tool_env["PATH"])
    run(SLURM)
    np.testing.assert_allclose(rm.read("lags.h5").rows["lag"], fitted.rows["lag"], rtol=1e-6)
