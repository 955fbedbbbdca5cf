"""Print an ensemble's scale beside the true one: print_scale.py ENSEMBLE TRUE_SCALE."""

import sys

from revmap_cli.formats.stream import read_dataset

(row,) = (source.meta for source in read_dataset(sys.argv[1]))
interval = f"{row['scale_lo']:.2f} to {row['scale_hi']:.2f}"
print(f"\ntrue scale:      {float(sys.argv[2]):.2f}")
print(f"recovered scale: {row['scale']:.2f} ({interval}) from {row['n']} objects, {row['verdict']}")
