"""What a user can say about the input where the files do not."""

from dataclasses import dataclass, field

from revmap_cli.readers.surveys.record import GROUP_RADIUS
from revmap_cli.readers.tables import TextOptions


@dataclass(frozen=True)
class ReadOptions:
    """`columns` maps our names to the file's. `units` maps either to a unit; "" is the values."""

    name: str | None = None
    survey: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    flux_kind: str | None = None
    date_order: str | None = None
    group_radius: float = GROUP_RADIUS
    prefix_bands: bool = False
    text: TextOptions = field(default_factory=TextOptions)
