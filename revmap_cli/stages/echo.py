"""Reduce all bands of each object to echo scores, and read those back."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.filters import Filter, get_filter
from revmap_cli.dataset import Dataset, Source, Table, concat_tables
from revmap_cli.dataset.columns.echo import RESULT_COLUMNS, RESULT_TABLES
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.models.echo.scores import LAGS, echo_scores
from revmap_cli.numerics.models.echo.symmetric import fit_symmetric, merge
from revmap_cli.runner.run import Run
from revmap_cli.settings.echo import EchoSettings
from revmap_cli.stages.each import for_each
from revmap_cli.stages.multiband import MultiBand, usable_bands

# Memory is about 40 kB an epoch at the most bands.
MOST_EPOCHS, MOST_BANDS = 100_000, 30
_CURVE_NODES = 200


def echo(
    dataset: Dataset,
    settings: EchoSettings | None = None,
    own_filters: Mapping[str, Filter] | None = None,
) -> Dataset:
    chosen = settings or EchoSettings()
    return for_each(dataset, lambda source: _score(source, chosen, own_filters))


def _score(source: Source, settings: EchoSettings, own: Mapping[str, Filter] | None) -> None:
    source.meta = {name: v for name, v in source.meta.items() if name not in RESULT_COLUMNS}
    source.tables = {name: t for name, t in source.tables.items() if name not in RESULT_TABLES}
    bands = usable_bands(source, settings.filters, own, settings.bands)
    _check_size(bands)
    try:
        fit = fit_symmetric(merge(bands.curves, bands.redshift), bands.wavelengths)
        scores, information = echo_scores(fit)
        if not np.isfinite(scores.sum() + information.sum()):
            raise np.linalg.LinAlgError
    except np.linalg.LinAlgError:
        raise ObjectError(
            "singular", "the fit failed; look for wrong errors or repeated rows, and run rm-clean"
        ) from None
    source.meta.update(
        echo_damping=fit.values["damping"],
        echo_smoothing=fit.values["smoothing"],
        echo_colour=fit.values["slow"] / np.exp(np.log(fit.gains).mean()),
        echo_grey=fit.values["grey"],
        echo_outliers=int(fit.outliers.sum()),
        echo_converged=int(fit.converged),
    )
    if not fit.converged:
        source.note(
            "the fit did not reach its peak (see echo_converged), so rm-stack leaves it out"
        )
    source.tables["echo_bands"] = {
        "band": np.array(bands.names),
        "filter": np.array([curve.name for curve in bands.filters]),
        "wavelength": bands.wavelengths,
        "n_epochs": np.array([len(curve.time) for curve in bands.curves]),
        "amplitude": fit.gains,
        "white_noise": np.sqrt(fit.modes.white),
    }
    source.tables["scores"] = {
        "band": np.repeat(bands.names, len(LAGS)),
        "lag_rest": np.tile(LAGS, len(bands.names)),
        "score": scores.ravel(),
    }
    triangle = information[np.tri(scores.size, dtype=bool).T]
    source.tables["information"] = {"information": triangle.astype(np.float32)}
    # A user's own curves travel with the scores, so that rm-stack needs no other file.
    if kept := [_stored_curve(curve) for curve in bands.filters if not _named(curve.name)]:
        source.tables["filter_curves"] = concat_tables(kept)


def _check_size(bands: MultiBand) -> None:
    if len(bands.names) > MOST_BANDS:
        raise ObjectError(
            "too_many_bands", f"it has over {MOST_BANDS} bands; choose some with --band"
        )
    if (count := sum(len(curve.time) for curve in bands.curves)) > MOST_EPOCHS:
        raise ObjectError(
            "too_many_epochs",
            f"it has {count} epochs, above the limit of {MOST_EPOCHS}; use rm-clean --bin-nightly",
        )


def _named(name: str) -> Filter | None:
    survey, _, band = name.rpartition("-")
    return get_filter(survey, band)


def _stored_curve(curve: Filter) -> Table:
    wavelength = np.linspace(curve.samples[0][0], curve.samples[0][-1], _CURVE_NODES)
    return {
        "filter": np.full(_CURVE_NODES, curve.name),
        "wavelength": wavelength.astype(np.float32),
        "transmission": curve(wavelength).astype(np.float32),
    }


class StoredScores(NamedTuple):
    """`information` is the upper triangle, row by row."""

    bands: tuple[str, ...]
    filters: tuple[Filter, ...]
    scores: np.ndarray
    information: np.ndarray


def stored_scores(source: Source) -> StoredScores:
    """What rm-echo stored. Raises ObjectError if that is absent or does not hang together."""
    try:
        bands, table = source.tables["echo_bands"], source.tables["scores"]
        scores = table["score"].astype(float)
        triangle = source.tables["information"]["information"].astype(np.float32)
        names, whole = (
            bands["filter"].tolist(),
            np.array_equal(table["lag_rest"][: len(LAGS)], LAGS),
        )
    except (KeyError, ValueError):
        raise ObjectError("no_scores", "it has no echo scores; run rm-echo") from None
    size = len(names) * len(LAGS)
    whole = whole and (len(scores), len(triangle)) == (size, size * (size + 1) // 2)
    if not (whole and np.isfinite(scores).all() and np.isfinite(triangle).all()):
        raise ObjectError("bad_scores", "its echo scores are damaged; run rm-echo again")
    filters = tuple(_named(name) or _own_curve(source, name) for name in names)
    return StoredScores(tuple(map(str, bands["band"].tolist())), filters, scores, triangle)


def _own_curve(source: Source, name: str) -> Filter:
    table = source.tables.get("filter_curves", {})
    if not table or not (rows := table["filter"] == name).any():
        raise ObjectError(
            "bad_scores", f"the curve of its filter {name} is lost; run rm-echo again"
        )
    return Filter(name, *(table[key][rows].astype(float) for key in ("wavelength", "transmission")))


def run_echo(run: Run, settings: EchoSettings) -> None:
    work = partial(echo, settings=settings, own_filters=run.filters(settings.filter_files))
    run.apply(work, batch_size=64, long=True)
