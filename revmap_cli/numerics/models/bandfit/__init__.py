"""One driver seen in many bands: each band's lag, the disc's law, and lines beside the disc."""
