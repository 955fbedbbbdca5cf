"""Describe a dataset in words: its tables and columns, or the stages that made it."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from revmap_cli.dataset import Dataset, table_length
from revmap_cli.dataset.columns import Column, describe


def history_lines(history: Iterable[dict[str, Any]]) -> Iterator[str]:
    for step in {json.dumps(step): step for step in history}.values():
        yield str(step.get("command", step.get("tool")))
        preset = step.get("preset") or "none"
        yield f"    version {step.get('version')}, preset {preset}, seed {step.get('seed')}"
        if step.get("settings"):
            yield f"    settings {json.dumps(step['settings'], ensure_ascii=False)}"


def column_lines(batches: Iterable[Dataset]) -> Iterator[str]:
    lengths: dict[str, int] = {}
    names: dict[str, dict[str, None]] = {}
    for batch in batches:
        for name, table in {batch.kind: batch.rows, **batch.tables}.items():
            lengths[name] = lengths.get(name, 0) + table_length(table)
            names.setdefault(name, {}).update(dict.fromkeys(table))
    width = max((len(column) for columns in names.values() for column in columns), default=0)
    for name, columns in names.items():
        yield f"{name}: {lengths[name]} rows"
        for column in columns:
            entry = describe(column) or Column("", "")
            yield f"  {column:<{width}}  {entry.unit:<12}  {entry.meaning}".rstrip()
