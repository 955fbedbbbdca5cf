"""Read a catalogue of object properties into revmap's own columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from revmap_cli.astro.lines import C_KMS
from revmap_cli.astro.redshifts import as_velocity
from revmap_cli.astro.shares import MAX_REDSHIFT
from revmap_cli.dataset.columns import describe
from revmap_cli.errors import RevmapError, UsageError, flag
from revmap_cli.formats.csv_cells import unguard
from revmap_cli.readers import catalogue_quantities as known
from revmap_cli.readers import column_flag, pairs_of
from revmap_cli.readers.lightcurves.meanings import meaning_of
from revmap_cli.readers.positions import DEC, RA, read_position, split_columns
from revmap_cli.readers.tables import RawTable, TextOptions, read_table
from revmap_cli.readers.tables.table import distinct
from revmap_cli.readers.tables.values import is_missing, warn_mangled_ids
from revmap_cli.readers.units import factor_between

# A catalogue with more unknown columns than this is a survey's, not the user's own.
MAX_CARRIED = 30
_NEVER_CARRIED = ("status", "reason", "notes", "band", "mjd", "flux", "flux_err")
_SENTINELS = (0, -1, -9, -9.9, -9.99, -9.999, -99, -99.9, -99.99, -999, -9999, 99, 999, 9999, 3e5)
_LIMITS = ("l_{}", "{}_limit", "{}_lim", "{}_upper_limit", "{}_is_limit")
_NO_LIMIT = ("", "=", "~", "0", "0.0", "false", "f", "no", "n", "nan", "null", "-", "--", "---")
_ID_LIKE = re.compile(r"0\d+|\d{16,}")


@dataclass
class Catalogue:
    """`ids` has one array for each column that names the objects, the likeliest first."""

    label: str
    length: int
    ids: list[np.ndarray] = field(default_factory=list)
    ra: np.ndarray | None = None
    dec: np.ndarray | None = None
    values: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    named: set[str] = field(default_factory=set)


def parse_column_options(options: Sequence[str]) -> list[tuple[str, str]]:
    """`--column OURS=THEIRS` as pairs."""
    pairs = []
    for ours, theirs in pairs_of("column", options, "NAME=COLUMN, as in redshift=zbest"):
        ours = {"id": "object_id", "z": "redshift"}.get(ours.lower(), ours.lower())
        if ours in _NEVER_CARRIED or not (describe(ours) or ours in known.QUANTITIES):
            raise UsageError(
                f"{column_flag(ours, theirs)}: {ours} is no catalogue column; the usual ones are "
                "object_id, ra, dec, redshift, log_l5100, log_lbol, log_mbh_virial, ew_mgii, "
                "fwhm_hbeta"
            )
        pairs.append((ours, theirs.strip()))
    return pairs


class _Reader:
    def __init__(self, table: RawTable, columns: Sequence[tuple[str, str]]) -> None:
        self.table = table
        self.chosen = {ours: name for ours, theirs in columns if (name := table.find(theirs))}
        self.used = set(self.chosen.values())
        self.result = Catalogue(table.label, len(table), notes=list(table.notes))
        self.result.named = {theirs for _, theirs in columns if table.find(theirs)}

    def find(self, ours: str, *names: str) -> str | None:
        if ours in self.chosen:
            return self.chosen[ours]
        for alias in names:
            name = self.table.find(alias)
            if name and name not in self.chosen.values():
                self.used.add(name)
                return name
        return None

    def scalars(self, name: str) -> np.ndarray:
        values = self.table.numbers(name)
        if values.ndim > 1:
            raise RevmapError(f"{self.table.label}: column {name} holds vectors, not numbers")
        return values

    def within(self, name: str, values: np.ndarray, low: float, high: float) -> np.ndarray:
        good = (values > low) & (values < high)
        marks = np.isclose(values[~good, None], _SENTINELS).any(axis=1)
        odd = values[~good][~marks & ~np.isnan(values[~good])]
        if len(odd):
            self.result.notes.append(
                f"column {name}: {len(odd)} impossible values, such as {odd[0]:g}, taken as missing"
            )
        return np.where(good, values, np.nan)

    def without_limits(self, name: str, values: np.ndarray) -> np.ndarray:
        """A value that the column beside it marks as a limit is no measurement."""
        flag = self.table.find(*(form.format(name) for form in _LIMITS))
        if not flag:
            return values
        self.used.add(flag)
        limit = ~np.isin(np.strings.lower(self.table.text(flag)), _NO_LIMIT)
        if limit.any():
            self.result.notes.append(f"column {name}: {limit.sum()} limits taken as missing")
        return np.where(limit, np.nan, values)

    def text(self, name: str) -> np.ndarray:
        """Without the apostrophe that revmap's own CSV puts before a would-be formula."""
        text = self.table.text(name)
        guarded = np.strings.startswith(text, "'")
        text[guarded] = [unguard(cell) for cell in text[guarded].tolist()]
        return text

    def read_ids(self) -> None:
        table = self.table
        # A column called AGN or galaxy may be a class, in which case its values repeat.
        others = (name for name in table.names if meaning_of(table, name).kind == "object_id")
        names = [name for name in others if 2 * len(distinct(table, name)[0]) > len(table)]
        aliases = ("",) if "object_id" in self.chosen else (*known.IDS.split(), *names)
        for name in dict.fromkeys(self.find("object_id", alias) for alias in aliases):
            if name is None:
                continue
            cells = self.table.cells(name)
            ids = self.text(name)
            if not isinstance(cells, list) and cells.dtype.kind == "f":
                ids = np.array([text.removesuffix(".0") for text in ids.tolist()], dtype=str)
            if not self.result.ids and (warning := warn_mangled_ids(ids.tolist())):
                self.result.notes.append(warning)
            if self.result.ids:
                # Short numbers in a second column are row numbers, which would match by accident.
                ids = np.where(np.strings.isdigit(ids) & (np.strings.str_len(ids) < 10), "", ids)
            self.result.ids.append(ids)

    def read_positions(self) -> None:
        ra, dec = self.find("ra", *RA.split()), self.find("dec", *DEC.split())
        if position := read_position(self.table, ra, dec):
            self.result.ra, self.result.dec = position
            self.used.update(() if ra and dec else split_columns(self.table))
        elif ra or dec:
            absent = "dec" if ra else "ra"
            self.result.notes.append(f"no column for {absent}; name it with {column_flag(absent)}")

    def _is_redshift(self, name: str) -> bool:
        """Whether a column called z is neither a magnitude nor a Cartesian coordinate."""
        if self.table.units.get(name, "").lower() in ("mag", "pc", "kpc", "mpc"):
            return False
        values = self.scalars(name)
        values = values[values > 0]
        if len(values) and np.median(values) > 7.5:
            return False
        near = [self.table.find(axis) for axis in "xy"]
        if near[0] and near[1] and len(self.table):
            try:
                radius = sum(self.scalars(axis) ** 2 for axis in (near[0], near[1], name))
            except RevmapError:
                return True
            return not np.allclose(radius, 1, atol=1e-3)
        return True

    def read_redshift(self) -> None:
        """Each row takes the first of the redshift columns that has a value."""
        table, redshift = self.table, np.full(len(self.table), np.nan)
        names = table.find_all(known.REDSHIFTS) + [name for name in table.names if name == "Z"]
        if plain := self.chosen.get("redshift") or table.find("redshift"):
            names = [plain]
        refused = ""
        for name in dict.fromkeys(names):
            if name.lower() == "z" and name != plain and not self._is_redshift(name):
                refused = name
                continue
            self.used.add(name)
            unit = table.units.get(name, "")
            speed = factor_between(unit, "km/s") if "m" in unit and unit != "mag" else None
            values = self.scalars(name) * (speed / C_KMS if speed else 1)
            large = values[values > MAX_REDSHIFT][:1000].tolist()
            if doubt := next(filter(None, map(as_velocity, large)), ""):
                self.result.notes.append(f"column {name}: {doubt}")
            values = self.within(name, self.without_limits(name, values), 0, MAX_REDSHIFT)
            redshift = self.result.values["redshift"] = np.where(redshift > 0, redshift, values)
        if refused and "redshift" not in self.result.values:
            self.result.notes.append(
                f"column {refused} does not hold redshifts; name the one that does with"
                f" {column_flag('redshift')}"
            )

    def read_quantity(self, ours: str, quantity: known.Quantity) -> None:
        name = self.find(ours, *quantity.names)
        if ours == "spectrum_mjd" and not name and self._describes_spectra():
            name = self.find(ours, "MJD")
        vector = self.table.find(*quantity.vectors)
        if not name and not vector:
            return

        def column(name: str) -> np.ndarray | None:
            values = self.table.numbers(name)
            if values.ndim == 2 and values.shape[1] == 6 and quantity.vectors:
                return values[:, quantity.element]
            return None if name == vector else self.scalars(name)

        name = name or str(vector)
        if (values := column(name)) is None:
            return
        self.used.add(name)
        values = self.without_limits(name, values)
        scale: np.ndarray | float = 1.0
        try:
            if quantity.logarithm:
                target = "solMass" if "mbh" in ours else "erg/s"
                values, linear, scale = known.logarithms(self.table, name, values, quantity, target)
            elif quantity.vectors:
                redshift = self.result.values.get("redshift")
                scale = known.line_factor(self.table, name, ours, redshift)
                values = np.where((values > 0) & (values != 3e5), values * scale, values)
            elif ours == "spectrum_mjd":
                values = np.where(values > 2.4e6, values - 2400000.5, values)
        except known.UnlikeUnit as problem:
            self.result.notes.append(f"{problem}; convert it")
            return
        values = self.result.values[ours] = self.within(name, values, quantity.low, quantity.high)
        error = self.find(f"{ours}_err", f"{name}_err", f"e_{name}", f"{name}_error", f"err_{name}")
        if error and ours in known.WITH_ERRORS and (errors := column(error)) is not None:
            if quantity.logarithm:
                relative = errors * scale / 10 ** np.nan_to_num(values)
                errors = np.where(linear, relative / np.log(10), errors)
            else:
                theirs, unit = (self.table.units.get(n, "") for n in (error, name))
                own = theirs and unit and theirs != unit and factor_between(theirs, unit)
                errors = errors * scale * (own or 1)
            sound = (errors > 0) & (values > 0)
            self.result.values[f"{ours}_err"] = np.where(sound, errors, np.nan)

    def _describes_spectra(self) -> bool:
        """A bare MJD is the spectrum's date only beside a plate number or line measurements."""
        lines = [q for name, q in known.QUANTITIES.items() if name.startswith("ew_")]
        return bool(self.table.find("plate", *(n for q in lines for n in q.names + q.vectors)))

    def _own_column(self, name: str) -> np.ndarray:
        cells = self.table.cells(name)
        if isinstance(cells, list):
            text = self.text(name)
            if not any(map(_ID_LIKE.fullmatch, text.tolist())):
                try:
                    if (numbers := self.table.numbers(name)).ndim == 1:
                        return numbers
                except RevmapError:
                    pass
            return text
        too_long = cells.dtype.kind in "iu" and cells.size and np.abs(cells).max() > 2**53
        return self.table.text(name) if too_long or cells.ndim > 1 else self.table.numbers(name)

    def read_rest(self, keep: Sequence[str]) -> None:
        """Columns with revmap's names are used as given. Others are carried if few or named."""
        table, values = self.table, self.result.values
        spare = [name for name in table.names if name not in self.used]
        ours = {re.sub(r"\s+", "_", name.lower()): name for name in spare} | self.chosen
        for column, name in ours.items():
            entry = describe(column)
            if entry and column not in (*values, *_NEVER_CARRIED, "object_id", "ra", "dec"):
                if entry.text:
                    text = table.text(name).tolist()
                    values[column] = np.array(["" if is_missing(x) else x for x in text], dtype=str)
                else:
                    try:
                        linear = entry.unit and not entry.unit.startswith("dex")
                        factor = known.factor_to(table, name, entry.unit) if linear else 1
                        values[column] = self.scalars(name) * factor
                    except known.UnlikeUnit as problem:
                        self.result.notes.append(f"{problem}; convert it")
                self.used.add(name)
        spare = [n for n in spare if n not in self.used and n.lower() not in _NEVER_CARRIED]
        # A separator at the end of each line leaves a column with no name and no values.
        spare = [n for n in spare if not re.fullmatch(r"col\d+", n) or (table.text(n) != "").any()]
        if len(spare) > MAX_CARRIED:
            self.result.notes.append(
                f"{len(spare)} other columns not carried along (see {flag('keep')})"
            )
            spare = []
        self.result.named |= {name for name in keep if table.find(name)}
        magnitudes = table.find("z") not in self.used and all(map(table.find, "griz"))
        for name in dict.fromkeys(spare + [found for n in keep if (found := table.find(n))]):
            # A magnitude must not travel on under a name that reads as a redshift.
            column = f"mag_{name}" if magnitudes and name in tuple("ugrizy") else name
            if column not in (*values, *_NEVER_CARRIED, "object_id", "ra", "dec"):
                values[column] = self._own_column(name)


def read_catalogue(
    path: str | RawTable,
    columns: Sequence[tuple[str, str]] = (),
    keep: Sequence[str] = (),
    options: TextOptions | None = None,
) -> Catalogue:
    """`columns` pairs our names with the file's; `keep` names more columns to carry along."""
    table = read_table(path, options=options)
    reader = _Reader(table, columns)
    reader.read_ids()
    reader.read_positions()
    catalogue = reader.result
    if not catalogue.ids and catalogue.ra is None:
        names = ", ".join(table.names[:12]) + (", ..." if len(table.names) > 12 else "")
        raise RevmapError(
            f"{table.label}: no positions and no ids among its columns ({names}); name them with "
            f"{flag('column', {'ra': 'NAME', 'dec': 'NAME'})}, or {column_flag('object_id')}"
        )
    reader.read_redshift()
    for ours, quantity in known.QUANTITIES.items():
        reader.read_quantity(ours, quantity)
    reader.read_rest(keep)
    if not len(table):
        catalogue.notes.append("no rows")
    return catalogue


def read_catalogues(
    paths: Sequence[str | RawTable],
    columns: Sequence[str] = (),
    keep: Sequence[str] = (),
    options: TextOptions | None = None,
) -> list[Catalogue]:
    """An option that names a column applies to each catalogue that has it, and one of them must."""
    pairs = parse_column_options(columns)
    catalogues = [read_catalogue(path, pairs, keep, options) for path in paths]
    wanted = dict.fromkeys(keep, flag("keep")) | {theirs: flag("column") for _, theirs in pairs}
    for name, option in wanted.items():
        if not any(name in catalogue.named for catalogue in catalogues):
            raise UsageError(f"{option}: no catalogue has a column {name}")
    return catalogues
