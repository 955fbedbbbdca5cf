"""Named sets of settings: for each tool, the values that replace its defaults."""

import math
from typing import Any

PRESETS: dict[str, dict[str, dict[str, Any]]] = {
    # Hernitschek et al. 2015, as published.
    "paper": {
        "clean": {"max_mag_error": 0.1, "outlier_sigma": math.inf},
        "select": {
            "relation": "kaspi",
            "sampling_cut": True,
            "width_line": "Hbeta",
            # (lowest redshift, highest redshift, line, line band, continuum band)
            "windows": (
                (0.225, 0.291, "Halpha", "i", "z"),
                (0.225, 0.291, "Hbeta", "r", "g"),
                (0.555, 0.846, "MgII", "g", "r"),
            ),
        },
        "sffit": {"max_gamma": 1.0, "extra_noise": False},
        "lagfit": {
            "max_gamma": 1.0,
            "extra_noise": False,
            "transfer": "delta",
            "detrend": 1,
            "response_scatter": 0.0,
            "width_line": "Hbeta",
        },
        "forecast": {"tolerance": "1d"},
        "ensemble": {"method": "product"},
    },
}
