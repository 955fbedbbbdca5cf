import pytest
from threadpoolctl import threadpool_limits

from revmap_cli.stages.ensemble import EnsembleSettings, ensemble
from revmap_cli.stages.lagfit import lagfit


@pytest.fixture(scope="package", autouse=True)
def one_thread():
    """As in the tools. On busy cores, threads make these small matrices twenty times slower."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)

    with threadpool_limits(1):
        yield


@pytest.fixture(scope="package")
def mocks(tmp_path_factory, one_thread):
    from revmap_cli.commands.mock import command
    from revmap_cli.formats.stream import read_dataset

    path = tmp_path_factory.mktemp("plots") / "mocks.h5"
    assert command.invoke(["-n", "16", "--line-fraction", "0.5", "-q", "-o", path]) == 0
    return read_dataset(path)


@pytest.fixture(scope="package")
def fitted(mocks):
    return lagfit(mocks)


@pytest.fixture
def detected(fitted):
    """The best detection, as a fresh Source."""
    found = [source for source in fitted if source.text("verdict") == "detected"]
    return max(found, key=lambda source: source.number("ln_bayes"))


@pytest.fixture(scope="package")
def bins(fitted):
    return ensemble(fitted, EnsembleSettings(bin_by="redshift", edges=(0.05, 0.15, 0.3, 0.4)))
