"""The options of rm-cat."""

from dataclasses import dataclass
from typing import Any, Self

from revmap_cli.errors import UsageError, flag
from revmap_cli.settings.options import Settings, option, switch


@dataclass(frozen=True)
class CatSettings(Settings):
    """Merge, filter, convert and view datasets.

    The inputs are joined in the order given, and may differ in their columns. Options act in the
    order listed below. Objects that failed in an earlier stage are passed on, and change the exit
    status only with --strict.
    """

    TOOL = "cat"
    WITHOUT = ("scheduler",)

    unique: bool = switch("Where an id is repeated, keep its first object.")
    where: tuple[str, ...] = option(
        (),
        "TEST",
        "Keep the objects that pass every test such as 'redshift>0.5', using = != < <= > >= or ~ "
        "(contains). For TABLE.COLUMN, one passing row is enough.",
    )
    set: tuple[str, ...] = option((), "COLUMN=VALUE", "Give every object this value.")
    reverse_time: bool = switch(
        "Mirror each object's epochs and spectrum dates about its mid-time, and drop earlier "
        "lags. A real echo should vanish when the result is fitted."
    )
    sort: str | None = option(None, "COLUMN", "Sort objects; missing values come last.")
    descending: bool = switch("Sort largest first.")
    head: int | None = option(None, "N", "Keep the first N objects.", least=0)
    columns: tuple[str, ...] = option(
        (), "A,B", "Keep only these columns and tables. With --table, the columns of that table."
    )
    drop: tuple[str, ...] = option((), "A,B", "Leave out these columns and tables.")
    layout: str = option("object", "", "What one line of CSV holds.", choices=("object", "epoch"))
    listing: bool = switch("List the tables and columns, with units, and stop.", name="list")
    list_ids: bool = switch(
        "List the ids as they are, one a line, for xargs or parallel, and stop."
    )
    history: bool = switch("Show each stage's command and settings, and stop.")

    def check(self) -> None:
        if self.descending and not self.sort:
            raise UsageError(f"{flag('descending')} needs {flag('sort', 'COLUMN')}")

    @property
    def only_adds(self) -> bool:
        """Joining, sorting and setting an object's column lose nothing that was not asked for."""
        edits = tuple(text for text in self.set if "." not in text.partition("=")[0])
        return self == CatSettings(set=edits, sort=self.sort, descending=self.descending)

    @classmethod
    def of(cls, preset: str | None = None, seed: int = 0, **given: Any) -> Self:
        for name in ("columns", "drop"):
            listed = ",".join(given.get(name, ())).split(",")
            given[name] = tuple(filter(None, map(str.strip, listed)))
        return super().of(preset, seed, **given)
