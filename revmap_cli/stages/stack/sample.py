"""One bin's objects. Their scores wait on disk, and are added up in cells of like objects.

A fit then costs the same for any number of objects, and memory grows by a few numbers an object.
"""

import functools
import math
from array import array
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import IO, NamedTuple

import numpy as np

from revmap_cli.astro import restframe
from revmap_cli.astro.filters import Filter
from revmap_cli.astro.lines import Feature, known_line
from revmap_cli.astro.luminosity import positive
from revmap_cli.astro.relations import get_relation, log_l5100
from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.models.echo.scores import LAGS
from revmap_cli.numerics.models.stack import sums as summing
from revmap_cli.numerics.models.stack.sums import Sums
from revmap_cli.settings.stack import StackSettings
from revmap_cli.stages.echo import stored_scores
from revmap_cli.stages.repeats import Repeats

# Cell sizes, in ln(1 + z), log L and log EW. The first that leaves few enough cells is used.
_STEPS = (
    *((0.015, 0.2, 0.15), (0.015, 0.2, 0.3), (0.015, 0.3, 0.3), (0.02, 0.4, 0.4)),
    *((0.02, 0.4, math.inf), (0.03, 0.6, math.inf), (0.05, 1.0, math.inf)),
)
_MOST_CELL_COLUMNS = 75_000  # cells times scores a cell, which sets a fit's memory
_CHUNK = 256
_PROPERTIES = ("set", "half", "information", "redshift", "log_l", "log_size")


def bentz_size(log_l: np.ndarray | float) -> np.ndarray:
    """log10 of H-beta's rest-frame lag, the yardstick for the continuum's lags."""
    bentz = get_relation("bentz")
    return bentz.intercept + bentz.slope * (np.asarray(log_l) - bentz.pivot)


class Cells(NamedTuple):
    """Each cell's means, weighted by information. `log_size` is the relation's rest-frame lag.

    strengths [cell, line]: EW over the composite's. bands [cell, band]: names, "" where absent,
    and with the survey's name before them if there are several surveys.
    weights [cell, band, wavelength]: as restframe.band_weights gives them.
    """

    members: np.ndarray
    information: np.ndarray
    redshift: np.ndarray
    log_l: np.ndarray
    log_size: np.ndarray
    strengths: np.ndarray
    bands: np.ndarray
    weights: np.ndarray
    survey: np.ndarray

    def seen(self, spectra: np.ndarray) -> np.ndarray:
        """What each band sees of a spectrum, or of each column of many."""
        flat = self.weights.reshape(-1, self.weights.shape[-1]) @ spectra.astype(np.float32)
        return flat.reshape(*self.bands.shape, *spectra.shape[1:]).astype(float)


def _strength(source: Source, name: str, feature: Feature, selected: str | None) -> float:
    """The line's EW over the composite's; NaN if it has none, or one smaller than its error.

    The column `ew` is that of the line that rm-select `selected`.
    """
    for column in (f"ew_{name.lower()}", "ew") if name == selected else (f"ew_{name.lower()}",):
        ew = positive(source.meta, column)
        if ew > 0 and not positive(source.meta, f"{column}_err") > ew:
            return min(max(ew / feature.ew, 0.1), 10.0)
    return math.nan


@functools.cache
def _diagonal(size: int) -> np.ndarray:
    """Where a matrix's diagonal lies in its upper triangle."""
    return np.flatnonzero(np.equal(*np.triu_indices(size)))


class Sample:
    def __init__(self, settings: StackSettings, spool: IO[bytes]) -> None:
        self.settings, self.spool, self.lines = settings, spool, settings.lines()
        self.repeats, self.surveys = Repeats(), Counter[str]()
        self.count = self.down_weighted = 0
        self._sets: dict[tuple[str, tuple[str, ...], tuple[Filter, ...]], int] = {}
        self._values = array("d")
        self._waiting: dict[int, list[tuple[int, np.ndarray, np.ndarray]]] = {}
        self._offsets: list[int] = []

    def add(self, source: Source) -> None:
        stored, redshift = stored_scores(source), source.number("redshift")
        lag, log_l = get_relation(self.settings.relation).lag(source.meta), log_l5100(source.meta)
        if not (0 <= redshift <= 10 and 38 < log_l < 50):
            raise ObjectError("", "no usable redshift and log_l5100")
        if source.number("echo_converged") == 0:
            raise ObjectError("", "rm-echo's fit did not reach its peak")
        if not lag > 0:
            raise ObjectError("", f"the relation {self.settings.relation} has no value for it")
        size = len(stored.scores)
        information = float(stored.information[_diagonal(size)].sum(dtype=float))
        if not information > 0:
            raise ObjectError("", "its scores hold no information")
        survey = source.text("survey") or stored.filters[0].name.rpartition("-")[0] or "unnamed"
        self.repeats.admit(Source(source.meta | {"survey": survey}), stored.scores)
        self.surveys[survey] += 1
        number = self._sets.setdefault((survey, stored.bands, stored.filters), len(self._sets))
        half = source.rng(self.settings.seed, "half").random() < 0.5
        self._values.extend((number, half, information, redshift, log_l))
        self._values.append(math.log10(lag / (1 + redshift)))
        selected = known_line(source.text("line"))
        self._values.extend(_strength(source, *line, selected) for line in self.lines.items())
        waiting = self._waiting.setdefault(size, [])
        waiting.append((self.count, stored.scores, stored.information))
        self.count += 1
        if len(waiting) == _CHUNK:
            self._flush(size)

    def _flush(self, size: int) -> None:
        self._offsets.append(self.spool.seek(0, 2))
        for column in zip(*self._waiting.pop(size), strict=True):
            np.save(self.spool, np.array(column))

    def _chunks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Objects' numbers, scores and information."""
        for size in list(self._waiting):
            self._flush(size)
        for offset in self._offsets:
            self.spool.seek(offset)
            index, scores, triangles = (np.load(self.spool) for _ in range(3))
            yield index, scores, summing.unpack(triangles, scores.shape[1])

    def close(self) -> None:
        """End the adding, and put each object in a cell."""
        table = np.array(self._values).reshape(self.count, -1)
        self.columns = dict(zip(_PROPERTIES, table.T, strict=False))
        self.own_ew = np.isfinite(table[:, len(_PROPERTIES) :])
        self._strengths = np.where(self.own_ew, table[:, len(_PROPERTIES) :], 1.0)
        self.width = max(len(bands) for _, bands, _ in self._sets)
        redshift, log_l = self.columns["redshift"], self.columns["log_l"]
        number = self.columns["set"].astype(int)
        ends = [(f[0].samples[0][0], f[-1].samples[0][-1]) for *_, f in self._sets]
        blue, red = np.array(ends)[number].T[:, :, None]
        seen_at = np.outer(1 + redshift, [line.wavelength for line in self.lines.values()])
        log_ew = np.log10(self._strengths) * ((blue < seen_at) & (seen_at < red))
        odd_size = self.columns["log_size"] - bentz_size(log_l)
        for z_step, l_step, ew_step in _STEPS:
            keys = np.column_stack(
                [number, np.log1p(redshift) / z_step, log_l / l_step, odd_size / l_step]
            )
            keys = np.rint(np.hstack([keys, log_ew / ew_step])).astype(int)
            self.cell = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
            if (self.cell.max() + 1) * self.width * len(LAGS) <= _MOST_CELL_COLUMNS:
                break

    def _residuals(
        self, phases: np.ndarray | None
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        for index, scores, information in self._chunks():
            model = 0.0
            if phases is not None:
                model = (information @ phases[self.cell[index], : scores.shape[1], None])[..., 0]
            yield index, scores, information, scores - model

    def summed(self, phases: np.ndarray | None = None) -> tuple[Cells, Sums, Sums]:
        """The cells, their sums, and those of one half. Residuals are from a model's `phases`."""
        miss = np.empty(self.count)
        for index, _, information, residuals in self._residuals(phases):
            miss[index] = summing.misses(residuals, information)
        weights, surveys = np.empty(self.count), self._survey_of(self.columns["set"])
        for survey in self.surveys:
            own = surveys == survey
            weights[own] = summing.robust_weights(self.columns["information"][own], miss[own])
        self.down_weighted = int(np.count_nonzero(weights < 0.5))
        count, size = self.cell.max() + 1, self.width * len(LAGS)
        whole, half = (
            Sums(np.zeros((count, size)), *np.zeros((2, count, size, size))) for _ in range(2)
        )
        for index, scores, information, residuals in self._residuals(phases):
            weight, first = weights[index, None], self.columns["half"][index] > 0
            residuals = residuals * weight
            terms = scores * weight, information * weight[..., None]
            for k, term in enumerate((*terms, residuals[:, :, None] * residuals[:, None])):
                summing.add_to(whole[k], self.cell[index], term)
                summing.add_to(half[k], self.cell[index[first]], term[first])
        return self._cells(weights * self.columns["information"]), whole, half

    def _survey_of(self, sets: np.ndarray) -> np.ndarray:
        return np.array([survey for survey, *_ in self._sets], object)[np.rint(sets).astype(int)]

    def _cells(self, weight: np.ndarray) -> Cells:
        total = np.bincount(self.cell, weight)

        def mean(values: np.ndarray) -> np.ndarray:
            return np.bincount(self.cell, weight * values) / total

        means: Mapping[str, np.ndarray] = {name: mean(v) for name, v in self.columns.items()}
        bands = np.full((len(total), self.width), "", object)
        seen = np.zeros((*bands.shape, len(restframe.WAVELENGTH)), np.float32)
        for (survey, names, filters), number in self._sets.items():
            mine = np.rint(means["set"]) == number
            prefix = f"{survey} " if len(self.surveys) > 1 else ""
            bands[mine, : len(names)] = [prefix + name for name in names]
            for b, curve in enumerate(filters):
                seen[mine, b] = restframe.band_weights(curve, means["redshift"][mine])
        return Cells(
            *(np.bincount(self.cell), total, means["redshift"], means["log_l"], means["log_size"]),
            *(np.column_stack([mean(column) for column in self._strengths.T]), bands, seen),
            self._survey_of(means["set"]),
        )
