"""One thin file per tool. Nothing heavy is imported until a tool runs."""
