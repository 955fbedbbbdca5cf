"""What the long studies share: running the tools, and writing tables into the docs."""

import os
import re
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def environment():
    env = {name: value for name, value in os.environ.items() if name != "REVMAP_PRESET"}
    return env | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"}


def sh(command, folder):
    """Run a pipeline, and stop the study with its messages if it fails."""
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", command],
        cwd=folder,
        env=environment(),
        capture_output=True,
    )
    if done.returncode:
        sys.exit(f"failed: {command}\n{done.stderr.decode()}")
    return done.stdout


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def interval(row, name="scale"):
    return f"{row[name]:.2f} ({row[f'{name}_lo']:.2f}–{row[f'{name}_hi']:.2f})"


def publish(page, name, text):
    """Put `text` between the page's <!-- name --> and <!-- end --> marks, and show it."""
    print(f"## {name}\n\n{text}\n", flush=True)
    block = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    content, count = block.subn(
        lambda match: f"{match[1]}{text.strip()}\n{match[2]}", page.read_text(encoding="utf-8")
    )
    if count != 1:
        sys.exit(f"{page} must have one <!-- {name} --> block, not {count}")
    page.write_text(content, encoding="utf-8")


class Targets:
    """Rows of a table of measurements. `finish` fails the run if a checked one missed its target.

    `quantity` says what was measured. The target is in the caller's code, and not in the table.
    """

    def __init__(self):
        self.rows, self.missed = [], []

    def check(self, case, quantity, value, met):
        self.note(case, quantity, value)
        if not met:
            self.missed.append(f"{case}: {quantity}: {value}")

    def note(self, case, quantity, value):
        self.rows.append([case, quantity, value])
        print(" | ".join(self.rows[-1]), file=sys.stderr, flush=True)

    def take(self):
        rows, self.rows = self.rows, []
        return markdown(["case", "quantity", "value"], rows)

    def finish(self):
        if self.missed:
            sys.exit("\n".join(f"missed: {what}" for what in self.missed))
