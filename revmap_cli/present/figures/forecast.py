"""The gaps between epochs, and the lags that they let a fit recover."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.astro.luminosity import positive
from revmap_cli.dataset import Source, Table
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.lags.sampling import gap_histogram
from revmap_cli.present.figures import style
from revmap_cli.present.figures.lines import lines_of, mark_known_lags, title
from revmap_cli.present.figures.options import Options
from revmap_cli.present.figures.sample import epoch_pair

# A forecast made for the figure must take seconds: these many lags, mocks a lag, and epochs.
_LAGS, _MOCKS, _MOST_EPOCHS = 8, 8, 250
# The paper's range of gaps, in days.
_REACH = 600.0


def _small_forecast(source: Source, options: Options, reach: float, epochs: int) -> Table:
    from revmap_cli.settings.lagfit import LagSettings
    from revmap_cli.stages.forecast import ForecastSettings, recovery

    if epochs > _MOST_EPOCHS:
        raise ObjectError("many_epochs", f"{epochs} epochs take too long here; run rm-forecast")
    band = source.text("line_band")
    fit = LagSettings.of(
        options.preset,
        continuum=options.band if options.band != band else "",
        pure_line=source.number("pure_line") == 1,
        seed=options.seed,
    )
    lags = tuple(((np.arange(_LAGS) + 0.5) * reach / _LAGS).tolist())
    return recovery(source, ForecastSettings(lags=lags, mocks=_MOCKS, fit=fit))


def _draw_recovery(ax: Axes, table: Table) -> None:
    for name, marks, colour in (("recovered", "x-", "black"), ("detected", "o--", style.BLUE)):
        ax.plot(table["lag"], 100 * table[name], marks, color=colour, ms=4.5, label=name, gid=name)
    ax.set(ylim=(-5, 125), yticks=range(0, 101, 25), ylabel="Mocks [%]")
    ax.set_xlabel("Gap, or true lag, observed frame [d]")
    style.legend(ax, loc="upper right", ncols=2)


def gaps(source: Source, options: Options) -> Figure:
    lines = lines_of(source, options)
    values = lines[0].values if lines else source
    first, second = (time[np.isfinite(time)] for time in epoch_pair(values, options))
    if not (len(first) and len(second) and second[-1] > first[0]):
        raise ObjectError("too_few_epochs", "it has no gaps between epochs")
    table = source.tables.get("recovery", {})
    reach = min(np.fmax(_REACH, 2 * positive(values.meta, "lag_expected")), np.ptp(first) / 2)
    reach = max(reach, 1.05 * table["lag"].max()) if table else reach or second[-1] - first[0]
    edges = np.linspace(0, reach, 61)
    top, bottom = style.stacked(2, style.COLUMN + 1, 4.8, title(source))
    counts = gap_histogram(first, edges, second)
    top.stairs(counts, edges, fill=True, color="#B5B5B5", gid="gaps")
    mark_known_lags(top, values)
    if lines and lines[0].detected:
        lo, hi = values.estimate("lag")[1:]
        top.axvspan(lo, hi, color=style.BLUE, alpha=0.3, lw=0, label="detected, 68%")
    top.set(xlim=(0, reach), ylim=(0, 1.1 * max(counts.max(), 1)))
    top.set_ylabel(f"Pairs of epochs per {edges[1]:.3g} d")
    top.set_title(f"{len(first)} continuum epochs over {math.ceil(np.ptp(first))} d")
    style.legend(top)
    try:
        _draw_recovery(bottom, table or _small_forecast(source, options, reach, len(second)))
    except ObjectError as error:
        style.message(bottom, f"No recovery curve: {error}", 70)
        top.set_xlabel("Gap, observed frame [d]")
        top.tick_params(labelbottom=True)
    else:
        made = "" if table else f" ({_MOCKS} at each lag; rm-forecast makes more)"
        bottom.set_title(f"Mocks on these epochs{made}")
    return style.figure_of([top])
