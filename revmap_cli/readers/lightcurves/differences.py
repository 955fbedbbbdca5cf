"""Difference photometry: its sign, and the reference flux that makes it total."""

from __future__ import annotations

import numpy as np

from revmap_cli.astro.magnitudes import ab_to_flux, mag_to_flux
from revmap_cli.readers.lightcurves.epochs import Epochs


def apply_zero_points(epochs: Epochs, zero: np.ndarray | float, rows: np.ndarray | bool) -> None:
    """Microjanskys from the file's own values, by AB zero points."""
    scale = ab_to_flux(zero)
    epochs.flux = np.where(rows, epochs.value * scale, epochs.flux)
    epochs.flux_err = np.where(rows, epochs.error * scale, epochs.flux_err)
    epochs.drop(rows & np.isnan(epochs.flux), "missing")


def _make_total(epochs: Epochs, known: np.ndarray, flux: np.ndarray, error: np.ndarray) -> None:
    """Each band takes these totals if most of its epochs have one, and else stays a difference."""
    for code, channel in enumerate(epochs.channels):
        rows = epochs.channel == code
        sound = rows & (epochs.reject == 0)
        total = 2 * np.count_nonzero(known & rows) > np.count_nonzero(sound)
        if total:
            rows_known = rows & known
            epochs.flux[rows_known], epochs.flux_err[rows_known] = (
                flux[rows_known],
                error[rows_known],
            )
            epochs.drop(rows & ~known, "no_reference")
        epochs.channels[code] = channel._replace(
            unit="uJy", kind="total" if total else "difference", magnitudes=False
        )
    kinds = {channel.kind for channel in epochs.channels}
    epochs.assumed += ["the reference source's flux is added"] * ("total" in kinds)
    epochs.assumed += ["difference flux, for want of a reference source"] * ("difference" in kinds)


def add_reference(epochs: Epochs, magnitude: np.ndarray, too_far: np.ndarray) -> None:
    known = (magnitude > 0) & (magnitude < 40) & ~too_far
    _make_total(epochs, known, epochs.flux + ab_to_flux(magnitude), epochs.flux_err)


def take_totals(epochs: Epochs, magnitude: np.ndarray, error: np.ndarray) -> None:
    """From magnitudes that have the reference in them. Errors not given are the difference's."""
    flux, flux_err = mag_to_flux(magnitude, error)
    flux_err = np.where((error > 0) & (error < 9), flux_err, epochs.flux_err)
    _make_total(epochs, (magnitude > 0) & (magnitude < 40), flux, flux_err)
