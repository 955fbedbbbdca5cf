"""Each tool as a function. Its stage is imported only when it is called."""

from __future__ import annotations

import functools
import io
from typing import Any, Unpack

import numpy as np

from revmap_cli.api import keywords
from revmap_cli.api.call import call
from revmap_cli.api.docstrings import DATASET, documented
from revmap_cli.api.values import Data
from revmap_cli.dataset import Dataset
from revmap_cli.errors import KeywordError
from revmap_cli.settings.bandfit import BandSettings
from revmap_cli.settings.cat import CatSettings
from revmap_cli.settings.clean import CleanSettings
from revmap_cli.settings.crossmatch import CrossmatchSettings
from revmap_cli.settings.echo import EchoSettings
from revmap_cli.settings.ensemble import EnsembleSettings
from revmap_cli.settings.forecast import ForecastSettings
from revmap_cli.settings.intercal import IntercalSettings
from revmap_cli.settings.lagfit import LagSettings
from revmap_cli.settings.mass import MassSettings
from revmap_cli.settings.mock import MockPlan
from revmap_cli.settings.plot import PlotSettings
from revmap_cli.settings.select import SelectSettings
from revmap_cli.settings.sffit import SfSettings
from revmap_cli.settings.spectra import SpectraSettings
from revmap_cli.settings.stack import StackSettings
from revmap_cli.settings.table import TableSettings

Result = Dataset | Any  # With `table`, an astropy Table.


@documented(
    CleanSettings,
    data="Light-curve files, folders or archives; tables in memory; or a Dataset.",
    returns=f"{DATASET} With `explain`, text.",
)
def clean(data: Data = None, *more: Data, **options: Unpack[keywords.Clean]) -> Result:
    """Survey files in, clean light curves in linear flux out.

    Example:
        >>> rm.write(rm.mock(count=2, cadence="ztf"), "curves.csv", table="photometry")
        >>> data = rm.clean("curves.csv", bin_nightly=True, min_epochs=10)
        >>> data.rows["status"].tolist()
        ['ok', 'ok']
    """
    from revmap_cli.stages.clean.run import run_clean

    if options.get("explain") and options.get("output") is not None:
        raise KeywordError("explain=True writes no data, so leave out output")
    return call(run_clean, CleanSettings, (data, *more), options).result


@documented(IntercalSettings)
def intercal(data: Data = None, *more: Data, **options: Unpack[keywords.Intercal]) -> Result:
    """Put several telescopes' light curves on one scale.

    Example:
        >>> import numpy as np
        >>> mock = rm.mock(count=1, cadence="campaign")[0]
        >>> time, flux, error = mock.curve(mock.bands[0])
        >>> site = np.resize(["A", "B"], len(time))
        >>> gain = np.where(site == "B", 0.5, 1)
        >>> data = rm.from_arrays({"g": (time, gain * flux, gain * error, site)})
        >>> fitted = rm.intercal(data, reference="A", only="scale", table="telescopes")
        >>> fitted["scale"].round(1).tolist()
        [1.0, 2.0]
    """
    from revmap_cli.stages.intercal import run_intercal

    return call(run_intercal, IntercalSettings, (data, *more), options).result


@documented(
    SpectraSettings,
    data="Files or folders of spectra; a table with a row for each pixel; or a Dataset.",
)
def spectra(data: Data = None, *more: Data, **options: Unpack[keywords.Spectra]) -> Result:
    """Turn a campaign's spectra into light curves, mean and rms spectra, and line widths.

    Example:
        >>> curves = rm.spectra(rm.mock(spectra="inflow"), line="Hbeta", velocity_bins=3)
        >>> curves[0].bands
        ['cont5100', 'Hbeta', 'Hbeta_v1', 'Hbeta_v2', 'Hbeta_v3']
    """
    from revmap_cli.stages.spectra import run_spectra

    return call(run_spectra, SpectraSettings, (data, *more), options).result


@documented(CrossmatchSettings)
def crossmatch(data: Data = None, *more: Data, **options: Unpack[keywords.Crossmatch]) -> Result:
    """Attach catalogue properties and spectra, by position or id.

    Example:
        >>> mine = {"object_id": ["mock000001", "mock000002"], "fwhm_hbeta": [3100.0, 4500.0]}
        >>> matched = rm.crossmatch(rm.mock(count=2), catalogue=mine, by="id")
        >>> matched["mock000002"]["fwhm_hbeta"]
        4500.0
    """
    from revmap_cli.stages.crossmatch import run_crossmatch

    return call(run_crossmatch, CrossmatchSettings, (data, *more), options).result


@documented(SelectSettings, returns=f"{DATASET} With `explain`, text.")
def select(data: Data = None, *more: Data, **options: Unpack[keywords.Select]) -> Result:
    """Choose line and bands, predict the lag, keep the objects worth fitting.

    Example:
        >>> best = rm.select(rm.mock(count=10), top=3)
        >>> len(best), best[0]["expected_snr"] >= best[2]["expected_snr"]
        (3, True)
    """
    from revmap_cli.stages.select.run import run_select

    return call(run_select, SelectSettings, (data, *more), options).result


@documented(SfSettings)
def sffit(data: Data = None, *more: Data, **options: Unpack[keywords.Sffit]) -> Result:
    """Fit the continuum's structure function.

    Example:
        >>> fit = rm.sffit(rm.mock(count=2), model="drw")
        >>> fit.to_astropy()["sf_tau"].unit
        Unit("d")
    """
    from revmap_cli.stages.sffit import run_sffit

    return call(run_sffit, SfSettings, (data, *more), options).result


@documented(LagSettings)
def lagfit(data: Data = None, *more: Data, **options: Unpack[keywords.Lagfit]) -> Result:
    """Fit the lag; derive BLR size and black-hole mass.

    Example:
        >>> data = rm.mock(count=1, cadence="campaign", pure_line=True, lag=12)
        >>> fit = rm.lagfit(data, pure_line=True, lag_range=(1, 60))
        >>> lags = fit.table("lags")
        >>> print(lags["verdict"][0], lags["lag_lo95"][0] < 12 < lags["lag_hi95"][0])
        detected True
    """
    from revmap_cli.stages.lagfit import run_lagfit

    return call(run_lagfit, LagSettings, (data, *more), options).result


@documented(EnsembleSettings)
def ensemble(data: Data = None, *more: Data, **options: Unpack[keywords.Ensemble]) -> Result:
    """Combine objects into the scale of an R-L or M-L relation.

    Example:
        >>> lags = rm.lagfit(rm.mock(count=8))
        >>> bins = rm.ensemble(lags, bin_by="redshift", edges=[0, 0.2, 1])
        >>> len(bins), int(bins.rows["n"].sum())
        (2, 8)
    """
    from revmap_cli.stages.ensemble import run_ensemble

    return call(run_ensemble, EnsembleSettings, (data, *more), options).result


@documented(EchoSettings)
def echo(data: Data = None, *more: Data, **options: Unpack[keywords.Echo]) -> Result:
    """Reduce all bands of each object to echo scores.

    Example:
        >>> scores = rm.echo(rm.mock(all_bands=True, count=2))
        >>> "scores" in scores.names
        True
    """
    from revmap_cli.stages.echo import run_echo

    return call(run_echo, EchoSettings, (data, *more), options).result


@documented(StackSettings)
def stack(data: Data = None, *more: Data, **options: Unpack[keywords.Stack]) -> Result:
    """Combine the scores into an echo spectrum, and a size for each line.

    Example:
        >>> scores = rm.echo(rm.mock(all_bands=True, count=20))
        >>> rm.stack(scores, controls=False)["MgII"]["verdict"]  # It takes thousands.
        'unconstrained'
    """
    from revmap_cli.stages.stack import run_stack

    return call(run_stack, StackSettings, (data, *more), options).result


@documented(MassSettings)
def mass(data: Data = None, *more: Data, **options: Unpack[keywords.Mass]) -> Result:
    """Give each object a mass from the relation that rm.stack fitted.

    Example:
        >>> scores = rm.echo(rm.mock(all_bands=True, count=30))
        >>> stack = rm.stack(scores, controls=False)
        >>> mine = rm.cat(scores[:1], set={"fwhm_mgii": 4000})
        >>> weighed = rm.mass(mine, stack=stack, line="MgII", include_unconstrained=True)
        >>> weighed.to_astropy("masses")["log_mbh"].unit
        Unit("dex(solMass)")
    """
    from revmap_cli.stages.mass import run_mass

    return call(run_mass, MassSettings, (data, *more), options).result


@documented(BandSettings)
def bandfit(data: Data = None, *more: Data, **options: Unpack[keywords.Bandfit]) -> Result:
    """Fit all bands of one object: each band's lag, the disc, and its lines.

    Example:
        >>> data = rm.mock(all_bands=True, count=1)
        >>> bands = rm.bandfit(data, reference="g", no_lines=True, table="bands")
        >>> bands["band"].tolist(), bands["lag"].unit
        (['u', 'g', 'r', 'i', 'z'], Unit("d"))
    """
    from revmap_cli.stages.bandfit import run_bandfit

    return call(run_bandfit, BandSettings, (data, *more), options).result


@documented(
    PlotSettings,
    returns="A matplotlib Figure; None for a report, or for many pages or files.",
    more=(
        "ax: Your own matplotlib Axes to draw on; for a kind with several panels, a list of as "
        "many. The figure's size, fonts and saving are then yours.",
    ),
)
def plot(data: Data = None, *more: Data, ax: Any = None, **options: Unpack[keywords.Plot]) -> Any:
    """Draw what any stage wrote.

    Example:
        >>> figure = rm.plot(rm.mock(count=1), kind="lightcurve")
        >>> figure.axes[-1].get_xlabel()
        'MJD [d]'
    """
    from matplotlib.axes import Axes

    from revmap_cli.present.figures import style
    from revmap_cli.present.plot import run_plot

    if ax is None:
        if (figure := call(run_plot, PlotSettings, (data, *more), options).returned) is not None:
            # Jupyter draws a bare Figure only after pyplot has been imported.
            figure._repr_png_ = functools.partial(_png, figure)
        return figure
    if options.get("output") is not None:
        raise KeywordError("with ax the figure is yours to save, so leave out output")
    axes = tuple(np.array(ax, object).flat)  # any nesting of them, in reading order
    if not axes or not all(isinstance(one, Axes) for one in axes):
        raise KeywordError(
            f"ax takes a matplotlib Axes, or a list of them, not {type(ax).__name__}"
        )
    with style.setting(style.GIVEN, axes):
        return call(run_plot, PlotSettings, (data, *more), options).returned


def _png(figure: Any) -> bytes:
    from revmap_cli.present.figures import style

    with style.styled():
        figure.savefig(image := io.BytesIO(), format="png", dpi=110)
    return image.getvalue()


@documented(MockPlan, data="Datasets whose epochs and errors to use. With none, see `cadence`.")
def mock(data: Data = None, *more: Data, **options: Unpack[keywords.Mock]) -> Result:
    """Simulate light curves, with the truth recorded.

    Example:
        >>> rm.mock(count=3, cadence="ztf", lag=40, seed=1).rows["true_lag"].tolist()
        [40.0, 40.0, 40.0]
    """
    from revmap_cli.stages.mock.run import run_mock

    return call(run_mock, MockPlan, (data, *more), options).result


@documented(ForecastSettings)
def forecast(data: Data = None, *more: Data, **options: Unpack[keywords.Forecast]) -> Result:
    """Find which lags each object's epochs and errors can measure.

    Example:
        >>> recovery = rm.forecast(rm.mock(count=1), lags=[30, 100], mocks=2, table="recovery")
        >>> recovery["lag"].tolist()
        [30.0, 100.0]
    """
    from revmap_cli.stages.forecast import run_forecast

    return call(run_forecast, ForecastSettings, (data, *more), options).result


@documented(
    TableSettings, returns="An astropy Table; with `format`, its text; with `output`, None."
)
def table(data: Data = None, *more: Data, **options: Unpack[keywords.Table]) -> Any:
    """Write the table of results for a paper.

    Example:
        >>> lags = rm.lagfit(rm.mock(count=2))
        >>> rm.table(lags)["lag"].unit
        Unit("d")
        >>> rm.table(lags, output="results.tex")
    """
    from revmap_cli.present.tables import as_astropy, run_table

    run = call(run_table, TableSettings, (data, *more), options)
    as_text = run.shared.format or run.shared.output
    return run.result if as_text else as_astropy(run.returned)


@documented(CatSettings, returns=f"{DATASET} With `list`, `list_ids` or `history`, text.")
def cat(data: Data = None, *more: Data, **options: Unpack[keywords.Cat]) -> Result:
    """Merge, filter, convert and view datasets.

    Example:
        >>> data = rm.mock(count=5)
        >>> far = rm.cat(data, where="redshift>0", sort="redshift", descending=True, head=1)
        >>> far[0]["redshift"] == data.rows["redshift"].max().item()
        True
    """
    from revmap_cli.stages.cat import run_cat

    return call(run_cat, CatSettings, (data, *more), options).result
