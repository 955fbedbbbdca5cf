"""A series of spectra of one object: their calibration, light curves and line widths."""
