"""Arrays in, arrays out: no files, no printing."""

# Defaults that options share. They stand here so that --help can read them without numpy.
OUTLIER_SIGMA = 6.0
CAMPAIGN_LENGTH = 1000.0  # rest-frame days; about that of SDSS-RM
