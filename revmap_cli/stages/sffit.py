"""Fit each object's continuum structure function."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from revmap_cli.dataset import Dataset, Source
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.gp.kernels import KERNELS, Kernel
from revmap_cli.numerics.models.sffit.seeing import Continuum, fit_seeing
from revmap_cli.numerics.models.sffit.structure import fit_structure, on_edge, widen_outliers
from revmap_cli.runner.run import Run
from revmap_cli.settings.sffit import SfSettings
from revmap_cli.stages import bands
from revmap_cli.stages.each import for_each


def sffit(dataset: Dataset, settings: SfSettings | None = None) -> Dataset:
    settings = settings or SfSettings()

    def update(source: Source) -> None:
        forget_fit(source)
        band = continuum_band(source, settings.band)
        curve = bands.checked_curve(source, band, settings.bin_nightly)
        fit_band(source, band, bands.relative(source, curve, band), settings)

    return for_each(dataset, update)


def continuum_band(source: Source, chosen: str, line_bands: tuple[str, ...] = ()) -> str:
    """The band asked for, else rm-select's, else the first that holds no line."""
    if band := chosen or source.text("continuum_band"):
        return band
    taken = line_bands or (source.text("line_band"),)
    others = [band for band in source.bands if band not in taken]
    if not others:
        raise ObjectError("no_band", "it has no band to serve as the continuum")
    if len(others) > 1:
        source.note(f"no continuum band was named, so the first, {others[0]}, was used")
    return others[0]


def forget_fit(source: Source) -> None:
    """A new fit must not keep the columns of an older one."""
    source.meta = {name: value for name, value in source.meta.items() if name[:3] != "sf_"}


def fit_band(source: Source, band: str, curve: LightCurve, settings: SfSettings) -> None:
    """Fit a curve in relative units, and store the result in the object's columns."""
    kind = KERNELS[settings.model]
    bands.refuse_long(curve, band, kind(1.0, kind.parameter.lo))
    try:
        fit = fit_structure(curve, settings.model, settings.max_gamma, settings.extra_noise)
    except np.linalg.LinAlgError:
        raise ObjectError("singular", f"the errors in {band} are too small to fit") from None
    forget_fit(source)
    meta = source.meta
    meta.update(sf_model=settings.model, sf_band=band, **fit.amplitude.columns("sf_amplitude"))
    meta.update({f"sf_{other.shape_name}": math.nan for other in KERNELS.values()})
    meta.update(fit.shape.columns(f"sf_{kind.shape_name}"))
    derived = kind(fit.amplitude.median, fit.shape.median).derived()
    meta.update({f"sf_{name}": value for name, value in derived.items()})
    meta.update(sf_correlation=fit.correlation, sf_noise=fit.noise)
    meta.update(sf_epochs=len(curve.time), sf_outliers=fit.outliers)
    edges = on_edge(fit, settings.model, settings.max_gamma)
    meta["sf_flags"] = " ".join(f"sf_{name}" for name in edges)


def stored_kernel(source: Source, band: str, model: str = "") -> Kernel | None:
    """The structure function in the object's columns, if it is of this band and model."""
    stored = source.text("sf_model")
    for name, kind in KERNELS.items():
        values = source.number("sf_amplitude"), source.number(f"sf_{kind.shape_name}")
        wanted = stored in ("", name) and model in ("", name)
        if wanted and source.text("sf_band") in ("", band) and all(v > 0 for v in values):
            return kind(*values)
    return None


def with_noise(source: Source, curve: LightCurve) -> LightCurve:
    """The continuum with the errors that its fit implies: outliers widened, extra noise added."""
    return _with_white(source, _widened(source, curve))


def with_seeing(
    source: Source, curve: LightCurve, kernel: Kernel, others: Iterable[LightCurve] = ()
) -> Continuum:
    """As `with_noise`, unless this curve or one of the `others` has noise from seeing."""
    curve = _widened(source, curve)
    found = fit_seeing(curve)
    if found is None and any(map(fit_seeing, others)):
        found = fit_seeing(curve, known=True)
    return found or Continuum(_with_white(source, curve), kernel)


def _widened(source: Source, curve: LightCurve) -> LightCurve:
    return curve if source.number("sf_outliers") == 0 else widen_outliers(curve)[0]


def _with_white(source: Source, curve: LightCurve) -> LightCurve:
    noise = source.number("sf_noise")
    return curve._replace(error=np.hypot(curve.error, noise if noise > 0 else 0.0))


def run_sffit(run: Run, settings: SfSettings) -> None:
    run.apply(partial(sffit, settings=settings), batch_size=64, long=True)
