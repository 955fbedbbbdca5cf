"""Which columns name the object, the band and the telescope of each row."""

import re
from typing import NamedTuple

import numpy as np

from revmap_cli.dataset.columns import describe
from revmap_cli.readers import column_flag
from revmap_cli.readers.lightcurves.meanings import meaning_of
from revmap_cli.readers.surveys.record import Export
from revmap_cli.readers.surveys.registry import survey_name
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.table import distinct, squash
from revmap_cli.readers.tables.values import is_missing

# Letter case, spaces and underscores do not count. Earlier names win.
_OWN = "object_id object objname object_name name target target_name source source_name dbid "
_OWN += "sdss_name iauname quasar qso agn rmid"
_OWN_LIKE = re.compile(
    r"(obj|src|target|qso|quasar|agn|gal(axy)?|sdss|my|user|own|input|sample)"
    r"(name|no|num(ber)?|idx|index)|(target|qso|quasar|agn|galaxy|my|user|own|input|sample)id"
)
# An archive marks the columns of an uploaded list, as IRSA's name_01, and numbers its rows.
_UPLOADED = re.compile(r"(.+)[_ ](01|u)", re.IGNORECASE)
_ROW_NUMBERS = "cntr_01 cntr_u in_row_id _searchID_"
_SURVEYS = "headobjid ls_id objid source_id oid masterid"
_PANDAS_INDEX = "__index_level_0__"


class Ids(NamedTuple):
    """`kind` is "own", "survey", "alias" (a source has several) or "row" (of an uploaded list)."""

    column: str = ""
    kind: str = ""


_BANDS = "band filter filtercode passband bandpass filter_name band_name phot_filter filt flt "
_BANDS += "filterid fid"


def _candidates(table: RawTable, export: Export) -> list[Ids]:
    found = table.find_all
    aliases = found(export.aliases)[:1]
    surveys = found(export.columns.get("object_id", ""))
    # ZTF and Rubin write objectId; a user's object_id keeps its underscore.
    theirs = {n for n in (*aliases, *surveys) if n.lower() != "object_id"}
    theirs |= {n for n in table.names if n.lower() == "objectid" and export.survey}
    plain = {squash(name) for name in f"{_OWN} {_SURVEYS} id designation".split()}

    def is_own(name: str) -> bool:
        uploaded = _UPLOADED.fullmatch(name)
        word = squash(uploaded[1] if uploaded else name)
        return bool(_OWN_LIKE.fullmatch(word) or (uploaded and word in plain))

    own = [n for n in table.names if n.lower() == "object_id"] + found(_OWN)
    own += [*filter(is_own, table.names), *found("id")]
    numbers = found(_ROW_NUMBERS) + [name for name in table.names if name == "_q"]  # VizieR's
    groups = {
        "own": [name for name in own if name not in theirs],
        "row": numbers,
        "survey": [name for name in surveys if name not in aliases],
        "alias": aliases,
    }
    listed = [Ids(name, kind) for kind, names in groups.items() for name in names]
    listed += [Ids(name, "survey") for name in found(f"object_id {_SURVEYS}")]
    if not export.survey:  # whose tables have many ids of other things
        listed += [Ids(n, "own") for n in table.names if meaning_of(table, n).kind == "object_id"]
    first = {ids.column: ids for ids in reversed(listed)}
    return [ids for ids in dict.fromkeys(listed) if first[ids.column] == ids]


def names_surveys(table: RawTable, name: str) -> bool:
    """Whether a column such as `source` says where each epoch came from."""
    texts = distinct(table, name)[0]
    return 0 < len(texts) < 30 and all(map(survey_name, texts))


def choose_ids(table: RawTable, export: Export, free: list[str]) -> Ids:
    """The first candidate that neither counts the rows nor names surveys. The user's come first."""
    candidates = [ids for ids in _candidates(table, export) if ids.column in free]
    for place, ids in enumerate(candidates):
        name, (texts, index) = ids.column, distinct(table, ids.column)
        if not len(table):
            return ids
        kind = meaning_of(table, name).kind
        if names_surveys(table, name) or kind in ("telescope", "band", "flux"):
            continue
        # A file of thousands of rows, with no other ids, may be a survey sorted by time.
        lone = name.lower().endswith("id") and 2 < len(texts) == len(table) < 20_000
        counts = ids.kind == "own" and name not in table.constant and len(texts) > 0.9 * len(table)
        coarser = (len(distinct(table, one.column)[0]) for one in candidates[place + 1 :])
        blank = np.array([*map(is_missing, texts)])[index]
        if not any(texts) or (blank.mean() > 0.5 and candidates[place + 1 :]):
            how = "mostly empty" if any(texts) else "empty"
            table.note(f"column {name} is {how}, so it names no object")
        elif counts and (lone or any(2 * count <= len(texts) for count in coarser)):
            table.note(f"column {name} differs on every row, so it names no object")
        else:
            return ids
    return Ids()


def choose_band(table: RawTable, export: Export, free: list[str]) -> str:
    """Of several columns, one that names the bands is preferred to one that numbers them."""
    usual = table.find_all(f"{export.columns.get('band', '')} {_BANDS}")
    names = [name for name in usual if name in free]
    if export.survey:
        return "".join(names[:1])
    # line_band and the like are properties of an object.
    names += [n for n in free if meaning_of(table, n).kind == "band" and not describe(n.lower())]
    names += [name for name in free if meaning_of(table, name).kind == "wavelength"]
    return min(names, key=lambda name: 0 < table.sample(name, 50).max(initial=0) < 100, default="")


def number_rows(table: RawTable) -> Ids:
    """For light curves that lie one in each row, with nothing to say whose they are."""
    if _PANDAS_INDEX not in table.columns:
        table.columns[_PANDAS_INDEX] = [f"row{number}" for number in table.row_numbers().tolist()]
    table.note(f"no column names its objects, so each row is one (see {column_flag('object_id')})")
    return Ids(_PANDAS_INDEX, "row")


_NAMES = "telescope tel scope telescope_name telid site siteid observatory facility instrument "
_NAMES += "instrument_name inst instr instrume camera cam photometry.telescope"
# These may also count the observations, so their values must repeat.
_DOUBTFUL = "field fieldid obs obscode code dataset set observer origin"


def telescope_columns(table: RawTable, free: list[str]) -> list[str]:
    """The first column that names telescopes, and any other that tells more of them apart."""

    def codes(name: str) -> np.ndarray:
        return distinct(table, name)[1]

    def present(names: str) -> list[str]:
        return [name for name in table.find_all(names) if name in free]

    chosen: list[str] = []
    groups = np.zeros(len(table), np.int64)
    for name in present(_NAMES):
        finer = np.unique(groups * len(table) + codes(name), return_inverse=True)[1]
        if not chosen or finer.max(initial=0) > groups.max(initial=0):
            chosen, groups = [*chosen, name], finer
    if chosen:
        return chosen
    described = (n for n in free if n in table.descriptions)
    doubtful = [n for n in described if meaning_of(table, n).kind == "telescope"] + present(
        _DOUBTFUL
    )
    return [n for n in doubtful if 3 * (codes(n).max(initial=0) + 1) <= len(table)][:1]
