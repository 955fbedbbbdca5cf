"""One model for each tool, named for it."""
