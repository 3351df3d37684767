"""Find a scenario by its path, or by the name of a shipped one."""

from __future__ import annotations

import os
from pathlib import Path

from pdesm_ros.scenario.errors import listed, nearest, refusal

SCHEMA_NAME = "scenario.schema.json"

_SUFFIXES = ("", ".yaml", ".yml", ".json")


def shipped_folder() -> Path:
    """The folder of shipped scenarios: `config/` of a checkout, or of a colcon or pip install."""
    package = Path(__file__).resolve().parents[1]
    installed = (prefix / "share" / package.name / "config" for prefix in package.parents)
    checkout = package.parent / "config"
    marked = (f for f in (checkout, *installed) if (f / SCHEMA_NAME).is_file())
    return next(marked, checkout)


def find_scenario(source: str | os.PathLike[str]) -> Path:
    """The file at `source`, or else the shipped scenario of that name."""
    typed = os.fspath(source)
    path = os.path.expanduser(typed) if "\0" not in typed else ""
    candidates = [path + suffix for suffix in _SUFFIXES] if path else []
    candidates.append(os.path.join(path or os.devnull, "scenario.yaml"))
    found = next(filter(os.path.isfile, candidates), None)
    if found is not None:
        return Path(found)
    shipped = {file.stem: file for file in sorted(shipped_folder().glob("*.yaml"))}
    name = typed.removeprefix("config/").removesuffix(".yaml")
    if name in shipped:
        return shipped[name]
    match = nearest(name, shipped)
    advice = f"did you mean {match}? Otherwise give" if match else "give"
    cause = "is not a regular file" if os.path.exists(path) else "no such file"
    raise refusal(
        typed or "''",
        f"{cause}: {advice} the path of a scenario, or a shipped one ({listed(shipped)})",
    )
