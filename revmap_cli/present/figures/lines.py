"""An object's fitted lines, and the words that head their figures."""

import math
from contextlib import suppress
from typing import NamedTuple

from matplotlib.axes import Axes

from revmap_cli.astro.lines import known_line
from revmap_cli.astro.luminosity import number, positive
from revmap_cli.dataset import Source, Table, findings, table_length, take_rows
from revmap_cli.dataset.numbers import chance
from revmap_cli.dataset.source import rows_of
from revmap_cli.errors import ObjectError
from revmap_cli.present.figures import style
from revmap_cli.present.figures.options import Options
from revmap_cli.stages.lagfit.fitted import FittedLine, fitted_lines


class DrawnLine(NamedTuple):
    """`values` is the object's row under the line's own. `fit` is None without a profile."""

    values: Source
    fit: FittedLine | None

    @property
    def name(self) -> str:
        return self.values.text("line")

    @property
    def verdict(self) -> str:
        return self.values.text("verdict") or "no verdict"

    @property
    def detected(self) -> bool:
        return self.verdict == "detected"

    def rows(self, name: str) -> Table:
        """This line's rows of a child table; empty if it has none."""
        table = self.values.tables.get(name, {})
        if "line" in table:
            table = take_rows(table, table["line"] == self.name)
        return table if table_length(table) else {}

    def result(self) -> str:
        """The line and its verdict. Only a detection has its lag quoted."""
        name = style.plain(findings.line_title(self.values), 40)
        if (band := self.values.text("line_band")) not in ("", self.name):
            name += f" in {style.plain(band, 24)}"
        result = "no lag is measured"
        if self.detected:
            kind = findings.line_lag([self.values.text("method")])
            result = f"{kind} {style.interval(*self.values.estimate('lag'))} d"
        return f"{name}: {style.plain(self.verdict)}, {result}"

    def remarks(self, width: int) -> str:
        """The reason for the result, on lines of its own below it."""
        said = [self.values.text("verdict_reason")]
        if math.isfinite(probability := self.values.number("false_alarm")):
            said.append(f"false-alarm probability {chance(probability)}")
        if self.values.number("mcmc_converged") == 0:
            said.append("emcee has not converged")
        return f"\n{style.wrapped('; '.join(filter(None, said)), width)}".rstrip()

    def heading(self, width: int = 110) -> str:
        return self.result() + self.remarks(width)


def same_line(name: str, wanted: str) -> bool:
    return (known_line(name) or name) == (known_line(wanted) or wanted)


def is_of_line(row: Source, wanted: str) -> bool:
    return same_line(row.text("line"), wanted) or same_line(findings.whole_line(row), wanted)


def lines_of(source: Source, options: Options) -> list[DrawnLine]:
    """The whole lines or, of the line that was asked for, its velocity bins too."""
    rows = [row.meta for row in rows_of(source.tables.get("lags", {}))]
    if not rows and source.text("lag"):
        rows = [{}]
    fits = {}
    with suppress(ObjectError, KeyError):  # The classical methods, and cut tables, have none.
        fits = {fit.row["line"]: fit for fit in fitted_lines(source)}
    lines = []
    for row in rows:
        values = Source(source.meta | row, source.tables)
        own = values.number(f"true_lag_{values.text('line_band')}")
        if math.isfinite(own) or values.text("line_band") != source.text("line_band"):
            values.meta["true_lag"] = own
        lines.append(DrawnLine(values, fits.get(values.text("line"))))
    if options.line:
        return [line for line in lines if is_of_line(line.values, options.line)]
    return [line for line in lines if not findings.is_bin(line.values)] or lines


def required_lines(source: Source, options: Options) -> list[DrawnLine]:
    if lines := lines_of(source, options):
        return lines
    if not source.ok:
        raise ObjectError("no_lag", f"it has no lag fit: {source.text('reason')}")
    if options.line and lines_of(source, Options()):
        raise ObjectError("no_lag", f"it has no fit of the line {options.line}")
    raise ObjectError("no_lag", "it has no lag fit; run rm-lagfit first")


def title(source: Source) -> str:
    redshift = number(source.meta, "redshift")
    return style.plain(source.id) + (f"   z = {redshift:.3f}" if math.isfinite(redshift) else "")


def mark_known_lags(ax: Axes, values: Source) -> None:
    """The expected lag, and a mock's true one."""
    if math.isfinite(expected := positive(values.meta, "lag_expected")):
        ax.axvline(expected, color=style.GREY, ls=":", lw=1, label="expected", gid="expected")
    if math.isfinite(true := number(values.meta, "true_lag")):
        ax.axvline(true, color=style.GREEN, ls="-.", label=f"true, {true:.4g} d", gid="true")
