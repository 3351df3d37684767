"""Regenerate the JSON Schema and the key tables of the manual from the declared keys.

Run `python -m pdesm_ros.scenario.reference` in the checkout after changing a key.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from pdesm_ros.keys import Key, alternatives, key_names, keys_of
from pdesm_ros.motion.settings import Base
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.inputs import Input
from pdesm_ros.problem.term import Term
from pdesm_ros.scenario import limits
from pdesm_ros.scenario.building.file_keys import (
    SETTINGS,
    BudgetBlock,
    DataBlock,
    FileBlock,
    GraphBlock,
    declared,
    robot_keys,
)
from pdesm_ros.scenario.building.keyed import wants
from pdesm_ros.scenario.building.local_problem import CATALOGUES, data_keys
from pdesm_ros.scenario.locate import SCHEMA_NAME
from pdesm_ros.scenario.plan import Plan
from pdesm_ros.scenario.robot import Use
from pdesm_ros.scenario.schema import scenario_schema, shown_default, summary

_MARKED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_KEY_COLUMNS = ("key", "value", "default", "meaning")
_BLOCKS = {
    "graph": GraphBlock,
    "base": Base,
    "budget": BudgetBlock,
    "use": Use,
    "input": Input,
    "plan": Plan,
    "data": DataBlock,
}


def generated_files(checkout: Path) -> dict[Path, str]:
    """What each generated file should hold."""
    page, tables = checkout / "docs" / "scenario.md", _tables()
    text = page.read_text(encoding="utf-8")
    return {
        page: _MARKED.sub(lambda found: found[1] + tables[found[2]] + found[3], text),
        checkout / "config" / SCHEMA_NAME: _json(scenario_schema()) + "\n",
    }


def _json(value: object, indent: str = "") -> str:
    """JSON with short entries kept on one line, which a diff shows better."""
    flat, inner = json.dumps(value, ensure_ascii=False), indent + "  "
    if len(inner + flat) <= 120 or not isinstance(value, (dict, list)):
        return flat
    if isinstance(value, list):
        lines = [_json(item, inner) for item in value]
    else:
        lines = [f"{json.dumps(key)}: {_json(item, inner)}" for key, item in value.items()]
    body = f",\n{inner}".join(lines)
    return f"{flat[0]}\n{inner}{body}\n{indent}{flat[-1]}"


def _tables() -> dict[str, str]:
    blocks = {block: wants(declared(FileBlock, block).annotation).keyed for block in SETTINGS}
    return {
        "file": _table(_KEY_COLUMNS, map(_row, keys_of(FileBlock))),
        "robot": _table(_KEY_COLUMNS, (_row(key, required=False) for key in robot_keys())),
        **{
            name: _table(_KEY_COLUMNS, _nested_rows(cls))
            for name, cls in (blocks | _BLOCKS).items()
            if cls is not None
        },
        "shared": _table(_KEY_COLUMNS, map(_row, keys_of(Term))),
        "terms": _catalogue("term", "value", CATALOGUES["objective"], Term),
        "sets": _catalogue("set", "holds where", CATALOGUES["constraints"], ConvexSet),
        "limits": _table(("of", "at most"), limits.DESCRIBED.items()),
    }


def _table(columns: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    heading = list(columns)
    lines = [heading, ["---"] * len(heading), *rows]
    return "".join(
        "| " + " | ".join(c.replace("|", r"\|") for c in line) + " |\n" for line in lines
    )


def _nested_rows(cls: type) -> Iterator[list[str]]:
    """A block's keys, then those of the mappings inside it. Keys of one form share their rows."""
    owners: dict[type, list[str]] = {}
    for key in keys_of(cls):
        yield _row(key)
        wanted = wants(key.annotation)
        if inner := wanted.keyed or (wanted.item and wants(wanted.item).keyed):
            owners.setdefault(inner, []).append(key.name + ("[]" if wanted.item else ""))
    for inner, names in owners.items():
        for key in keys_of(inner):
            yield [", ".join(f"`{name}.{key.name}`" for name in names), *_row(key)[1:]]


def _row(key: Key, *, required: bool = True) -> list[str]:
    default = _default(key) if required or not key.required else ""
    return [f"`{key.name}`", _kind(key), default, key.rule.doc]


def _default(key: Key) -> str:
    if key.required:
        return "required"
    default = shown_default(key)
    return "" if default is None else "`" + json.dumps(default).strip('"') + "`"


def _kind(key: Key) -> str:
    rule = key.rule
    bound = f" > {rule.above:g}" if rule.above is not None else ""
    bound += f" ≥ {rule.at_least:g}" if rule.at_least is not None else ""
    kinds = []
    for option in alternatives(key.annotation):
        wanted = wants(option)
        if wanted.choices:
            kinds += [f"`{word}`" for word in wanted.choices]
        elif wanted.axes:
            numbers = f"{rule.length} numbers" if rule.length else "numbers"
            kinds.append(numbers if wanted.axes == 1 else f"rows of {numbers}")
        elif wanted.numbers:
            kinds.append(("integer" if option is int else "number") + bound)
        elif option is not type(None):
            plain = {bool: "`true`, `false`", str: "text"}.get(option, "mapping")
            kinds.append("list" if wanted.item else plain)
    return ", ".join(kinds)


def _catalogue(what: str, formula: str, classes: Mapping[str, type], base: type) -> str:
    rows = []
    for name, cls in classes.items():
        own = [key for key in keys_of(cls) if key.name not in key_names(base)]
        keys = [
            f"`{key.name}` ({'; '.join(filter(None, (_kind(key), _default(key))))}): {key.rule.doc}"
            for key in own
        ]
        data = ["Or `data`."] if data_keys(cls) else []
        rows.append([f"`{name}`", summary(cls), "<br>".join(keys + data)])
    return _table((what, formula, "keys"), rows)


if __name__ == "__main__":
    for file, content in generated_files(Path.cwd()).items():
        file.write_text(content, encoding="utf-8")
        print(file)
