"""The model of a whole sample, fitted to its summed echo scores (rm-stack)."""
