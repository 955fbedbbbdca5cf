"""The table in the AAS journals' machine-readable form."""

import io
import textwrap
import unicodedata

import numpy as np

from revmap_cli.dataset import table_length
from revmap_cli.errors import RevmapError
from revmap_cli.formats.output import printable
from revmap_cli.stages.table.fields import ANY_SIZE, CHANCE, ERRORS, Results, decimals

_SPELLED = str.maketrans(
    {"λ": "lambda", "Å": "Angstrom", "σ": "sigma", "τ": "tau", "α": "alpha", "β": "beta"}
    | {"Δ": "Delta", "–": "-", "µ": "u"}
    | {"χ": "chi", "²": "^2^", "₀": "0", "−": "-", "±": "+/-", "×": "x", "“": '"', "”": '"'}
)
_DIGITS = {ANY_SIZE: ".6e", CHANCE: ".1e"}
_RULE = "-" * 80 + "\n"


def _ascii(text: str) -> str:
    """An MRT is counted in bytes, so other characters are spelled as escapes."""
    spelled = printable(unicodedata.normalize("NFC", text))
    return spelled.encode("ascii", "backslashreplace").decode()


def _prose(text: str) -> str:
    return _ascii(
        text.replace("λL_λ", "lambda L_lambda").replace("1σ", "1-sigma").translate(_SPELLED)
    )


def as_mrt(found: Results) -> str:
    """The AAS journals' machine-readable table. Columns that are wholly empty are left out."""
    from astropy.table import MaskedColumn
    from astropy.table import Table as AstropyTable

    if not table_length(found.table):
        raise RevmapError("the input holds no objects, and an MRT cannot be empty")
    table = AstropyTable()
    for name, field in found.fields.items():
        if name.endswith("_err"):
            continue
        if field.decimals is None:
            text = [_ascii(cell) or "---" for cell in found.table[name].tolist()]
            if field.head or set(text) != {"---"}:
                table[name] = MaskedColumn(text, description=_prose(field.meaning))
            continue
        in_dex = field.unit == "dex"  # which is no unit to the CDS
        parts = {name: (name, _prose(f"{field.meaning}, in dex" if in_dex else field.meaning))}
        if field.errors:
            for (end, what), mark in zip(ERRORS.items(), "eE", strict=True):
                parts[name + end] = f"{mark}_{name}", f"{what} {name}"
        elif f"{name}_err" in found.table:
            parts[f"{name}_err"] = f"e_{name}", f"1-sigma error of {name}"
        errors = (error for key in list(parts)[1:] for error in found.table[key])
        places = decimals(errors, field.decimals + field.errors)
        for key, (label, description) in parts.items():
            values, missing = found.table[key], ~np.isfinite(found.table[key])
            if not missing.all():
                values = np.where(missing, 0, values)
                whole = field.decimals == places == 0 and (values == np.round(values)).all()
                digits = _DIGITS.get(field.decimals, f".{max(places, 1)}f")
                if field.power:
                    digits = ".3e"
                table[label] = MaskedColumn(
                    values.astype(int) if whole else values,
                    mask=missing,
                    unit=None if in_dex else field.unit or None,
                    description=description,
                    format=None if whole else digits,
                )
    written = io.StringIO()
    table.write(written, format="ascii.mrt")
    head, _, rest = written.getvalue().partition(f"Notes:\n{_RULE}")
    notes = textwrap.fill(
        _prose(" ".join(["Note (G1):", *found.notes])), 80, subsequent_indent="    "
    )
    head = head.replace("Table:", f"Table: {_prose(found.caption)}", 1)
    return f"{head}{notes}\n{_RULE}{rest}"
