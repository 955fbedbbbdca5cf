"""Find each object's spectra, and measure the broad lines in them."""

import math
import os
import re
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from revmap_cli.astro import pairs
from revmap_cli.astro.filters import Filter, band_filters, survey_bands
from revmap_cli.astro.linefit import Spectrum, continuum_at, covers, fit_line
from revmap_cli.astro.lines import LINES
from revmap_cli.astro.luminosity import BOLOMETRIC, luminosity_distance, measured
from revmap_cli.astro.shares import MAX_REDSHIFT, content
from revmap_cli.astro.sky import SkyIndex
from revmap_cli.astro.synthetic import band_columns
from revmap_cli.dataset import Dataset, Source, Table, concat_tables, table_from_rows
from revmap_cli.errors import ObjectError, RevmapError
from revmap_cli.readers.spectra import Observation, SpectrumFile, read_spectrum
from revmap_cli.settings.crossmatch import CrossmatchSettings
from revmap_cli.stages.each import for_each

_BIN = 1e-3  # in ln(wavelength), of the copy kept for plots and for other filters
_BAND_COLUMNS: dict[str, Any] = {
    **dict.fromkeys(("line_band", "continuum_band"), ""),
    **dict.fromkeys(("line_fraction", "line_fraction_err", "e", "e_err", "s", "s_err"), math.nan),
    "band_coverage": math.nan,
}
# What may follow an object's id in a file's name: a date or a count.
_REPEAT = re.compile(r"(.+)[_-](?:mjd)?\d+(?:\.\d+)?", re.I)


class SpectrumIndex:
    """Spectra by position, by SDSS plate, MJD and fibre, and by file name."""

    def __init__(self, files: Sequence[SpectrumFile]) -> None:
        self.files = files
        self._sky = SkyIndex(np.array([f.ra for f in files]), np.array([f.dec for f in files]))
        self._rows: dict[str | tuple[int, ...], list[int]] = {}
        self._repeats: dict[str, list[int]] = {}
        for row, file in enumerate(files):
            for key in filter(None, (file.name, file.key)):
                self._rows.setdefault(key, []).append(row)  # type: ignore[arg-type]
            if not file.key and (match := _REPEAT.fullmatch(file.name)):
                self._repeats.setdefault(match[1], []).append(row)

    def find(self, source: Source, radius: float) -> list[SpectrumFile]:
        rows = self._rows.get(source.id, []) + self._repeats.get(source.id, [])
        key = [source.number(name) for name in ("plate", "spectrum_mjd", "fiber")]
        if math.isfinite(sum(key)):
            rows += self._rows.get(tuple(map(int, key)), [])
        if math.isfinite((ra := source.number("ra")) + (dec := source.number("dec"))):
            rows += self._sky.within(ra, dec, radius)[0]
        # One exposure in both SDSS formats is one measurement; `spec-` sorts last, and wins.
        files = [self.files[row] for row in sorted(set(rows))]
        return list({file.key or file.path: file for file in files}.values())

    def as_objects(self, size: int = 16) -> Iterator[Dataset]:
        """One object for each file, named after it, for spectra that have no light curve."""
        names = {file.name: file for file in self.files}
        sources = [Source({"object_id": n, "ra": f.ra, "dec": f.dec}) for n, f in names.items()]
        for start in range(0, len(sources), size):
            yield Dataset.from_sources(sources[start : start + size])

    def named(self, name: str) -> list[SpectrumFile]:
        return [self.files[row] for row in self._rows.get(name, [])]


def _binned(spectrum: Spectrum, line: np.ndarray) -> Table:
    bins = np.floor(np.log(spectrum.wavelength) / _BIN)
    _, index, count = np.unique(bins, return_inverse=True, return_counts=True)
    columns = {"wavelength": spectrum.wavelength, "flux_lambda": spectrum.flux, "flux_line": line}
    table = {name: np.bincount(index, values) / count for name, values in columns.items()}
    table["flux_lambda_err"] = np.sqrt(np.bincount(index, spectrum.error**2)) / count
    return table


def _pair(
    line: str, filters: Mapping[str, Filter], covered: Container[str], redshift: float
) -> pairs.Pair | None:
    """The bands to quote e and s for, until rm-select has chosen."""
    bands = {name: pairs.Band(content(curve, redshift)) for name, curve in filters.items()}
    holder = max(bands, key=lambda name: bands[name].content.shares[line], default="")
    if not holder or bands[holder].content.shares[line] < 1e-3:
        return None
    bands = {name: band for name, band in bands.items() if name == holder or name in covered}
    return pairs.best_pair(bands, {line: 1}, holder) or pairs.Pair(
        line, holder, pairs.cleanest_partner(bands, holder)
    )


def _measure(
    spectrum: Spectrum, redshift: float, filters: Mapping[str, Filter], chosen: pairs.Pair
) -> tuple[list[dict[str, Any]], Table]:
    fits = {n: fit_line(spectrum, redshift, n) for n in LINES if covers(spectrum, redshift, n)}
    good = [fit.profile for fit in fits.values() if fit.flag == "ok"]
    binned = _binned(spectrum, sum(good, np.zeros_like(spectrum.flux)))
    low, high = spectrum.wavelength[[0, -1]]
    covered = {name: curve for name, curve in filters.items() if low < curve.pivot < high}
    rows = []
    for line, fit in fits.items():
        row = {"line": line, "ew": fit.ew, "ew_err": fit.ew_err, "fwhm": fit.fwhm}
        row |= {"fwhm_err": fit.fwhm_err, **_BAND_COLUMNS}
        settled = chosen.line == line and chosen.line_band in filters
        pair = chosen if settled else _pair(line, filters, covered, redshift)
        if fit.flag == "ok" and pair:
            row |= band_columns(binned, redshift, pair, filters, fit.ew_err / fit.ew)
        rows.append(row | {"fit_chi2": fit.chi2, "fit_flag": fit.flag})
    return rows, binned


def fill_luminosities(source: Source, observation: Observation, redshift: float) -> None:
    """Measure the continuum luminosities that the object lacks, if the flux has a known unit."""
    for rest in BOLOMETRIC:
        seen_at = rest * (1 + redshift)
        flux = continuum_at(observation.spectrum, seen_at) * observation.unit * seen_at
        if flux > 0 and redshift > 0 and not measured(source.meta, rest) > 0:
            area = 4 * math.pi * luminosity_distance(redshift) ** 2
            if not 35 < math.log10(area * flux) < 50:
                source.note(
                    "a spectrum's flux is impossible in its stated unit, so it gives no luminosity"
                )
                return
            source.meta[f"log_l{rest}"] = math.log10(area * flux)
            source.meta.pop(f"log_l{rest}_source", None)
            source.note("a luminosity was measured from the spectrum, host and dust included")


def _summarise(source: Source, rows: Sequence[Mapping[str, Any]]) -> None:
    """Weighted means over the good fits replace the catalogue's EW and FWHM."""
    for line in LINES:
        good = [row for row in rows if row["line"] == line and row["fit_flag"] == "ok"]
        for name in ("ew", "fwhm") if good else ():
            weights = np.array([row[f"{name}_err"] for row in good]) ** -2.0
            mean = float(np.average([row[name] for row in good], weights=weights))
            column = f"{name}_{line.lower()}"
            source.meta.update({column: mean, f"{column}_err": float(weights.sum() ** -0.5)})


def _attach(
    source: Source,
    files: Sequence[SpectrumFile],
    settings: CrossmatchSettings,
    own_filters: Mapping[str, Filter] | None,
) -> None:
    survey = settings.filters or source.text("survey")
    bands = source.bands or list(own_filters or survey_bands(survey or "sdss"))
    filters, remarks = band_filters(bands, survey, own_filters)
    rows: list[dict[str, Any]] = []
    copies: list[Table] = []
    chosen = pairs.Pair(*(source.text(name) for name in pairs.Pair._fields))
    for file in files:
        path = os.path.join(file.folder, file.path)
        if not os.path.exists(path):
            raise ObjectError(
                "bad_spectrum",
                f"{path} is gone, or this worker cannot see it; keep the spectra on a disk that "
                "all workers share",
            )
        try:
            observation = read_spectrum(path, "" if settings.spectra_only else source.id)
        except RevmapError as error:
            problem = str(error).replace(path, file.path)
            if settings.spectra_only:
                raise ObjectError(
                    "bad_spectrum", f"{problem}; mend the file, or move it away"
                ) from None
            source.note(f"spectrum not used: {problem}")
            continue
        if math.isnan(source.number("redshift")) and observation.redshift >= 0:
            source.meta["redshift"] = observation.redshift
            source.note("redshift taken from the spectrum's file")
        redshift = source.number("redshift")
        if not 0 <= redshift <= MAX_REDSHIFT:
            raise ObjectError("no_redshift", "its spectrum needs a redshift; give -c or --redshift")
        if observation.rest_frame:
            wavelength, *others = observation.spectrum
            observation.spectrum = Spectrum(wavelength * (1 + redshift), *others)
            observation.unit = math.nan  # its flux may have been shifted too
            source.note("a spectrum's wavelengths are rest-frame, as its file says")
        for remark in remarks + observation.notes:
            source.note(remark)
        if math.isnan(observation.mjd):
            source.note("a spectrum has no date; add a line '# mjd = ...' to its file")
        fits, binned = _measure(observation.spectrum, redshift, filters, chosen)
        about = {"spectrum_number": len(copies) + 1, "spectrum_file": os.path.basename(file.path)}
        rows += [{"line": "", "spectrum_mjd": observation.mjd} | fit | about for fit in fits]
        copies.append(
            binned | {"spectrum_number": np.full(len(binned["wavelength"]), len(copies) + 1)}
        )
        fill_luminosities(source, observation, redshift)
    source.meta["n_spectra"] = len(copies)
    source.tables.update(spectra=table_from_rows(rows), spectrum=concat_tables(copies))
    _summarise(source, rows)
    for row in rows:
        if row["fit_flag"] != "ok":
            source.note(f"{row['line']} fit flagged: {row['fit_flag']}")
    if copies and not rows:
        source.note("its spectrum covers none of the broad lines")


def measure_spectra(
    dataset: Dataset,
    index: SpectrumIndex,
    settings: CrossmatchSettings,
    own_filters: Mapping[str, Filter] | None = None,
) -> Dataset:
    """Add the tables `spectra` (one row for each spectrum and line) and `spectrum` (the pixels)."""

    def files_of(source: Source) -> list[SpectrumFile]:
        if settings.spectra_only:
            return index.named(source.id)
        return index.find(source, settings.radius)

    def update(source: Source) -> None:
        if files := files_of(source):
            source.notes.append("matched to a spectrum")
            _attach(source, files, settings, own_filters)
        else:
            source.meta.setdefault("n_spectra", 0)
            source.notes.append("no spectrum found")

    # An SDSS spectrum brings the redshift that the catalogues lacked.
    sources = list(dataset)
    for source in sources:
        if source.text("status") in ("unmatched", "no_redshift") and files_of(source):
            source.fail("ok", "")
    result = for_each(dataset.with_sources(sources), update)
    if not result.tables.get("spectra"):
        # So that --table spectra shows an empty table, and the tally says why.
        result.tables["spectra"] = {"line": np.array([], str), "fit_flag": np.array([], str)}
        result.counts["spectra"] = np.zeros(len(result), np.int64)
    return result
