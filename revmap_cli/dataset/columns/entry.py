"""What is stated about a column."""

from typing import NamedTuple

Tables = dict[str, tuple[str, ...]]


class Column(NamedTuple):
    unit: str
    meaning: str
    text: bool = False


def text(meaning: str) -> Column:
    return Column("", meaning, text=True)
