"""Combine the objects' lag profiles into the scale of a relation, in bins."""

import math
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, Any

import numpy as np

from revmap_cli.astro.relations import get_relation
from revmap_cli.dataset import Dataset, Source
from revmap_cli.errors import ObjectError, RevmapError, UsageError, flag
from revmap_cli.numerics.lags.verdicts import unconstrained
from revmap_cli.numerics.models.ensemble import combine
from revmap_cli.numerics.models.ensemble.population import Members, regrid
from revmap_cli.runner.memory import keep_freed_memory
from revmap_cli.runner.run import Run
from revmap_cli.settings.ensemble import EnsembleSettings
from revmap_cli.stages.bins import Bins
from revmap_cli.stages.lagfit.fitted import FittedLine, fitted_lines
from revmap_cli.stages.repeats import Repeats

# The child tables that this stage reads.
TABLES = ("lags", "profiles", "moments")
_CHUNK = 200
_PIVOT = 45.0
_ALL_BANDS = "these objects have more bands: use rm-echo and rm-stack"


class _Bin:
    """One bin's members. They wait on disk, so memory does not grow with the sample."""

    def __init__(self, settings: EnsembleSettings, spool: IO[bytes]) -> None:
        self.settings, self.spool = settings, spool
        self.product = combine.Product()
        self.sums: Counter[str] = Counter()
        self.lines: set[str] = set()
        self.relations: set[str] = set()
        self._waiting: list[tuple[Any, ...]] = []
        self._places: list[int] = []

    def add(self, fitted: FittedLine, predicted: float, values: dict[str, float]) -> None:
        ahead = fitted.lag > 0
        offset = np.log10(fitted.lag[ahead] / predicted)
        if self.settings.method == "product":
            if not self.product.add(offset, fitted.ln_like[:, ahead]):
                return
        else:
            packed = fitted.moments
            if packed is not None:
                packed = packed[np.concatenate([[True], ahead, ahead, [True]])]
            x = values["log_l5100"] - _PIVOT if self.settings.fit_slope else 0.0
            spread = fitted.row.get("fraction_spread", 1.0)
            self._waiting.append((*regrid(offset, fitted.ln_like[:, ahead], packed, spread), x))
            if len(self._waiting) == _CHUNK:
                self._flush()
        self.lines.add(fitted.row["line"])
        self.sums.update(n=1, detected=fitted.row.get("verdict") == "detected")
        for name, value in values.items():
            if math.isfinite(value):
                self.sums.update({name: value, f"n_{name}": 1})

    def _flush(self) -> None:
        if self._waiting:
            self._places.append(self.spool.seek(0, 2))
            for column in zip(*self._waiting, strict=True):
                np.save(self.spool, np.array(column, np.float32))
            self._waiting = []

    def _members(self) -> Iterator[Members]:
        centre = self._mean("log_l5100") - _PIVOT if self.settings.fit_slope else 0.0
        for place in self._places:
            self.spool.seek(place)
            nodes, null, odd, x = (np.load(self.spool) for _ in Members._fields)
            yield Members(nodes, null.astype(float), odd.astype(float), x.astype(float) - centre)

    def _mean(self, name: str) -> float:
        return self.sums[name] / count if (count := self.sums[f"n_{name}"]) else math.nan

    @property
    def has_more_bands(self) -> bool:
        return self._mean("more_bands") > 0.5

    def result(self, label: str, lo: float, hi: float) -> Source:
        self._flush()
        settings, nan = self.settings, math.nan
        row: dict[str, Any] = {"bin_lo": lo, "bin_hi": hi, "n": self.sums["n"]}
        row |= dict.fromkeys(("scale", "scale_lo", "scale_hi", "scatter", "ln_bayes"), nan)
        row |= unconstrained("empty", "the bin holds no object").columns()
        row["scale_sys"] = nan
        tables = {}
        if self.sums["n"]:
            if settings.method == "product":
                fit = self.product.result()
            else:
                fit = combine.hierarchical(self._members, self._mean("share"))
            row |= fit.scale.columns("scale")
            advice = f"; {_ALL_BANDS}" if self.has_more_bands else ""
            row |= {"verdict": str(fit.verdict), "verdict_reason": fit.reason + advice}
            row |= {"ln_bayes": fit.controls.ln_bayes, "ln_asymmetry": fit.controls.ln_asymmetry}
            row["asymmetry_sigma"] = fit.controls.sigma
            row["reversed_sigma"] = fit.controls.reversed_sigma
            row |= {k: v for k, v in fit.others.items() if settings.fit_slope or k[:5] != "slope"}
            tables["posteriors"] = {
                "scale": 10**fit.grid,
                "density": fit.density,
                "ln_like": fit.ln_like[0],
                "ln_like_negative": fit.ln_like[1],
            }
            tables["posteriors"] = {k: v.astype("f") for k, v in tables["posteriors"].items()}
        row |= {"n_detected": self.sums["detected"], "n_culled": self.product.culled}
        row |= {f"mean_{name}": self._mean(name) for name in ("redshift", "log_l5100", "bin_by")}
        row |= {"bin": label, "bin_by": settings.bin_by, "line": " ".join(sorted(self.lines))}
        if settings.relation == "expected":
            row["lag_relation"] = " ".join(sorted(self.relations - {""}))
        return Source(row | {"relation": settings.relation, "method": settings.method}, tables)


def ensemble(
    batches: Dataset | Iterable[Dataset], settings: EnsembleSettings | None = None
) -> Dataset:
    """One row a bin. A bin holds its lower edge, and the last its upper edge too."""
    settings = settings or EnsembleSettings()
    notes = Counter[str]()
    with ExitStack() as stack:
        spool = stack.enter_context(tempfile.TemporaryFile())
        bins: dict[Any, _Bin] = {key: _Bin(settings, spool) for key in Bins.of(settings).known_keys}
        seen, repeats = set[str](), Repeats()
        objects = fitted = 0
        for batch in [batches] if isinstance(batches, Dataset) else batches:
            if batch.kind != "objects":
                what = "an ensemble" if batch.kind == "ensemble" else "a stack"
                raise RevmapError(f"the input is {what} already; give rm-lagfit's output")
            seen.update(batch.rows, batch.tables.get("lags", ()))
            for source in batch:
                objects += source.ok
                fitted += source.ok and "lags" in source.tables
                _place(source, settings, bins, spool, repeats, notes)
        if objects and not fitted:
            raise RevmapError("the input holds no lags; run rm-lagfit first")
        if fitted and settings.bin_by and settings.bin_by not in seen:
            raise UsageError(f"{flag('bin_by')}: the input has no column {settings.bin_by!r}")
        rows = [bins[key].result(*Bins.of(settings).label(key)) for key in sorted(bins)]
    if any(one.has_more_bands for one in bins.values()):
        # Counted as no object, so that it is shown as a plain remark.
        notes[f"two bands confuse a line with the continuum's own delay; {_ALL_BANDS}"] = 0
    result = Dataset.from_sources(rows, kind="ensemble")
    return replace(result, notes=notes)


def _place(
    source: Source,
    settings: EnsembleSettings,
    bins: dict[Any, _Bin],
    spool: IO[bytes],
    repeats: Repeats,
    notes: Counter[str],
) -> None:
    if not source.ok or "lags" not in source.tables:
        notes["left out: the object has no lag fit"] += 1
        return
    try:
        lines = list(fitted_lines(source))
    except ObjectError as error:
        notes[f"left out: {error}"] += 1
        return
    # A line's velocity bins are not lines of their own.
    for fitted in (one for one in lines if not math.isfinite(one.row.get("velocity", math.nan))):
        try:
            both = Source(source.meta | fitted.row)
            predicted, origin = _predicted(both, fitted, settings)
            values = {name: both.number(name) for name in ("redshift", "log_l5100")}
            values |= _broad_band(both)
            if settings.fit_slope and math.isnan(values["log_l5100"]):
                raise ObjectError("", "--fit-slope needs log_l5100")
            key = Bins.of(settings).key(both)
            if settings.edges:
                values["bin_by"] = both.number(settings.bin_by)
            # Each season and line may count, and so may an object in each of several bins.
            repeats.admit(source, fitted.ln_like, (key, both.text("line"), both.text("season")))
        except ObjectError as error:
            notes[f"left out: {error}"] += 1
            continue
        if key not in bins:
            if len(bins) >= 200:
                raise UsageError(
                    f"{flag('bin_by', settings.bin_by)} has over 200 values; give {flag('edges')}"
                )
            bins[key] = _Bin(settings, spool)
        if origin:
            notes[f"{settings.relation} was computed from {origin}"] += 1
        bins[key].relations.add(source.text("lag_relation"))
        bins[key].add(fitted.in_mean_lag(), predicted, values)


def _broad_band(source: Source) -> dict[str, float]:
    """The line's expected share of its band, and whether there are other bands."""
    if source.number("pure_line") == 1:
        return {}
    share = source.number("fraction_expected")
    return {
        "share": share if share > 0 else source.number("line_fraction"),
        "more_bands": float(source.number("n_bands") > 2),
    }


def _predicted(source: Source, fitted: FittedLine, settings: EnsembleSettings) -> tuple[float, str]:
    """The relation's lag, and what it was computed from."""
    line = source.text("line")
    if settings.line and line.lower() != settings.line.lower():
        raise ObjectError("", f"the line is not {settings.line}")
    if np.count_nonzero(fitted.lag > 0) < 2:
        raise ObjectError("", "the lag range holds no positive lags")
    if settings.relation == "expected":
        lag, origin = source.number("lag_expected"), ""
    else:
        lag, origin = get_relation(settings.relation).predict(source.meta, line)
    if not lag > 0:
        needed = "lag_expected" if settings.relation == "expected" else "a redshift and luminosity"
        raise ObjectError("", f"the relation {settings.relation} needs {needed}")
    return lag, origin


def run_ensemble(run: Run, settings: EnsembleSettings) -> None:
    keep_freed_memory()
    run.selection.left_to_stage = True
    run.write([ensemble(run.read(TABLES), settings)])
