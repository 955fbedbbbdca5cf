"""Scaling relations, each as the lag that it predicts."""

import ast
import functools
import math
import operator
import re
import statistics
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from revmap_cli.astro.lines import BLUE_SLOPE, FEATURES
from revmap_cli.astro.luminosity import BOLOMETRIC, luminosity, number, positive
from revmap_cli.astro.masses import MASS_UNIT
from revmap_cli.errors import UsageError

Values = Mapping[str, Any]


def log_l5100(values: Values) -> float:
    """The `log_l5100` column, else an estimate from another luminosity, else NaN."""
    log_l = positive(values, "log_l5100")
    return log_l if log_l > 0 else luminosity(values)[0]


def _log_l_hbeta(values: Values) -> tuple[float, str]:
    if (log_l := positive(values, "log_l_hbeta")) > 0:
        return log_l, "LHbeta"
    log_l, source = luminosity(values)
    hbeta, ew = FEATURES["Hbeta"], positive(values, "ew_hbeta")
    share = (ew if ew > 0 else hbeta.ew) / 5100 * (hbeta.wavelength / 5100) ** BLUE_SLOPE
    return log_l + math.log10(share), f"{source} and {'' if ew > 0 else 'composite '}Hbeta EW"


@dataclass(frozen=True)
class Relation:
    """log10(R / light day) = intercept + slope (log10 L - pivot).

    L is the continuum at `wavelength` in A or, where that is None, the broad Hbeta line.
    A relation fitted to campaigns' lags names their `line`, and their intrinsic `scatter` in dex.
    """

    name: str
    intercept: float = math.nan
    slope: float = math.nan
    wavelength: int | None = 5100
    pivot: float = 44.0
    reference: str = ""
    line: str = ""
    scatter: float = math.nan

    def log_radius(self, values: Values) -> tuple[float, str]:
        """log10 of R in light days, from an object's columns, and where L came from."""
        wavelength = self.wavelength
        log_l, source = luminosity(values, wavelength) if wavelength else _log_l_hbeta(values)
        return self.intercept + self.slope * (log_l - self.pivot), source

    def predict(self, values: Values, line: str = "") -> tuple[float, str]:
        """The observed-frame lag in days and what it was computed from, or (NaN, "")."""
        log_radius, source = self.log_radius(values)
        stretch = 1 + number(values, "redshift")
        if not (abs(log_radius) < 30 and stretch > 0):
            return math.nan, ""
        return stretch * 10**log_radius, source

    def lag(self, values: Values, line: str = "") -> float:
        """The observed-frame lag (1 + z) R / c in days, or NaN."""
        return self.predict(values, line)[0]


def _mass_relation(name: str, log_mass: float, slope: float, **more: Any) -> Relation:
    """M = 10^log_mass (FWHM / 1000)^2 L^slope. In M = c tau FWHM^2 / G the width cancels."""
    return Relation(name, log_mass - 6 - math.log10(MASS_UNIT), slope, **more)


_VP06 = "Vestergaard & Peterson 2006"
_SHEN, _OZDES = "Shen et al. 2024", "McDougall et al. 2025"
RELATIONS: dict[str, Relation] = {
    relation.name: relation
    for relation in (
        Relation("kaspi", math.log10(32.0), 0.700, 5100, 44.0, "Kaspi et al. 2000", "Hbeta"),
        Relation(
            "bentz", math.log10(33.651), 0.533, 5100, 44.0, "Bentz et al. 2013", "Hbeta", 0.19
        ),
        _mass_relation("vestergaard1", 6.91, 0.50, reference=_VP06),
        _mass_relation("vestergaard2", 6.67, 0.63, wavelength=None, pivot=42.0, reference=_VP06),
        Relation("shen2024", 1.458, 0.41, 5100, 44.0, _SHEN, "Hbeta", 0.32),
        Relation("hoormann", 0.81, 0.47, 1350, 44.0, "Hoormann et al. 2019", "CIV"),
        Relation("shen2024mgii", 2.086, 0.31, 3000, 45.0, _SHEN, "MgII", 0.32),
        Relation("shen2024civ", 1.840, 0.32, 1350, 45.0, _SHEN, "CIV", 0.51),
        Relation("mcdougall", 1.43, 0.44, 5100, 44.0, _OZDES, "Hbeta", 0.25),
        Relation("mcdougallmgii", 2.07, 0.34, 3000, 45.0, _OZDES, "MgII", 0.23),
        Relation("mcdougallciv", 1.65, 0.47, 1350, 45.0, _OZDES, "CIV", 0.36),
    )
}
# The lines whose relations a size is set beside. Mg II has H-beta's too, as in the paper.
_COMPARED = {
    **dict.fromkeys(("Lyalpha", "CIII"), ("CIV", "Hbeta")),
    **dict.fromkeys(("MgII", "MgII+FeII"), ("MgII", "Hbeta")),
    "CIV": ("CIV",),
}


def published_for(line: str) -> list[Relation]:
    """The campaigns' relations for this line or, if it has none, for the lines most like it."""
    others = _COMPARED.get(line, ("Hbeta",))
    return [each for other in others for each in RELATIONS.values() if each.line == other]


def campaign_size(line: str, log_l: float) -> tuple[float, float]:
    """What spectroscopic campaigns find for this line, or for the one most like it, at log L5100.

    Returns the median over their relations of log10 of the rest-frame lag in days, and the rms of
    the intrinsic scatters that they report, in dex.
    """
    published = published_for(line)
    alike = [each for each in published if each.line == published[0].line]
    size = statistics.median(each.log_radius({"log_l5100": log_l})[0] for each in alike)
    return size, math.sqrt(statistics.mean(each.scatter**2 for each in alike if each.scatter > 0))


_ALIASES = {
    "kaspi": ("kaspi2000", "kaspi00", "k00"),
    "bentz": ("bentz2013", "bentz13", "b13"),
    "vestergaard1": ("vestergaard", "vestergaardl5100", "vestergaard5100", "vp06", "v1"),
    "vestergaard2": ("vestergaardhbeta", "vestergaardlhbeta", "vestergaardhb", "v2"),
    "shen2024": ("shen", "shen24", "sdssrm"),
    "mcdougall": ("mcdougall2025", "mcdougallhbeta", "ozdes"),
    "hoormann": ("hoormann2019", "hoormann19", "hoorman"),
}

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {"log10": math.log10, "sqrt": math.sqrt}
_CONTINUA = {f"log_l{wavelength}": wavelength for wavelength in BOLOMETRIC}
_MAX_FORMULA = 300
OWN_RELATION = (
    "A,B for log R = A + B (log L5100 - 44), with R in light days (A,B,3000 and A,B,1350 use those"
    " luminosities), or a formula of columns such as 'logR = 1.5 + 0.5*(log_l5100 - 44)'"
)


def _compile(node: ast.expr) -> Callable[[Values], float]:
    """Arithmetic on columns only: a formula is never handed to eval."""
    match node:
        case ast.Constant(value=int() | float() as value):
            return lambda values: float(value)
        case ast.Name(id=name) if name in _CONTINUA:
            return lambda values: luminosity(values, _CONTINUA[name])[0]
        case ast.Name(id=name):
            return lambda values: number(values, name)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            function, operands = _OPERATORS[type(op)], [left, right]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            function, operands = _OPERATORS[type(op)], [operand]
        case ast.Call(func=ast.Name(id=name), args=[operand], keywords=[]) if name in _FUNCTIONS:
            function, operands = _FUNCTIONS[name], [operand]
        case _:
            raise SyntaxError("only + - * / ** log10() and sqrt() are allowed")
    parts = [_compile(operand) for operand in operands]
    return lambda values: function(*(part(values) for part in parts))


@functools.cache
def _formula(spec: str) -> Callable[[Values], float]:
    left, _, right = spec.partition("=")
    try:
        if len(spec) > _MAX_FORMULA:
            raise SyntaxError(f"it is longer than {_MAX_FORMULA} characters")
        evaluate = _compile(ast.parse(right.strip().replace("^", "**"), mode="eval").body)
    except (SyntaxError, ValueError) as error:
        raise UsageError(f"cannot read the relation {spec!r}: {error.args[0]}") from None
    return evaluate if "log" in left.lower() else lambda values: math.log10(evaluate(values))


@dataclass(frozen=True)
class Formula(Relation):
    """A user's own `R = ...` or `logR = ...`, held as text so that it pickles."""

    def log_radius(self, values: Values) -> tuple[float, str]:
        try:
            return _formula(self.name)(values), "formula"
        except (ArithmeticError, ValueError):
            return math.nan, ""


@functools.cache
def get_relation(spec: str) -> Relation:
    """A relation by name, or a user's own: see OWN_RELATION."""
    key = re.sub(r"[\s_-]", "", spec.lower())
    for name, relation in RELATIONS.items():
        if key == name or key in _ALIASES.get(name, ()):
            return relation
    if re.match(r"(log(10)?)?\(?r\)?=", key):
        _formula(spec)
        return Formula(spec)
    try:
        intercept, slope, *rest = (float(part) for part in spec.split(","))
        if math.isfinite(intercept + slope) and len(rest) < 2 and set(rest) <= set(BOLOMETRIC):
            return Relation(spec, intercept, slope, int(rest[0]) if rest else 5100)
    except ValueError:
        pass
    names = ", ".join(RELATIONS)
    raise UsageError(f"unknown relation {spec!r}; choose from {names}, or give {OWN_RELATION}")
