"""Any table file as named columns. The format is told from the content, never from the suffix."""

from revmap_cli.readers.tables.dialect import TextOptions
from revmap_cli.readers.tables.read import from_memory, read_in_chunks, read_table
from revmap_cli.readers.tables.table import RawTable

__all__ = ["RawTable", "TextOptions", "from_memory", "read_in_chunks", "read_table"]
