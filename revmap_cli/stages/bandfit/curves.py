"""The fitted light curves, and how far the data lie from them."""

import numpy as np

from revmap_cli.dataset import Table, concat_tables
from revmap_cli.numerics.models.bandfit.residuals import residuals
from revmap_cli.stages.bandfit.bands import Measured
from revmap_cli.stages.bandfit.groups import BandGroup

_MOST_MODEL_EPOCHS = 500


def model_table(found: Measured) -> Table:
    """The fitted light curves, on an even grid."""
    groups = found.groups
    parts = _models(groups.main, groups.main.bands)
    for b, group in groups.others.items():
        parts |= _models(group, [b])
    return concat_tables(
        [
            {"band": np.full(len(parts[b]["mjd"]), name)} | parts[b]
            for b, name in enumerate(groups.names)
        ]
    )


def _models(group: BandGroup, bands: list[int]) -> dict[int, Table]:
    campaign, state = group.campaign, group.fit.state
    count = int(np.clip(campaign.span / campaign.cadence, 150, _MOST_MODEL_EPOCHS))
    time = np.linspace(-0.5, 0.5, count) * campaign.span
    band = np.repeat([group.bands.index(b) for b in bands], count)
    flux, error = campaign.predict(state.points, state.like.modes, np.tile(time, len(bands)), band)
    return {
        b: {"mjd": time + campaign.origin, "flux": own, "flux_err": spread}
        for b, own, spread in zip(
            bands, flux.reshape(-1, count), error.reshape(-1, count), strict=True
        )
    }


def residual_table(found: Measured) -> tuple[Table, list[dict[str, float]]]:
    """Every epoch's residual; and each band's chi2 and dof."""
    tables, misfits = [], []
    for b, (group, k) in enumerate(found.groups.homes):
        curve, own = found.inputs.curves[b], residuals(group.fit.state, k)
        residual, kept = own.value * group.campaign.scale[k], ~own.outlier
        tables.append(
            {
                "band": np.full(len(residual), found.inputs.names[b]),
                "mjd": curve.time,
                "residual": residual,
                "residual_err": curve.error,
                "outlier": own.outlier.astype(np.int64),
            }
        )
        chi2 = float(((residual / curve.error)[kept] ** 2).sum())
        misfits.append({"chi2": chi2, "dof": float(own.freedom[kept].sum())})
    return concat_tables(tables), misfits
