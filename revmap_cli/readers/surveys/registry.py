"""The surveys. A new one is one `Survey`, listed here."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from revmap_cli.readers.surveys import others, rubin, sdss, space, ztf
from revmap_cli.readers.surveys.record import Export, Survey

if TYPE_CHECKING:
    from revmap_cli.readers.tables import RawTable

# The first export that matches is taken.
SURVEYS = {
    survey.name: survey
    for survey in (
        *(sdss.SDSS, ztf.ZTF, ztf.PTF, space.GAIA, rubin.LSST),
        *(space.SWIFT, space.KEPLER, space.TESS, space.WISE, *others.SURVEYS),
    )
}
EXPORTS = tuple(export for survey in SURVEYS.values() for export in survey.exports)
ANY_TABLE = Export("a table", native="")

_UNKNOWN = Survey("", "", "")
_NAMES = {word: s.name for s in SURVEYS.values() for word in (s.name, *s.other_names.split())}


def survey_name(text: str) -> str | None:
    return _NAMES.get(re.sub(r"[\s_./+-]+", "", text).lower())


def survey_of(name: str) -> Survey:
    """The record, or one of defaults if the survey is not known."""
    return SURVEYS.get(name, _UNKNOWN)


def recognise(table: RawTable, survey: str | None = None) -> Export:
    """`survey` is the one that the user named."""
    if not table.has_header:
        return sdss.STRIPE82 if sdss.is_stripe82(table) else ANY_TABLE
    words = re.split(r"[\s_.+]+", table.label.rpartition("/")[2])
    named = {survey, *map(survey_name, words)}
    return next((one for one in EXPORTS if one.matches(table, one.survey in named)), ANY_TABLE)
