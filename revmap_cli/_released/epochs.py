"""`formats.surveys.epochs`, which also held the record of a survey's export."""

# ruff: noqa: F401, F403
from revmap_cli.readers.ingest.epochs import *
from revmap_cli.readers.surveys.record import Export, Series
