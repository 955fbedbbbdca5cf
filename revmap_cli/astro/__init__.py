"""Filters, lines, spectra, magnitudes, scaling relations and masses."""
