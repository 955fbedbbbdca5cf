"""Each epoch's band and telescope, after bands are merged and telescopes split."""

import numpy as np

from revmap_cli.dataset import Source, Table
from revmap_cli.readers.lightcurves.bands import one_spelling
from revmap_cli.settings.intercal import IntercalSettings
from revmap_cli.stages.telescopes import UNNAMED, telescope_names


def _merge(
    source: Source, band: np.ndarray, telescope: np.ndarray, names: dict[str, str]
) -> tuple[np.ndarray, np.ndarray]:
    merged = np.array([names.get(name, name) for name in band.tolist()])
    for new in dict.fromkeys(names.values()):
        if len(set(band[merged == new].tolist())) < 2:
            old = ", ".join(name for name in names if names[name] == new)
            source.note(f"--merge found fewer than two of the bands {old}")
    # One telescope's two filters need a calibration each.
    for new, name in set(zip(merged.tolist(), telescope.tolist(), strict=True)):
        own = (merged == new) & (telescope == name)
        if name == UNNAMED and new in names:
            telescope = np.where(own, band, telescope)
        elif len(set(band[own].tolist())) > 1:
            telescope = np.where(own, np.strings.add(f"{name}:", band), telescope)
    return merged, telescope


def _split(
    source: Source, time: np.ndarray, telescope: np.ndarray, splits: list[tuple[str, float]]
) -> np.ndarray:
    pieces = telescope
    for name, date in splits:
        asked = (telescope == name) | (not name)
        cut = asked & (time >= date) & np.isin(telescope, telescope[asked & (time < date)])
        if not cut.any():
            source.note(
                f"--split found no epochs{f' of {name}' * bool(name)} either side of {date:.10g}"
            )
        pieces = np.where(cut, np.strings.add(telescope, f"@{date:.10g}"), pieces)
    return pieces


def relabelled(source: Source, settings: IntercalSettings) -> Table:
    photometry = source.tables["photometry"]
    if "telescope" not in photometry:  # In a user's CSV, a constant column goes with the object.
        photometry = photometry | {
            "telescope": np.full(len(photometry["band"]), source.text("telescope"))
        }
    band, telescope = photometry["band"], telescope_names(photometry)
    found, index = np.unique(telescope, return_inverse=True)
    names, notes = one_spelling(found.tolist())
    telescope = np.array(names, str)[index]
    for note in notes:
        source.note(note)
    if settings.merge:
        band, telescope = _merge(source, band, telescope, settings.new_bands())
    telescope = _split(source, photometry["mjd"], telescope, settings.splits())
    return photometry | {"band": band, "telescope": telescope}
