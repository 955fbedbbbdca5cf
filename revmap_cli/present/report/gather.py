"""What a report needs, gathered a batch at a time. Only a few objects are kept whole."""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from revmap_cli.dataset import Dataset, Table, as_text, take_rows
from revmap_cli.dataset.source import rows_of
from revmap_cli.dataset.views import RESULTS
from revmap_cli.present.figures.lines import is_of_line
from revmap_cli.present.figures.options import Options
from revmap_cli.present.figures.sample import Sample

EXAMPLES = 3
KEPT = (*RESULTS, "timescales")


def _strength(batch: Dataset) -> np.ndarray:
    """Each object's best evidence among its detected lags; -inf if it has none."""
    best, lags = np.full(len(batch), -np.inf), batch.tables.get("lags", {})
    if "verdict" in lags:
        evidence = np.nan_to_num(lags.get("ln_bayes", 0.0))
        detected = np.where(lags["verdict"] == "detected", evidence, -np.inf)
        np.maximum.at(best, batch.owners("lags"), detected)
    if "verdict" in (bands := batch.tables.get("bands", {})):  # Each band counts as a little.
        found = np.bincount(batch.owners("bands"), bands["verdict"] == "detected", len(batch))
        best = np.fmax(best, np.where(found > 0, found, -np.inf))
    return best


class Gathered:
    """`objects` has only its tables of results. `examples` are the one object, or the best
    detections. `others` are the ensemble and the stack, by kind.
    """

    def __init__(self, batches: Iterable[Dataset], options: Options) -> None:
        self.sample, self._line = Sample(options), options.line
        slim: list[Dataset] = []
        others: dict[str, list[Dataset]] = {}
        best: list[tuple[float, Dataset]] = []
        steps: dict[str, dict[str, Any]] = {}
        for batch in batches:
            steps |= {json.dumps(step, sort_keys=True): step for step in batch.history}
            if batch.kind != "objects":
                others.setdefault(batch.kind, []).append(batch)
                continue
            self.sample.add(batch)
            kept = {name: table for name, table in batch.tables.items() if name in KEPT}
            slim.append(replace(batch, tables=kept, history=[]))
            strength = _strength(batch)
            best += [(strength[i], batch.take([i])) for i in np.argsort(-strength)[:EXAMPLES]]
            best = sorted(best, key=lambda pair: -pair[0])[:EXAMPLES]
        self.history = list(steps.values())
        self.objects = Dataset.concat(slim)
        self.others = {kind: Dataset.concat(parts) for kind, parts in others.items()}
        self.examples = [
            replace(one, history=self.history)
            for strength, one in best
            if strength > -np.inf or len(self.objects) <= EXAMPLES
        ]

    def table(self, name: str) -> Table:
        """A table of results, beside its objects' own columns where it lacks them."""
        if name in self.others:
            return self.others[name].rows
        if name in ("controls", "published") and (stack := self.others.get("components")):
            lent = ["component", "verdict"] if name == "published" else ["component"]
            return stack.table(name, *lent)
        objects = self.objects
        if name == "lags" and name not in objects.tables and "verdict" in objects.rows:
            table = take_rows(objects.rows, as_text(objects.rows["verdict"]) != "")
        elif name in objects.tables:
            lent = ["redshift", "log_l5100"]
            if name == "lags" and objects.counts[name].max(initial=0) <= 1:
                lent.append("true_lag")  # It is the first line's.
            table = objects.table(name, *lent)
        else:
            return {}
        if self._line and "line" in table:
            wanted = [is_of_line(row, self._line) for row in rows_of(table)]
            return take_rows(table, np.array(wanted, bool))
        return table

    def values(self, name: str) -> Counter[str]:
        """How often each value of a column occurs, in the first table of results that has it."""
        found: Counter[str] = Counter()
        groups = [[self.objects.tables.get("lags", {}), self.objects.rows]]
        if name.startswith("dust_"):
            groups.append([self.objects.tables.get("bands", {})])
        for group in groups + [[other.rows] for other in self.others.values()]:
            column = next((table[name] for table in group if name in table), np.array([], str))
            found.update(f"{v:.4g}" if isinstance(v, float) else str(v) for v in column.tolist())
        del found[""], found["nan"]
        return found
