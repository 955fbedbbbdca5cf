"""`numerics.lookup`."""

from revmap_cli.numerics.twoband.gap_table import GapTable

Lookup = GapTable
