"""The fitted light curves, and how far the data lie from them."""

import numpy as np

from revmap_cli.dataset import Table, concat_tables
from revmap_cli.numerics.models.bandfit.residuals import residuals
from revmap_cli.stages.bandfit.bands import Measured

_MOST_MODEL_EPOCHS = 500


def model_table(found: Measured) -> Table:
    """The fitted light curves, on an even grid."""
    parts = {}
    for group, own, bands in found.groups.members():
        campaign, state = group.campaign, group.fit.state
        count = int(np.clip(campaign.span / campaign.cadence, 150, _MOST_MODEL_EPOCHS))
        time = np.linspace(-0.5, 0.5, count) * campaign.span
        wanted = np.tile(time, len(own)), np.repeat(own, count)
        drawn = np.reshape(
            campaign.predict(state.points, state.like.modes, *wanted), (2, -1, count)
        )
        for b, flux, error in zip(bands, *drawn, strict=True):
            label = {"band": np.full(count, found.inputs.names[b]), "mjd": time + campaign.origin}
            parts[b] = label | {"flux": flux, "flux_err": error}
    return concat_tables([parts[b] for b in sorted(parts)])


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
