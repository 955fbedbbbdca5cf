"""Columns of rm-intercal."""

from revmap_cli.dataset.columns.entry import Column, Tables, text

TABLES: Tables = {
    "telescopes": ("object_id", "band", "telescope", "n", "scale", "offset", "extra_noise"),
}
SHOWN: Tables = {
    "telescopes": (
        *("object_id", "band", "telescope", "n", "scale", "offset", "extra_noise", "tie"),
        *("scale_err", "offset_err", "n_outliers"),
    ),
}

COLUMNS: dict[str, Column] = {
    "telescope": text("telescope, site, camera or field of the epoch"),
    "offset": Column("uJy", "the corrected flux is scale * flux + offset; in the unit of flux"),
    "extra_noise": Column("uJy", "white noise beyond the stated errors, in the unit of flux"),
    "n_outliers": Column("", "epochs whose errors were widened as outliers"),
    "tie": text("reference, or what was fitted: both, scale, offset or none"),
    "tie_reason": text("why less than both was fitted, and what to do"),
    "follows": Column("", "0 if the telescope did not see the variations that the others saw"),
    "reference_telescope": text("the telescope whose scale this one is now on"),
    "calibration_err": Column("uJy", "the part of flux_err that is the calibration's own error"),
    "tied_bands": text("the bands whose telescopes a fit had to tie, as rm-intercal had not"),
    "telescopes_left_out": text("the telescopes that fits left out, each with its band"),
    "n_telescopes": Column("", "telescopes that observed the object"),
    "n_untied": Column("", "how many of them are not on the reference's scale in some band"),
}
