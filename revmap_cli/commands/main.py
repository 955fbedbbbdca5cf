"""The `revmap` command: each tool as a subcommand, imported only when it is called."""

import signal
import sys
from typing import NoReturn

from revmap_cli import __version__
from revmap_cli.commands import load
from revmap_cli.settings import TOOLS

SUMMARY = "Quasar broad-line region sizes and black-hole masses from survey photometry."
EXAMPLE = """\
rm-clean curves.csv | rm-crossmatch -c catalogue.fits | rm-select |
  rm-sffit | rm-lagfit -j 8 -o lags.h5
rm-ensemble lags.h5"""


def usage() -> str:
    tools = "\n".join(f"  {name:<12}{job}" for name, job in TOOLS.items())
    example = "\n".join(f"  {line}" for line in EXAMPLE.splitlines())
    return (
        f"Usage: revmap TOOL [OPTIONS] [INPUT]...\n\n  {SUMMARY}\n"
        "  Each tool is also a command of its own: revmap clean is rm-clean.\n\n"
        f"Tools:\n{tools}\n\n"
        "Options:\n  --version   Show the version and exit.\n"
        "  -h, --help  Show this message and exit. After a tool, show its options.\n\n"
        "Completion:\n  revmap completion bash|zsh prints a script for that shell to source.\n\n"
        f"Example:\n{example}"
    )


def _print_completion(args: list[str]) -> NoReturn:
    from revmap_cli.commands.completion import SHELLS

    if len(args) != 1 or args[0] not in SHELLS:
        print("revmap: error: name the shell: revmap completion bash, or zsh", file=sys.stderr)
        sys.exit(2)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    print(SHELLS[args[0]](), end="")
    sys.exit(0)


def main() -> NoReturn:
    first, *rest = sys.argv[1:] or [""]
    if first in TOOLS:
        load(first).main(rest)
    if first == "completion":
        _print_completion(rest)
    if first in ("-h", "--help", "--version"):
        print(f"revmap {__version__}" if first == "--version" else usage())
        sys.exit(0)
    unknown = f"revmap: error: no tool {first!r}; choose from {', '.join(TOOLS)}"
    print(unknown if first else usage(), file=sys.stderr)
    sys.exit(2)
