"""What the figures of many objects need, gathered a batch at a time. No photometry is kept."""

from collections import Counter
from contextlib import suppress
from functools import cached_property

import numpy as np

from revmap_cli.astro.magnitudes import MAG_PER_RELATIVE_FLUX
from revmap_cli.astro.masses import mass_doubt
from revmap_cli.dataset import Dataset, Source, Table, as_text, concat_tables, take_rows
from revmap_cli.dataset.columns.echo import RESULT_COLUMNS as ECHO_COLUMNS
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.lags.sampling import gap_histogram
from revmap_cli.present.figures.curves import main_band
from revmap_cli.present.figures.lines import same_line
from revmap_cli.present.figures.options import Options
from revmap_cli.present.figures.sffit import PAIR_EDGES, Pairs, pairs_of

# Even in log, but at half days where the bins are narrow: ground-based gaps are whole days.
GAP_EDGES = np.unique(np.floor(np.logspace(-0.0625, 4, 66)) + 0.5)
# Pairs of epochs are counted for this many objects, then for as many of each next doubling.
IN_FULL = 1000
_LONGEST_TEXT = 24


def numbers(table: Table, name: str) -> np.ndarray:
    """A column as floats, with NaN for what is absent, infinite or no number."""
    column = table.get(name, np.full(len(table["status"]), np.nan))
    if column.dtype.kind == "U":
        words, index = np.unique(column, return_inverse=True)
        values = np.full(len(words), np.nan)
        for i, word in enumerate(words):
            with suppress(ValueError):
                values[i] = float(word)
        column = values[index]
    return np.where(np.isfinite(column), column, np.nan)


def positive(table: Table, name: str) -> np.ndarray:
    values = numbers(table, name)
    return np.where(values > 0, values, np.nan)


def texts(table: Table, name: str) -> np.ndarray:
    return as_text(table.get(name, np.full(len(table["status"]), "")))


def epoch_pair(source: Source, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """The continuum's epochs and the line band's; one band's twice, until those are chosen."""
    band = main_band(source, options)
    return source.curve(band).time, source.curve(source.text("line_band") or band).time


def doubts(lags: Table) -> np.ndarray:
    """For each row, why it measures no mass and tests no relation, or ""."""
    names = [name for name in ("verdict", "mass_width", "fwhm_source") if name in lags]
    rows = zip(*(lags[name].tolist() for name in names), strict=True)
    return np.array([mass_doubt(dict(zip(names, row, strict=True))) for row in rows], str)


def _short(table: Table) -> Table:
    """Without reasons and notes, which would be most of the memory, but with `:doubt`."""
    return ({":doubt": doubts(table)} if "verdict" in table else {}) | {
        name: column.copy()
        for name, column in table.items()
        if column.dtype.kind != "U"
        or name in ("status", "line", "verdict")
        or np.strings.str_len(column).max(initial=0) <= _LONGEST_TEXT
    }


def _photometry(batch: Dataset) -> Table:
    """For each object's best-sampled band: its epochs, mean flux, and relative scatter."""
    table = batch.tables["photometry"]
    names, band = np.unique(table["band"], return_inverse=True)
    known = np.isfinite(table["flux"])
    cell = (batch.owners("photometry") * len(names) + band)[known]
    flux = table["flux"][known]
    count, first, second = (
        np.bincount(cell, flux**power, len(batch) * len(names)).reshape(len(batch), -1)
        for power in range(3)
    )
    best = np.arange(len(batch)), count.argmax(1)
    with np.errstate(all="ignore"):
        mean = first[best] / count[best]
        scatter = MAG_PER_RELATIVE_FLUX * np.sqrt(second[best] / count[best] - mean**2) / mean
    return {":epochs": count[best], ":flux": mean, ":scatter": scatter}


class Sample:
    """`rows` has a row for each line of each object. Columns that start with ":" are its own.

    `gaps` holds the histograms of epoch gaps that were counted, by the object's ":number", each
    with the count of objects that it stands for. `bins` are the rows of any ensembles.
    """

    def __init__(self, options: Options, pairs: bool = False) -> None:
        self.options = options
        self.count = 0
        self.remarks: list[str] = []  # What a figure left out, for stderr.
        self.bins: list[Source] = []
        self.statuses: Counter[str] = Counter()
        self.reasons: dict[str, str] = {}
        self.gaps: dict[int, tuple[int, np.ndarray]] = {}
        self.pairs = Pairs(*np.zeros((len(Pairs._fields), len(PAIR_EDGES) - 1)))
        self.paired = 0
        self._wants_pairs = pairs
        self._parts: list[Table] = []

    def add(self, batch: Dataset) -> None:
        if batch.kind == "ensemble":
            self.bins += batch
            return
        if not len(batch):
            return
        number = self.count + np.arange(len(batch))
        self.count += len(batch)
        status = np.where(texts(batch.rows, "status") == "", "ok", texts(batch.rows, "status"))
        self.statuses.update(status.tolist())
        for name, first in zip(*np.unique(status, return_index=True), strict=True):
            self.reasons.setdefault(str(name), str(texts(batch.rows, "reason")[first]))
        rows = _short(batch.rows) | {":number": number}
        if "photometry" in batch.tables and batch.counts["photometry"].any():
            rows |= _photometry(batch)
            self._count_pairs(batch, number)
        self._parts.append(self._by_line(batch, rows))

    def _count_pairs(self, batch: Dataset, number: np.ndarray) -> None:
        stride = 2 ** np.floor(np.log2(1 + number / IN_FULL)).astype(int)
        index = np.flatnonzero(number % stride == 0)
        for i, source in zip(index, batch.take(index), strict=True):
            with suppress(ObjectError):
                if self._wants_pairs:
                    own = pairs_of(source, main_band(source, self.options))
                    self.pairs = Pairs(*(np.array(self.pairs) + stride[i] * np.array(own)))
                    self.paired += 1
                else:
                    first, second = epoch_pair(source, self.options)
                    self.gaps[number[i]] = stride[i], gap_histogram(first, GAP_EDGES, second)

    def _by_line(self, batch: Dataset, rows: Table) -> Table:
        counts = batch.counts.get("lags", np.zeros(len(batch), int))
        fitted = take_rows(rows, batch.owners("lags"))
        own_band = texts(fitted, "line_band")
        fitted |= _short(batch.tables.get("lags", {}))
        if "true_lag" in fitted:
            bands = texts(fitted, "line_band")
            true = np.where(bands == own_band, numbers(fitted, "true_lag"), np.nan)
            for band in np.unique(bands):
                own = numbers(fitted, f"true_lag_{band}")
                true = np.where((bands == band) & np.isfinite(own), own, true)
            fitted["true_lag"] = true
        whole = np.isnan(numbers(fitted, "velocity"))  # A velocity bin is on no relation.
        return concat_tables([take_rows(fitted, whole), take_rows(rows, counts == 0)])

    @cached_property
    def rows(self) -> Table:
        parts, self._parts = self._parts, []
        rows = concat_tables(parts or [{"status": np.array([], str), ":number": np.array([], int)}])
        if wanted := self.options.line:
            lines = texts(rows, "line")
            names = [name for name in np.unique(lines) if same_line(name, wanted)]
            rows = take_rows(rows, np.isin(lines, names))
        return rows

    @cached_property
    def objects(self) -> Table:
        """Each object's first row."""
        first = np.unique(self.rows[":number"], return_index=True)[1]
        return self.rows if len(first) == len(self.rows["status"]) else take_rows(self.rows, first)

    @property
    def scored(self) -> bool:
        """Whether this is rm-echo's output."""
        return any(name in self.rows for name in ECHO_COLUMNS)

    def next_step(self) -> str:
        if self.scored:
            return "These are rm-echo's scores: rm-stack turns them into an echo spectrum."
        return "rm-lagfit fits a line's lag, rm-bandfit every band's, and rm-echo a survey's."

    def mean_gaps(self, rows: Table) -> np.ndarray | None:
        """The mean histogram of epoch gaps, over those of these objects that were counted."""
        found = [self.gaps[n] for n in np.unique(rows[":number"]).tolist() if n in self.gaps]
        if not found:
            return None
        weights, counts = zip(*found, strict=True)
        return np.average(counts, axis=0, weights=weights)
