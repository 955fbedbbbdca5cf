"""Tables of results for a paper, in any of four formats."""

from revmap_cli.stages.table.aastex import as_aastex
from revmap_cli.stages.table.fields import Field, Results
from revmap_cli.stages.table.gather import READ, fields_of, gather, known_table
from revmap_cli.stages.table.mrt import as_mrt
from revmap_cli.stages.table.plain import as_csv, as_text
from revmap_cli.stages.table.rows import FIELDS, results
from revmap_cli.stages.table.tex import escape_tex

__all__ = [
    "FIELDS",
    "READ",
    "SUFFIXES",
    "WRITERS",
    "Field",
    "Results",
    "as_aastex",
    "as_csv",
    "as_mrt",
    "as_text",
    "escape_tex",
    "fields_of",
    "gather",
    "known_table",
    "results",
]

WRITERS = {"csv": as_csv, "aastex": as_aastex, "mrt": as_mrt, "text": as_text}
SUFFIXES = {".csv": "csv", ".tex": "aastex", ".mrt": "mrt", ".txt": "mrt"}
