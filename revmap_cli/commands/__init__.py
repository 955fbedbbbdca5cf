"""The Unix tools. Each module has one's examples, and calls its stage."""

from importlib import import_module
from typing import Any


def load(name: str) -> Any:
    """The `Tool` of this name, imported only now."""
    return import_module(f"revmap_cli.commands.{name}").command
