"""What a figure needs to know besides the data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from revmap_cli.astro.filters import Filter
from revmap_cli.settings.plot import PlotSettings
from revmap_cli.settings.sffit import SfSettings


@dataclass(frozen=True)
class Options(PlotSettings):
    """rm-plot's, with how to repeat a `structure` function's fit, and the user's `filters`."""

    seed: int = 0
    preset: str | None = None
    structure: SfSettings = field(default_factory=SfSettings)
    filters: Mapping[str, Filter] = field(default_factory=dict)

    def after(self, history: list[dict[str, Any]]) -> "Options":
        """These options, with the priors of the fit that the history records."""
        for tool in ("rm-sffit", "rm-lagfit"):
            for step in reversed(history):
                used = step.get("settings", {}) if step.get("tool") == tool else {}
                if priors := {k: used[k] for k in ("max_gamma", "extra_noise") if k in used}:
                    return replace(self, structure=replace(self.structure, **priors))
        return self
