"""YAML 1.2 files as plain data that remembers the line of every key and item."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from bednet import limits
from bednet.errors import InputError, Place, shortened
from bednet.inputs.text import decode, plain_spaces, read_bytes

Key = str | int

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False, ".nan": float("nan")}
_WORDS |= {".inf": float("inf"), "+.inf": float("inf"), "-.inf": -float("inf")}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class Document:
    """`data` holds dicts, lists and scalars. Keys are always text, as typed."""

    file: str
    text: str
    data: Any
    lines: dict[tuple[Key, ...], int]

    def place(self, *keys: Key) -> Place:
        """The line of the entry at `keys`, or of the nearest entry around it."""
        while keys and keys not in self.lines:
            keys = keys[:-1]
        return _place(self.file, self.text, self.lines.get(keys, 1))


def read_document(path: Path, named_at: Place | None = None) -> Document:
    return parse_document(decode(read_bytes(path, limits.YAML_BYTES, named_at), str(path)), str(path))


def parse_document(text: str, file: str) -> Document:
    text = "\n".join(line.rstrip() for line in plain_spaces(text).split("\n"))
    builder = _Builder(file, text)
    try:
        data = builder.document()
    except MarkedYAMLError as error:
        raise _syntax_error(error, file, text) from None
    except YAMLError as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise InputError("this line holds a control character", _place(file, text, line)) from None
    return Document(file, text, data, builder.lines)


def _place(file: str, text: str, line: int) -> Place:
    lines = text.split("\n", line)
    return Place(file, line, lines[line - 1] if line <= len(lines) else "")


def _syntax_error(error: MarkedYAMLError, file: str, text: str) -> InputError:
    # An unclosed bracket or quote is noticed late; the line to mend is the one that opened it.
    opened = error.context_mark and any(word in str(error.context) for word in ("flow", "quoted", "simple key"))
    place = _place(file, text, (error.context_mark if opened else error.problem_mark).line + 1)
    if "\t" in place.text:
        return InputError("YAML does not allow a tab here", place, "Use spaces.")
    hint = "Check the indentation and brackets, and put quotes around text that holds ': ' or starts with a sign."
    return InputError(f"not valid YAML: {shortened(str(error.problem), 100)}", place, hint)


class _Builder:
    """Builds data from the parser's events, so that limits apply before anything large exists."""

    def __init__(self, file: str, text: str) -> None:
        self.file, self.text = file, text
        self.events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self.lines: dict[tuple[Key, ...], int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = self.aliases = 0

    def fail(self, cause: str, event: Any, hint: str = "") -> InputError:
        return InputError(cause, _place(self.file, self.text, event.start_mark.line + 1), hint)

    def document(self) -> Any:
        data = None
        for event in self.events:
            if isinstance(event, events.NodeEvent):
                value = self.node(event, ())
                if data is not None and value is not None:
                    raise self.fail("a second YAML document starts here", event, "Remove the '---' above it.")
                data = data if value is None else value
        return data

    def node(self, event: Any, keys: tuple[Key, ...]) -> Any:
        if len(keys) > limits.YAML_DEPTH:
            raise self.fail(f"entries are nested deeper than the limit of {limits.YAML_DEPTH}", event)
        if isinstance(event, events.AliasEvent):
            return self.alias(event)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str", "tag:yaml.org,2002:float", "tag:yaml.org,2002:int"):
            raise self.fail("YAML tags are not allowed", event, "Put quotes around text that starts with '!'.")
        before = self.values
        self.count(1, event)
        value: Any
        if isinstance(event, events.ScalarEvent):
            value = event.value if event.style or str(event.tag).endswith("str") else _scalar(event.value)
        elif isinstance(event, events.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self.events), events.SequenceEndEvent):
                self.lines[*keys, len(value)] = item.start_mark.line + 1
                value.append(self.node(item, (*keys, len(value))))
        else:
            value = self.mapping(keys)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def mapping(self, keys: tuple[Key, ...]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        while not isinstance(event := next(self.events), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self.fail("a key must be a plain name", event)
            key = event.value
            if key in entries:
                raise self.fail(
                    f"duplicate key '{shortened(key)}', first given on line {self.lines[*keys, key]}", event
                )
            self.lines[*keys, key] = event.start_mark.line + 1
            entries[key] = self.node(next(self.events), (*keys, key))
        if isinstance(entries.get("<<"), dict):
            return entries.pop("<<") | entries
        return entries

    def alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise self.fail(f"the alias '*{shortened(event.anchor)}' has no anchor before it", event)
        self.aliases += 1
        if self.aliases > limits.YAML_ALIASES:
            raise self.fail(f"more YAML aliases than the limit of {limits.YAML_ALIASES:,}", event)
        value, size = self.anchors[event.anchor]
        self.count(size, event)
        return value

    def count(self, values: int, event: Any) -> None:
        self.values += values
        if self.values > limits.YAML_VALUES:
            raise self.fail(f"more values than the limit of {limits.YAML_VALUES:,}, with aliases expanded", event)


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    # A number past the range of a float stays text, so that it is refused and not read as infinity.
    return float(text) if _FLOAT.fullmatch(text) and abs(float(text)) < float("inf") else text
