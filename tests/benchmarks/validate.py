"""Regenerate the tables of docs/results/validation.md. Exits 1 if a target is missed."""

import argparse
import os
import platform
import sys
import tempfile
import time
from pathlib import Path

from revmap_cli.commands.common import BLAS_VARIABLES
from tests.benchmarks.study import DOCS, publish

PAGE = DOCS / "results" / "validation.md"


def main():
    os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"))
    os.environ.pop("REVMAP_PRESET", None)
    from tests.benchmarks.comparisons import SECTIONS, Bench

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of real data")
    parser.add_argument("--all", action="store_true", help="all of MacLeod's quasars")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="just these sections")
    parser.add_argument("--page", type=Path, default=PAGE, help="the page to update")
    args = parser.parse_args()
    if not (args.data / "lags").is_dir():
        sys.exit(f"validate: {args.data} lacks the real data; set REVMAP_DATA to their folder")

    missed = []
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(args.data, Path(scratch), None if args.all else 1500)
        for name in args.only or SECTIONS:
            start = time.process_time()
            text, targets = SECTIONS[name](bench)
            missed += [what for what, met in targets if not met]
            seconds = time.process_time() - start
            machine = f"{platform.machine()}, Python {platform.python_version()}"
            text += f"\n\n*{seconds:.0f} CPU seconds on one core ({machine}).*"
            publish(args.page, name, text)
    if missed:
        sys.exit("\n".join(f"validate: missed: {what}" for what in missed))


if __name__ == "__main__":
    main()
