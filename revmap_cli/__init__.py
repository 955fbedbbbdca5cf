"""Photometric reverberation mapping as composable Unix commands."""

__version__ = "0.1.0"
