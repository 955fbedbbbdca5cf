"""The options of rm-echo."""

from dataclasses import dataclass

from revmap_cli.errors import UsageError, flag
from revmap_cli.settings.options import Settings, option
from revmap_cli.settings.shared import FILTER_FILES, FILTERS


@dataclass(frozen=True)
class EchoSettings(Settings):
    """Reduce all bands of each object to echo scores, for rm-stack.

    A model that is symmetric in time is fitted to all bands at once. The scores then say how far
    each band trails the others, at lags from 1 to 600 rest-frame days. One object's scores are
    mostly noise; rm-stack adds up thousands, and needs no refit to try another model.

    An object needs a redshift, and total fluxes in two bands or more, on the same nights or not.
    Its luminosity comes from a catalogue, or else from its own photometry.
    """

    TOOL = "echo"
    WITHOUT = ("seed",)
    only_adds = True

    filters: str = FILTERS()
    filter_files: tuple[str, ...] = FILTER_FILES()
    bands: tuple[str, ...] = option(
        (), "BAND", "Use this band.", name="band", also=("-b",), otherwise="all"
    )

    def check(self) -> None:
        if len(set(self.bands)) == 1:
            raise UsageError(f"{flag('band')}: an echo needs two bands or more")
