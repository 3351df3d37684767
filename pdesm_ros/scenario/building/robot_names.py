"""Which names a robot can have. Each becomes a ROS namespace."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Container

from pdesm_ros.scenario import limits

NAME = re.compile(rf"(?!.*__)[A-Za-z_][A-Za-z0-9_]{{0,{limits.NAME_LENGTH - 1}}}")


def name_problem(name: str, taken: Container[str]) -> str | None:
    """Why ROS cannot take `name`, with one that it can and that is not `taken`."""
    if NAME.fullmatch(name):
        return None
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^A-Za-z0-9]+", "_", letters)[: limits.NAME_LENGTH - 10].strip("_")
    stem = stem if stem[:1].isalpha() else f"r{stem}"
    better, attempt = stem, 1
    while better in taken:
        attempt += 1
        better = f"{stem}_{attempt}"
    return (
        f"is not a name that ROS can take (up to {limits.NAME_LENGTH} letters, digits and single "
        f"underscores, with no digit first): call it {better}"
    )
