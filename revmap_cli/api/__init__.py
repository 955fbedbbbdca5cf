"""The Python functions: one for each tool, and those that bring data in and out."""
