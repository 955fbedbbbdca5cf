"""`numerics.echo`, which held the two-band model and its dense solver."""

# ruff: noqa: F401, F403
from revmap_cli.numerics.twoband.dense import *
from revmap_cli.numerics.twoband.dense import DenseModel
from revmap_cli.numerics.twoband.model import *
from revmap_cli.numerics.twoband.parameters import PARAMETERS
from revmap_cli.numerics.visits import PAIRED_EXPOSURES

EchoModel, SAME_VISIT = DenseModel, PAIRED_EXPOSURES
