"""Small results with round numbers, for the tests of how results are shown."""

from revmap_cli.dataset import Dataset, Source, table_from_rows


def with_errors(name, middle, below, above=None):
    return {name: middle, f"{name}_lo": middle - below, f"{name}_hi": middle + (above or below)}


def campaign(name="NGC 1", **changes):
    """A fit of four bands from two telescopes, with a line that was not found."""
    bands = [
        {
            "band": "W2",
            "wavelength": 1928.0,
            **with_errors("lag", 0.0, 0),
            **with_errors("lag_median", 0.0, 0),
            **with_errors("lag_centroid", 0.0, 0),
        },
        {"band": "M2", "wavelength": 2246.0, **with_errors("lag", 0.1, 0.2)}
        | with_errors("lag_centroid", -0.1, 0.2),
        {
            "band": "V",
            "wavelength": 5468.0,
            **with_errors("lag", 4.0, 0.5, 1.0),
            "lag_trend": "grows",
        }
        | with_errors("lag_centroid", 3.3, 0.5)
        | with_errors("lag_median", 2.5, 0.3)
        | {"verdict": "detected"},
        {"band": "K", "wavelength": 21900.0, **with_errors("lag", 30.0, 2.0), "band_kind": "dust"}
        | {"dust_verdict": "detected"}
        | with_errors("dust_lag", 35.0, 2.0)
        | {"verdict": "detected"},
    ]
    usual = {"measured": 1, "verdict": "unconstrained", "band_kind": "disc", "in_disc_law": 1}
    usual |= with_errors("lag_median", 0.0, 0.1)
    line = {"line": "Halpha", **with_errors("lag", 101.0, 50.0), "verdict": "unconstrained"}
    telescope = {"band": "V", "n": 90, "scale_err": 0.01, "extra_noise": 2e-17}
    tables = {
        "bands": [usual | band for band in bands],
        "lags": [line | {"method": "bandfit"}],
        "timescales": [
            {"band": "V", "period": p, **with_errors("lag", p / 20, 0.4)} for p in (20.0, 80.0)
        ],
        "telescopes": [
            telescope | {"telescope": "a_1", "scale": 1.0, "offset": 0.0, "tie": "reference"},
            telescope
            | {"telescope": "b&c", "scale": 1.25, "offset": -3.5e-16, "offset_err": 4e-17}
            | {"tie": "both"},
        ],
    }
    meta = {"object_id": name, "redshift": 0.05, "reference_band": "W2", "flux_unit": "arbitrary"}
    meta |= {
        "disc_wavelength": 1928.0,
        "disc_verdict": "detected",
        **with_errors("disc_size", 0.5, 0.25),
    }
    meta |= with_errors("disc_beta", 1.2, 0.2, 0.4) | with_errors("disc_alpha", 0.6, 0.3)
    meta |= with_errors("disc_size_centroid", 0.4, 0.1) | with_errors("balmer_excess", 0.9, 0.3)
    meta |= {"disc_zero": -0.1, "disc_alpha_zero": 0.2, "disc_centroid_zero": 0.05}
    meta |= {"disc_chi2": 4.25, "disc_dof": 3}
    tables = {key: table_from_rows(rows) for key, rows in tables.items()}
    return Dataset.from_sources([Source(meta | changes, tables)])


def stack(campaign_lag=True):
    """Two lines, of which H-alpha's objects are all fainter than the pivot."""
    rows = []
    for name, log_l, lag, verdict in (
        ("Halpha", 43.3, 31.0, "detected"),
        ("MgII+FeII", 45.1, 83.0, "suspect"),
    ):
        row = {"bin": "all", "component": name, "n": 365, "mean_log_l5100": log_l, "pivot": 45.0}
        row |= {"log_l5100_min": log_l - 0.8, "log_l5100_max": log_l + 0.8, "verdict": verdict}
        row |= {**with_errors("lag_rest", 243.0, 37.0, 44.0), "lag_sys": 0.9, "sigma": 7.5}
        if campaign_lag:
            row |= {
                **with_errors("lag_campaign", lag, 4.0),
                "lag_campaign_sys": 0.1,
                "prior_share": 0.2,
            }
        rows.append(Source(row))
    return Dataset.from_sources(rows, "components")
