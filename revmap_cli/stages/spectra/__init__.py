"""Turn a campaign's spectra into light curves, mean and rms spectra, and line widths."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from revmap_cli.astro.line_windows import (
    ANCHORS,
    CAMPAIGN_LINES,
    OIII,
    Window,
    campaign_line,
    given_windows,
)
from revmap_cli.astro.linefit import Spectrum
from revmap_cli.dataset import Dataset, Source, Table, concat_tables, table_from_rows, take_rows
from revmap_cli.errors import ObjectError
from revmap_cli.readers.spectra import FIRST_MJD, Observation
from revmap_cli.readers.spectral_series import find_series, load
from revmap_cli.runner.run import Run
from revmap_cli.settings.spectra import SpectraSettings
from revmap_cli.stages.crossmatch.spectra import fill_luminosities
from revmap_cli.stages.each import for_each
from revmap_cli.stages.spectra import driver
from revmap_cli.stages.spectra.exposures import Nights, combine, find_narrow_line
from revmap_cli.stages.spectra.lines import Measured, measure_line
from revmap_cli.stages.stale import forget_fits

__all__ = ["SpectraSettings", "run_spectra", "spectra"]

# A line that was not asked for needs this signal-to-noise ratio on a usual night. For the first
# line found, twice that in all the nights together will do.
_LEAST_SNR = 3.0


def spectra(dataset: Dataset, settings: SpectraSettings | None = None) -> Dataset:
    """Measure each object of `readers.spectral_series.find_series`, or any that has `pixels`."""
    chosen = settings or SpectraSettings()
    return for_each(dataset, lambda source: _measure(source, chosen))


def run_spectra(run: Run, settings: SpectraSettings) -> None:
    inputs = [run.source(name) for name in run.inputs()]
    found = find_series(inputs, settings.name, run.earlier_outputs)
    run.progress.total = len(found)
    run.apply(partial(spectra, settings=settings), batches=[found], batch_size=4)


def _median(values: Iterable[float]) -> float:
    known = [value for value in values if math.isfinite(value)]
    return float(np.median(known)) if known else math.nan


def _set_redshift(source: Source, found: Sequence[Observation], given: float | None) -> None:
    if given is not None:
        source.meta["redshift"] = given
    elif not source.number("redshift") >= 0:
        source.meta["redshift"] = _median(one.redshift for one in found)
        if not source.number("redshift") >= 0:
            raise ObjectError("no_redshift", "its spectra need a redshift; give --redshift")
        source.note("redshift taken from the spectra's files")


def _measure(source: Source, settings: SpectraSettings) -> None:
    loaded, given = load(source), given_windows(settings.window)
    source.tables = {n: t for n, t in source.tables.items() if n not in ("pixels", "exposures")}
    found = [one for _, one in loaded]
    if not all(one.problem for one in found):
        _set_redshift(source, found, settings.redshift)
    anchors = {"the given window": given["narrow"][0]} if "narrow" in given else ANCHORS
    unit = _median(one.unit for one in found)
    nights = combine(source, loaded, unit, {} if settings.no_scale else anchors)
    _describe(source, nights, unit, found, settings)

    resolution = settings.resolution
    if resolution is None:
        resolution = _median(one.resolution for one in found)
    lines = _measure_lines(source, nights, settings, given, resolution if resolution > 0 else 0.0)
    if math.isnan(resolution):
        source.note("the widths include the instrument's; --resolution takes it out")
    windows = [(name, *pair) for name, m in lines.items() for pair in m.windows._asdict().items()]
    windows += [(nights.anchor[0], "narrow", nights.anchor[1])] if nights.anchor else []
    if np.isfinite(nights.time).any():
        julian = any(one.julian for one in found)
        window = _add_curves(source, nights, lines, given.get("continuum", ()), julian)
        windows += [("", "continuum", window)] if window else []
    source.tables["windows"] = table_from_rows(
        [
            {"line": name, "window": kind, "wavelength_min": low, "wavelength_max": high}
            for name, kind, (low, high) in windows
        ]
    )


def _describe(
    source: Source,
    nights: Nights,
    unit: float,
    found: Sequence[Observation],
    settings: SpectraSettings,
) -> None:
    """Store the mean and rms spectra, and say what was done to the exposures."""
    series, table = nights.series, source.tables["exposures"]
    mean, variance = series.mean()
    seen = np.isfinite(variance)
    columns = {"wavelength": series.wavelength, "flux_mean": mean, "flux_rms": series.rms()}
    source.tables["mean_spectrum"] = take_rows(columns, seen)
    if not any(one.rest_frame for one in found):
        spectrum = Spectrum(series.wavelength[seen], mean[seen], np.sqrt(variance[seen]))
        fill_luminosities(source, Observation(spectrum, unit=unit), source.number("redshift"))
    used = table["set_aside"] == ""
    source.meta.update(n_spectra=int(used.sum()), n_set_aside=int((~used).sum()))
    source.meta.update(n_nights=int(np.isfinite(nights.time).sum()), spectrum_unit=unit)
    source.meta["scaled_by"] = nights.anchor[0] if nights.anchor else ""
    for remark in dict.fromkeys(note for one in found for note in one.notes):
        source.note(remark)
    for reason in dict.fromkeys(table["set_aside"][~used].tolist()):
        files = table["spectrum_file"][table["set_aside"] == reason]
        which = f"{len(files)} spectra" if len(files) > 1 else files[0] or "a spectrum"
        source.note(f"{which} set aside: {reason}")
    if not nights.anchor and not settings.no_scale:
        source.note("no narrow line is strong enough to scale by, so the fluxes are as they came")
    if np.isnan(table["mjd"][used]).any():
        source.note("spectra with no date are in no light curve; a list of files can give dates")


def _measure_lines(
    source: Source,
    nights: Nights,
    settings: SpectraSettings,
    given: Mapping[str, list[Window]],
    resolution: float,
) -> dict[str, Measured]:
    """Add the widths and profiles of the lines asked for, or else of all that are seen."""
    redshift, asked = source.number("redshift"), list(map(campaign_line, settings.line))
    template = find_narrow_line(nights.series, OIII * (1 + redshift))
    lines: dict[str, Measured] = {}
    for name in dict.fromkeys(asked or CAMPAIGN_LINES):
        line = measure_line(
            name,
            nights,
            stretch=1 + redshift,
            template=template,
            given=given.get(name, ()),
            bins=settings.velocity_bins if asked or not lines else 0,
            resolution=resolution,
            rng=source.rng(settings.seed, f"widths of {name}"),
        )
        least = _LEAST_SNR * (1 if lines else min(2 / len(nights.time) ** 0.5, 1))
        if line and (asked or line.snr > least):
            lines[name] = line
            source.meta |= {_column(key, name): value for key, value in line.widths.items()}
            if not line.widths["sigma_line"] > 0:
                source.note(
                    f"{name} shows too little variation, or has too few nights, for an rms width"
                )
        elif asked:
            source.note(f"the spectra do not cover {name} and its continuum; see --window")
    if not lines:
        low, high = nights.series.edges[[0, -1]] / (1 + redshift)
        raise ObjectError(
            "no_line",
            f"at z = {redshift:g} the spectra span {low:.0f}-{high:.0f} A, which shows "
            f"{'no ' + ' or '.join(asked) if asked else 'no line'} with continuum on both sides; "
            "check --redshift, or give --line and --window",
        )
    source.tables["line_widths"] = table_from_rows(
        [{"line": n} | m.widths for n, m in lines.items()]
    )
    source.tables["line_profiles"] = concat_tables([line.profile for line in lines.values()])
    return lines


def _column(width: str, line: str) -> str:
    stem = width.removesuffix("_err")
    return f"{stem}_{line.lower()}{width.removeprefix(stem)}"


def _add_curves(
    source: Source,
    nights: Nights,
    lines: Mapping[str, Measured],
    given: Sequence[Window],
    julian: bool,
) -> Window | None:
    """Add the light curves to any photometry, and choose the driver. Returns its own window."""
    time = nights.time[np.isfinite(nights.time)]
    own = driver.own_continuum(
        nights, *next(iter(lines.items())), 1 + source.number("redshift"), given
    )
    curves: list[Table] = [own[0]] if own else []
    curves += [curve for line in lines.values() for curve in line.curves]
    if before := source.tables.pop("photometry", None):
        # An earlier run's curves give way to the new ones.
        stale = np.isfinite(before.get("flux_err_shared", np.full(len(before["band"]), np.nan)))
        stale |= np.isin(before["band"], concat_tables(curves)["band"])
        if not stale.all():
            source.tables["photometry"] = take_rows(before, ~stale)
            driver.match_clocks(source, time, julian)
    if forget_fits(source):
        source.note("dropped the fits that were made before the spectra were added")
    # Photometry shares no error with the lines, so it is preferred unless it is far sparser.
    band = driver.photometric_driver(source, time, max(len(time) // 2, 5) if own else 5)
    if source.text("continuum_band") in source.bands:
        band = source.text("continuum_band")
    source.meta["continuum_band"] = band or (str(own[0]["band"][0]) if own else "")
    if band:
        source.note(f"band {band} of the photometry is the continuum")
    elif not own:
        source.note("the spectra hold no continuum; add a dataset of photometry to drive the lines")
    source.tables["photometry"] = concat_tables([source.tables.get("photometry", {}), *curves])
    source.tables["line_curves"] = concat_tables([line.bands for line in lines.values()])
    source.meta.update(flux_unit="arbitrary", n_epochs=len(source.tables["photometry"]["band"]))
    if np.median(time) < FIRST_MJD:
        source.meta["time_axis"] = source.text("time_axis") or "days"
    return own[1] if own else None
