"""YAML text to a tree of nodes, within the limits.

The tree is built straight from the parser's events. That keeps line numbers with ruamel's C
parser, which is ten times faster than its Python one, and counts aliases without expanding them.
"""

from __future__ import annotations

import itertools
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from pdesm_ros.scenario import limits
from pdesm_ros.scenario.errors import Fault, ScenarioError, quoted, refusal, remedy
from pdesm_ros.scenario.reading.yaml_nodes import Node, join

_SLOW_PARSER_CHARACTERS = 4 * 2**20
_STANDARD_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("int", "float", "bool", "null", "seq", "map")
}
_TEXT_TAGS = {"!", "tag:yaml.org,2002:str"}
_ODD_SPACE = "\t\xa0\x85\u2028\u2029\u202f"
_QUOTED_OR_ODD_SPACE = re.compile(
    rf"""(?<![^\s\[{{,:])("[^"\n\x85\u2028\u2029]*"|'[^'\n\x85\u2028\u2029]*')|[{_ODD_SPACE}]"""
)
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
_TAB_INDENT = re.compile(r"^ *\t[ \t]*(?=[^\s#])", re.MULTILINE)
_SPACE_INDENT = re.compile(r"^ +(?=[^\s#])", re.MULTILINE)
_REMEDIES = {
    "mapping values are not allowed": "line this key up with its neighbours, end the key above "
    "with a colon, and put text that holds ': ' in quotes",
    "find expected ':'": "write `key: value`, with a space after the colon",
    "unexpected end of stream": "close the quotes",
    "escape": "write a path with / or put it in single quotes",
    "flow": "close the bracket, and put a comma between entries",
    "block": "indent the entries of one list or mapping alike",
}


@dataclass(frozen=True)
class Document:
    root: Node
    faults: list[Fault]  # those that leave the rest readable
    templates: frozenset[str]  # top-level keys that hold an anchor which is used


def parse(
    text: str, source: str, *, numbered: bool = True, most_values: int = limits.VALUES
) -> Document:
    """Read one YAML document, or raise `ScenarioError`. An override's lines are not `numbered`."""
    if max(text.count(","), text.count("\n")) > most_values:
        raise refusal(source, _too_many_values(most_values))
    text, faults = _tidy(text, source)
    # The C parser lacks some of YAML 1.2, such as the colon in {factory: module:name}.
    for pure in (False, True):
        composer = _Composer(source, numbered, most_values)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                root = composer.document(YAML(typ="safe", pure=pure).parse(text))
            return Document(root, faults + composer.faults, frozenset(composer.templates))
        except ScenarioError as error:
            raise ScenarioError(*faults, *composer.faults, *error.faults) from None
        # The Python parser lets the last three out, on a bad escape or %YAML directive.
        except (YAMLError, AssertionError, ValueError, OverflowError) as error:
            fault = _syntax_fault(error, source, numbered)
        if len(text) > _SLOW_PARSER_CHARACTERS:
            break
    raise ScenarioError(*(faults or [*composer.faults, fault]))


def _tidy(text: str, source: str) -> tuple[str, list[Fault]]:
    """Make blanks plain spaces, and report tabs where they leave the nesting in doubt."""
    if control := _CONTROL.search(text):
        problem = f"holds the control character U+{ord(control[0]):04X}: delete it"
        raise refusal(source, problem, text.count("\n", 0, control.start()) + 1)
    if not any(space in text for space in _ODD_SPACE):
        return text, []
    faults = []
    if "\t" in text and not text.lstrip().startswith(("{", "[")):  # JSON does not nest by indent
        lines = (n for n, line in enumerate(text.split("\n"), 1) if _TAB_INDENT.match(line))
        problem = "this line is indented with a tab, which YAML forbids: use spaces"
        faults = [Fault(source, n, "", problem) for n in itertools.islice(lines, limits.FAULTS)]
        # A guess at the tab's width, only so that the other faults can be reported too.
        width = min(map(len, _SPACE_INDENT.findall(text)), default=2)
        text = _TAB_INDENT.sub(lambda indent: indent[0].expandtabs(min(width, 8)), text)
    return _QUOTED_OR_ODD_SPACE.sub(lambda found: found[1] or " ", text), faults


def _syntax_fault(error: Exception, source: str, numbered: bool) -> Fault:
    context = getattr(error, "context", None) or ""
    cause = getattr(error, "problem", None) or str(error)
    start, end = getattr(error, "context_mark", None), getattr(error, "problem_mark", None)
    advice = next(
        (advice for sign, advice in _REMEDIES.items() if sign in f"{cause} {context}"),
        "check the punctuation here, and put unusual text in quotes",
    )
    # An open bracket or quote, or a key with no colon, is noticed only some lines later.
    mark = start if start and "block" not in context else end or start
    detail = f"{cause}, {context}" if context else cause
    line = mark.line + 1 if mark and numbered else 0
    return Fault(source, line, "", f"this is not valid YAML ({detail}): {advice}")


def _too_many_values(limit: int) -> str:
    return (
        f"there are more than the limit of {limit:,} values, with aliases expanded: "
        "nest fewer aliases, and move large tables to data files"
    )


@dataclass(slots=True)
class _Anchor:
    node: Node
    size: int
    height: int
    top_key: str


class _Composer:
    def __init__(self, source: str, numbered: bool, most_values: int) -> None:
        self.faults: list[Fault] = []
        self.templates: set[str] = set()
        self._source = source
        self._numbered = numbered
        self._anchors: dict[str, _Anchor] = {}
        self._path: list[str | int] = []
        self._most_values = most_values
        self._values = 0
        self._deepest = 0

    def document(self, stream: Iterator[Any]) -> Node:
        self._stream = stream
        root = Node("", self._source, int(self._numbered))
        for event in stream:
            if isinstance(event, events.DocumentStartEvent):
                node = self._node(next(stream))
                if root.is_null:
                    root = node
                elif not node.is_null:
                    raise self._refusal(event, "a second YAML document starts here: keep one")
        return root

    def _line(self, event: Any) -> int:
        return int(event.start_mark.line + 1) if self._numbered else 0

    def _refusal(self, event: Any, problem: str) -> ScenarioError:
        return refusal(self._source, problem, self._line(event))

    def _fault(self, line: int, problem: str) -> None:
        key = ""
        for step in self._path:
            key = f"{key}[{step}]" if isinstance(step, int) else join(key, step)
        self.faults.append(Fault(self._source, line, key, problem))
        if len(self.faults) >= limits.FAULTS:
            raise ScenarioError

    def _node(self, event: Any) -> Node:
        kind = type(event)
        if kind is events.AliasEvent:
            return self._alias(event)
        depth, values_before, deepest_before = len(self._path), self._values, self._deepest
        self._deepest = depth
        self._grow(event, 1, 0)
        line = self._line(event)
        if event.tag is not None and str(event.tag) not in _STANDARD_TAGS | _TEXT_TAGS:
            self._fault(line, f"has the tag {event.tag}, and tags are not supported: delete it")
        if kind is events.ScalarEvent:
            literal = bool(event.style) or (event.tag is not None and str(event.tag) in _TEXT_TAGS)
            node = Node(_whole_characters(event.value), self._source, line, literal)
        elif kind is events.SequenceStartEvent:
            node = Node(self._list(), self._source, line)
        else:
            node = Node(self._mapping(), self._source, line)
        if event.anchor is not None:
            top_key = str(self._path[0]) if self._path else ""
            size, height = self._values - values_before, self._deepest - depth
            self._anchors[event.anchor] = _Anchor(node, size, height, top_key)
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _grow(self, event: Any, size: int, height: int) -> None:
        self._values += size
        if self._values > self._most_values:
            raise self._refusal(event, _too_many_values(self._most_values))
        if len(self._path) + height > limits.NESTING:
            problem = f"nesting passes the limit of {limits.NESTING} levels here: flatten it"
            raise self._refusal(event, problem)

    def _alias(self, event: Any) -> Node:
        anchor = self._anchors.get(event.anchor)
        if anchor is None:
            advice = remedy(event.anchor, self._anchors) if self._anchors else "add one"
            problem = f"the alias *{event.anchor} has no finished anchor above it: {advice}"
            raise self._refusal(event, problem)
        self._grow(event, anchor.size, anchor.height)
        self._deepest = max(self._deepest, len(self._path) + anchor.height)
        self.templates.add(anchor.top_key)
        return Node(anchor.node.value, self._source, self._line(event), anchor.node.literal)

    def _list(self) -> list[Node]:
        items: list[Node] = []
        self._path.append(0)
        while type(event := next(self._stream)) is not events.SequenceEndEvent:
            self._path[-1] = len(items)
            if len(items) >= limits.DIMENSION and type(event) is events.ScalarEvent:
                problem = f"a list passes the limit of {limits.DIMENSION:,} numbers here"
                raise self._refusal(event, f"{problem}: use fewer coordinates, or a data file")
            items.append(self._node(event))
        self._path.pop()
        return items

    def _mapping(self) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        self._path.append("")
        while type(event := next(self._stream)) is not events.MappingEndEvent:
            if len(entries) >= limits.ROBOTS:
                problem = f"a mapping passes the limit of {limits.ROBOTS:,} entries here"
                raise self._refusal(event, f"{problem}: use fewer robots")
            self._path[-1] = ""
            self._path[-1] = name = self._key(event)
            value = self._node(next(self._stream))
            value.line = self._line(event)
            if name == "<<":
                self._merge(entries, value)
            elif name in entries and not entries[name].inherited:
                first = f", first on line {entries[name].line}" if self._numbered else ""
                self._fault(value.line, f"is a duplicate{first}: rename or delete one of the two")
            else:
                entries[name] = value
        self._path.pop()
        return entries

    def _key(self, event: Any) -> str:
        is_simple = type(event) is events.ScalarEvent and event.anchor is None
        name = _whole_characters(event.value) if is_simple else self._node(event).value
        if not isinstance(name, str):
            raise self._refusal(event, "a list or mapping stands as a key: check the brackets")
        return name.strip()

    def _merge(self, entries: dict[str, Node], merged: Node) -> None:
        for mapping in merged.items:
            if not isinstance(mapping.value, dict):
                got = quoted(mapping.value) if isinstance(mapping.value, str) else "a list"
                self._fault(merged.line, f"must be a mapping's alias, such as *name, got {got}")
            for name, node in mapping.entries.items():
                if name not in entries:
                    entries[name] = Node(node.value, node.source, node.line, node.literal, True)


def _whole_characters(text: str) -> str:
    """Join the surrogate pairs that JSON's escapes are made of."""
    if text.isascii():
        return text
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
