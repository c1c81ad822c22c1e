"""Print pip constraints that hold each dependency at the oldest release series that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

# The oldest with wheels for Python 3.13, where that is above the floor
WHEELS = {"numpy": "2.1", "pyarrow": "18"}

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    name, floor = re.match(r"([\w-]+).*?>=([\d.]+)", requirement).groups()
    print(f"{name}=={WHEELS.get(name, floor)}.*")
