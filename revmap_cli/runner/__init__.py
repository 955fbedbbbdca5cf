"""Batches, workers, checkpoints and progress."""
