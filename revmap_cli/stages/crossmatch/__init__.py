"""Attach catalogue properties to objects, by position or by id."""

import functools
import math
import os
import re
from collections.abc import Sequence

import numpy as np

from revmap_cli.astro.sky import SkyIndex
from revmap_cli.dataset import Dataset, Source
from revmap_cli.errors import ObjectError, RevmapError, UsageError, flag
from revmap_cli.readers import column_flag
from revmap_cli.readers.catalogues import Catalogue, read_catalogues
from revmap_cli.readers.tables import TextOptions
from revmap_cli.runner.run import Run
from revmap_cli.settings.crossmatch import CrossmatchSettings
from revmap_cli.stages.each import note_velocity

# Failures that a new catalogue may mend.
_MENDABLE = ("unmatched", "no_redshift", "no_luminosity")
_REDSHIFT_CLASH = 0.05


def _id_key(name: str) -> str:
    """A name without what people vary in it: Mrk 0335 is mrk335, and SDSS J may be left out."""
    bare = name.removeprefix("SDSS").lstrip(" _").removeprefix("J")
    if len(bare) > 10 and bare[:6].isdigit() and not bare.isdigit():
        return bare
    return re.sub(
        r"(?<=[^\W\d_])[\s_-]*0*(?=\d)|[\s_]+(?=[^\W\d_])", "", name.removesuffix(".0")
    ).casefold()


class Matcher:
    """One catalogue, indexed. It reports each outcome under the catalogue's own name."""

    def __init__(self, catalogue: Catalogue, settings: CrossmatchSettings) -> None:
        self.catalogue, self.radius, self.by = catalogue, settings.radius, settings.by
        self.name = os.path.basename(catalogue.label) or catalogue.label
        ra, dec = catalogue.ra, catalogue.dec
        self.sky = None if ra is None or dec is None else SkyIndex(ra, dec)
        if self.by == "position" and self.sky is None:
            raise RevmapError(f"{catalogue.label}: no positions; see {column_flag('ra')}")
        if self.by == "id" and not catalogue.ids:
            raise RevmapError(
                f"{catalogue.label}: no ids; name them with {column_flag('object_id')}"
            )

    @functools.cached_property
    def _rows_by_id(self) -> list[dict[str, list[int]]]:
        """For each column of ids, the rows by the id as written and by its key."""
        indexes: list[dict[str, list[int]]] = []
        for spell in (str, _id_key):
            for ids in self.catalogue.ids:
                indexes.append({})
                for row, name in enumerate(ids.tolist()):
                    if name:
                        indexes[-1].setdefault(spell(name), []).append(row)
        return indexes

    def _by_id(self, name: str) -> list[int]:
        keys = (key for key in (name, _id_key(name)) for _ in self.catalogue.ids)
        return next(
            (rows[k] for k, rows in zip(keys, self._rows_by_id, strict=True) if k in rows), []
        )

    def _placed(self, row: int) -> bool:
        ra, dec = self.catalogue.ra, self.catalogue.dec
        return ra is not None and dec is not None and math.isfinite(ra[row] + dec[row])

    def find(self, source: Source) -> tuple[list[int], float]:
        """The matching rows, best first, and the best one's distance (NaN for a match by id)."""
        ra, dec = source.number("ra"), source.number("dec")
        if self.by != "id" and self.sky is not None and math.isfinite(ra + dec):
            rows, distances = self.sky.within(ra, dec, self.radius)
            if rows:
                return rows, distances[0]
            if self.by == "position" or len(self.sky) == self.catalogue.length:
                return [], math.nan
            return [row for row in self._by_id(source.id) if not self._placed(row)], math.nan
        return ([] if self.by == "position" else self._by_id(source.id)), math.nan

    def attach(self, source: Source) -> bool:
        rows, distance = self.find(source)
        if not rows:
            source.note(f"unmatched in {self.name}")
            return False
        meta, row, by_id = source.meta, rows[0], math.isnan(distance)
        source.notes.append(f"matched by {'id' if by_id else 'position'} in {self.name}")
        if len(rows) > 1:
            which = "rows have its id, first" if by_id else "rows within the radius, nearest"
            source.note(f"ambiguous in {self.name}: several {which} used")
        meta["match_count"] = int(np.fmax(len(rows), source.number("match_count")))
        if not by_id:
            meta["match_distance"] = distance
        if math.isnan(source.number("ra") + source.number("dec")) and self._placed(row):
            assert self.catalogue.ra is not None and self.catalogue.dec is not None
            meta.update(ra=self.catalogue.ra[row].item(), dec=self.catalogue.dec[row].item())

        values = {name: column[row].item() for name, column in self.catalogue.values.items()}
        given = {name: value for name, value in values.items() if value == value and value != ""}
        if abs(given.get("redshift", math.nan) - source.number("redshift")) > _REDSHIFT_CLASH:
            source.note(f"{self.name} changed the redshift by more than {_REDSHIFT_CLASH}")
        for name in given:
            # An earlier value's error and origin do not describe the new one.
            for companion in (f"{name}_err", f"{name}_source"):
                if companion in meta:
                    meta[companion] = None
        for name, value in values.items():
            meta.setdefault(name, "" if isinstance(value, str) else math.nan)
        meta.update(given)
        return True


def crossmatch(
    dataset: Dataset, matchers: Sequence[Matcher], redshift: float | None = None
) -> Dataset:
    """Where two catalogues give a value, the later wins. `redshift` serves objects with none.

    An object that no catalogue has fails as `unmatched`, unless it has a redshift or a lag.
    """
    if dataset.kind != "objects":
        raise RevmapError("the input is an ensemble, which holds bins; this stage needs objects")
    sources = list(dataset)
    for source in sources:
        mendable = source.text("status") in _MENDABLE
        if not (source.ok or mendable):
            continue
        try:
            found = any([matcher.attach(source) for matcher in matchers])  # noqa: C419
            if redshift is not None and math.isnan(source.number("redshift")):
                source.meta["redshift"], found = redshift, True
            known = source.number("redshift") >= 0 or source.number("lag_expected") > 0
        except ObjectError as error:
            source.fail(error.status, error.reason)
            continue
        note_velocity(source)
        if found and mendable:
            source.fail("ok", "")
        elif matchers and not (found or known):
            source.fail("unmatched", _why_unmatched(source, matchers))
    return dataset.with_sources(sources)


def _why_unmatched(source: Source, matchers: Sequence[Matcher]) -> str:
    placed = math.isfinite(source.number("ra") + source.number("dec"))
    first = matchers[0]
    if placed and first.by != "id" and any(matcher.sky is not None for matcher in matchers):
        return f"no catalogue row within {first.radius:g} arcsec (see --radius, --by id)"
    if first.by == "position" or not any(matcher.catalogue.ids for matcher in matchers):
        return "it has no position to match by; give rm-clean its ra and dec, or match with --by id"
    return "no catalogue row has its id; see --column object_id=NAME, or give --redshift"


def run_crossmatch(run: Run, settings: CrossmatchSettings) -> None:
    if not settings.spectra_only:
        run.inputs()  # With no input, the usage comes before any other complaint.
    elif run.named:
        raise UsageError(f"{flag('spectra_only')} takes no light curves")
    if not (settings.catalogues or settings.spectra or settings.redshift is not None):
        raise UsageError(
            f"nothing to match: give {flag('catalogue', 'FILE')}, {flag('spectra', 'DIR')} or "
            f"{flag('redshift', 'Z')}"
        )
    text = TextOptions(decimal=settings.decimal_mark, encoding=settings.encoding or None)
    sources, matchers = [run.source(name) for name in settings.catalogues], []
    for catalogue in read_catalogues(sources, settings.columns, settings.keep, text):
        matchers.append(Matcher(catalogue, settings))
        for note in catalogue.notes:
            run.say(f"{matchers[-1].name}: {note}")
    # Matching is quick and catalogues are large, so only the spectra go to workers.
    match = functools.partial(crossmatch, matchers=matchers, redshift=settings.redshift)
    if not settings.spectra:
        run.write(map(match, run.read()))
        return

    from revmap_cli.readers.spectra import find_spectra
    from revmap_cli.stages.crossmatch.spectra import SpectrumIndex, measure_spectra

    own = run.filters(settings.filter_files)
    found = find_spectra(settings.spectra)
    index = SpectrumIndex(
        [one for one in found if os.path.realpath(one.path) not in run.earlier_outputs]
    )
    objects = index.as_objects() if settings.spectra_only else run.read()
    work = functools.partial(measure_spectra, index=index, settings=settings, own_filters=own)
    run.apply(work, batches=map(match, objects), batch_size=64)
