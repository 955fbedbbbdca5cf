"""Choose each object's line and bands, predict its lag, and keep the objects worth fitting."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from revmap_cli.astro import pairs
from revmap_cli.astro.filters import Filter, band_filters
from revmap_cli.astro.lines import LINES, known_line
from revmap_cli.astro.pairs import Band, Pair
from revmap_cli.astro.shares import MAX_REDSHIFT, content
from revmap_cli.dataset import Dataset, Source
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.lags import sampling
from revmap_cli.settings.select import SelectSettings
from revmap_cli.stages.each import for_each
from revmap_cli.stages.select import predict

# The status of an object that a cut removes, and how the count of them is announced.
CUTS = {
    "cut_redshift": "the redshift cut",
    "cut_line": "the line cut (no band pair isolates a line)",
    "cut_epochs": "the epoch cut (--min-epochs)",
    "cut_sampling": "the sampling cut (the expected lag falls between the epoch gaps)",
    "cut_snr": "the signal cut (--min-snr)",
    "cut_rank": "the rank cut (--top)",
}
# What to do about each status, where its reason does not say.
_ADVICE = {
    "cut_redshift": "widen --redshift-range, or leave out the preset",
    "cut_line": "see rm-select --explain, or name --line-band, --continuum and --line-fraction",
    "cut_epochs": "lower --min-epochs to keep it",
    "cut_sampling": "lower --min-pairs, or give --no-sampling-cut",
    "cut_snr": "lower --min-snr to keep it",
    "no_band": "check the bands that rm-clean kept (rm-cat --table photometry)",
    "too_few_epochs": "see what rm-clean removed (--rejects), or name other bands",
    "bad_value": "correct that column (rm-cat --set NAME=VALUE)",
}
_FEWEST_EPOCHS = 3
_TYPICAL_TAU_REST = 300.0


def select(
    dataset: Dataset, settings: SelectSettings, own_filters: Mapping[str, Filter] | None = None
) -> Dataset:
    """Objects that a cut removes are counted in the notes; those that fail travel on."""

    def update(source: Source) -> None:
        before = dict(source.meta)
        try:
            _select_one(source, settings, own_filters)
        except ObjectError as error:
            if error.status in CUTS:
                # What was assumed about an object that is gone would only blur the counts.
                source.notes.clear()
                source.meta["notes"] = before.get("notes", "")
            if advice := _ADVICE.get(error.status):
                raise ObjectError(error.status, f"{error.reason}; {advice}") from None
            raise

    status = dataset.rows.get("status")
    if status is not None and (earlier := np.isin(status, list(CUTS))).any():
        # The cuts of an earlier --keep-all run are judged afresh.
        reset = {"status": np.where(earlier, "ok", status)}
        reset["reason"] = np.where(earlier, "", dataset.rows.get("reason", ""))
        dataset = replace(dataset, rows=dataset.rows | reset)
    result = for_each(dataset, update)
    status, notes = result.rows["status"], result.notes
    for name, cut in CUTS.items():
        if count := int((status == name).sum()):
            notes[f"{'marked' if settings.keep_all else 'removed'} by {cut}"] = count
    if not settings.keep_all:
        result = result.take(~np.isin(status, list(CUTS)))
    result.notes = notes
    return result


def _select_one(
    source: Source, settings: SelectSettings, own_filters: Mapping[str, Filter] | None
) -> None:
    redshift = source.number("redshift")
    known = 0 <= redshift <= MAX_REDSHIFT
    if not (known or math.isnan(redshift)):
        raise ObjectError(
            "bad_redshift",
            f"redshift {redshift:g} is not in 0 to {MAX_REDSHIFT:g}; correct it with rm-crossmatch",
        )
    if settings.redshift_range:
        predict.need_redshift(source)
        low, high = settings.redshift_range
        if not low <= redshift <= high:
            raise ObjectError("cut_redshift", f"redshift is outside {low:g} to {high:g}")

    wish = _wish(source, settings)
    curves = {band: source.curve(band) for band in source.bands}
    filters: dict[str, Filter] = {}
    remarks: list[str] = []
    if known:
        survey = settings.filters or source.text("survey")
        filters, remarks = band_filters(list(curves), survey, own_filters)
    total = source.text("flux_kind") != "difference"
    bands = {name: _band(curves[name], curve, redshift, total) for name, curve in filters.items()}
    for remark in remarks:
        source.note(remark)

    pair = _choose(source, settings, wish, curves, bands)
    if pair.line in LINES and pair.line_band in bands and not _insisted(source, settings):
        share = bands[pair.line_band].content.shares[pair.line]
        if share < pairs.MIN_SHARE / 10:
            raise ObjectError("cut_line", f"{pair.line} does not fall in {pair.line_band}")
    predict.forget_stale(source, pair)
    predict.fill_luminosity(source, curves, bands)
    predict.fill_lag(
        source, pair.line, settings.relation, settings.replace_lag, settings.width_line
    )
    predict.fill_line(source, pair, filters, settings.line_fraction)
    if settings.null_pair:
        pair = _null_pair(source, pair, bands, settings.min_epochs)
    source.meta.update(pair._asdict())
    predict.fill_contamination(source, pair, bands, settings.null_pair)
    _forecast(source, settings, curves[pair.continuum_band], curves[pair.line_band], total)


def _band(curve: LightCurve, passband: Filter, redshift: float, total: bool) -> Band:
    band = Band(content(passband, redshift))
    level, epochs = float(curve.flux.sum()), len(curve.time)
    error = float(curve.error.sum()) / level if total and level > 0 else band.error
    return Band(band.content, error, epochs, float(curve.time[0]), float(curve.time[-1]))


def _wish(source: Source, settings: SelectSettings) -> Pair:
    """What is already decided, by an option, else a column, else a window; "" where nothing is."""
    asked = Pair(settings.line, settings.line_band, settings.continuum)
    line, line_band, continuum = (source.text(name) for name in Pair._fields)
    line = known_line(line) or line
    if asked.line and line and asked.line != line:
        line_band = continuum = ""
    wish = Pair(
        asked.line or line,
        asked.line_band or (line_band if line_band != asked.continuum_band else ""),
        asked.continuum_band or (continuum if continuum != asked.line_band else ""),
    )
    if not settings.windows or (wish.line_band and wish.continuum_band):
        return wish
    redshift = predict.need_redshift(source)
    fits = [
        Pair(*window)
        for low, high, *window in settings.windows
        if low <= redshift <= high and wish.line in ("", window[0])
    ]
    if not fits:
        raise ObjectError("cut_redshift", f"redshift is in no window for {wish.line or 'any line'}")
    fits.sort(key=lambda fit: wish.line_band not in ("", fit.line_band))
    line, line_band, continuum = (a or b for a, b in zip(wish, fits[0], strict=True))
    if line_band == continuum:
        return wish._replace(line=line)
    return Pair(line, line_band, continuum)


def _choose(
    source: Source,
    settings: SelectSettings,
    wish: Pair,
    curves: Mapping[str, LightCurve],
    bands: Mapping[str, Band],
) -> Pair:
    named = [band for band in wish[1:] if band]
    if len(named) == 2 and named[0] == named[1]:
        raise ObjectError("bad_value", f"line_band and continuum_band are both {named[0]}")
    epochs = {band: len(curve.time) for band, curve in curves.items()}
    counts = [epochs.get(band) or len(source.curve(band).time) for band in named]
    counts += sorted((n for band, n in epochs.items() if band not in named), reverse=True)
    if len(counts) < 2:
        raise ObjectError("no_band", f"needs two bands, but has {', '.join(curves) or 'none'}")
    if (fewest := min(counts[:2])) < _FEWEST_EPOCHS:
        raise ObjectError("too_few_epochs", f"one of the two bands has only {fewest} epochs")
    if fewest < settings.min_epochs:
        raise ObjectError("cut_epochs", f"a band has {fewest} epochs, under {settings.min_epochs}")
    if len(named) == 2 and (wish.line or not bands or wish.line_band not in bands):
        return wish

    predict.need_redshift(source)
    if wish.line and wish.line not in LINES:
        raise ObjectError("bad_value", f"line {wish.line} is not one of {', '.join(LINES)}")
    strengths = {line: predict.strength(source, line) for line in LINES if wish.line in ("", line)}
    least = max(settings.min_epochs, _FEWEST_EPOCHS)
    usable = {name: band for name, band in bands.items() if band.epochs >= least}
    if len(named) < 2 and (len(bands) < 2 or any(band not in bands for band in named)):
        lacking = ", ".join(band for band in curves if band not in bands)
        raise ObjectError("no_filter", f"no filter curve for {lacking}; give --filter BAND=FILE")
    if len(named) == 2 and wish.continuum_band not in bands:
        return wish._replace(line=_likeliest(wish.line_band, bands, strengths))
    if pair := pairs.best_pair(usable, strengths, wish.line_band, wish.continuum_band):
        return pair

    # The curves put no line there. A band named with a claimed fraction is a control, and stands.
    if wish.line_band and _insisted(source, settings):
        continuum = wish.continuum_band or pairs.cleanest_partner(usable, wish.line_band)
        if continuum:
            return Pair(_likeliest(wish.line_band, bands, strengths), wish.line_band, continuum)
    if pairs.best_pair(bands, strengths, wish.line_band, wish.continuum_band):
        raise ObjectError("cut_epochs", f"the bands it needs have under {least} epochs")
    where = f" in {wish.line_band}" if wish.line_band else ""
    raise ObjectError("cut_line", f"no pair of bands isolates {wish.line or 'a line'}{where}")


def _insisted(source: Source, settings: SelectSettings) -> bool:
    """Whether the bands stand even where the filter curves put no line in them."""
    claimed = settings.line_fraction is not None or source.number("line_fraction") > 0
    return claimed or bool(source.text("line_band") and not settings.line_band)


def _likeliest(line_band: str, bands: Mapping[str, Band], lines: Mapping[str, float]) -> str:
    """The line that a band holds; if it holds none, the one this object would be searched for."""
    held = bands[line_band].content
    strongest = max(lines, key=held.shares.__getitem__)
    if pairs.holds(held, strongest):
        return strongest
    elsewhere = pairs.best_pair(bands, lines)
    return elsewhere.line if elsewhere else strongest


def _null_pair(source: Source, pair: Pair, bands: Mapping[str, Band], min_epochs: int) -> Pair:
    predict.need_redshift(source)
    if pair.line not in LINES or len(bands) < 2:
        raise ObjectError(
            "no_filter", "--null-pair needs a known line and filters; give --line and --filters"
        )
    share = max(band.content.shares[pair.line] for band in bands.values())
    others = {n: b for n, b in bands.items() if b.epochs >= min_epochs and n != pair.line_band}
    colours = [bands[name].content.rest_wavelength for name in pair[1:] if name in bands]
    redder = len(colours) == 2 and colours[0] > colours[1]
    null = pairs.null_pair(others, pair.line, max(share, pairs.MIN_SHARE), redder)
    if null is None:
        raise ObjectError(
            "cut_line", f"no two bands are free of {pair.line} and other strong lines"
        )
    source.meta["line_fraction_source"] = "claimed (null pair)"
    return null


def _forecast(
    source: Source, settings: SelectSettings, continuum: LightCurve, line: LightCurve, total: bool
) -> None:
    lag = source.number("lag_expected")
    count = source.meta["sampling_pairs"] = sampling.pairs_at_lag(continuum.time, line.time, lag)
    snr, levels = math.nan, [float(c.flux.sum()) / len(c.flux) for c in (continuum, line)]
    if total and min(levels) > 0:
        continuum, line = (
            LightCurve(curve.time, curve.flux / level, curve.error / level)
            for curve, level in zip((continuum, line), levels, strict=True)
        )
        redshift = source.number("redshift")
        tau = _TYPICAL_TAU_REST * (1 + redshift if redshift > 0 else 1)
        sigma = sampling.variability(continuum, tau)
        snr = sampling.expected_snr(
            continuum, line, lag, source.number("line_fraction"), sigma, tau
        )
    else:
        source.note("no expected_snr: it needs total fluxes, and a reference flux is missing")
    source.meta["expected_snr"] = snr
    if settings.sampling_cut and count < settings.min_pairs:
        reason = f"{count} epoch gaps match the expected lag, under {settings.min_pairs}"
        raise ObjectError("cut_sampling", reason)
    if snr < settings.min_snr:
        raise ObjectError("cut_snr", f"expected_snr is under {settings.min_snr:g}")
