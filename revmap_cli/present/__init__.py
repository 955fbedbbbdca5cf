"""Results for people: figures, the report, a paper's tables and the terminal."""
