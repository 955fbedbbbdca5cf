"""Print pip constraints that hold each library at the oldest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["parquet"], *extras["cluster"]]:
    name, floor = re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", requirement).groups()
    print(f"{name}=={floor}")
# The oldest matplotlib calls names that later pyparsing warns of, and warnings fail our tests.
print("pyparsing<3.3")
