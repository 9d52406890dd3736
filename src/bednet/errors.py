"""The one error for bad input: it names the place, the cause and the way out."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

SHOWN_WIDTH = 160


@dataclass(frozen=True)
class Place:
    """A line of a user's file. `line` counts from 1; 0 stands for the file as a whole."""

    file: str
    line: int = 0
    text: str = ""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file


class InputError(ValueError):
    """A file or an argument that bednet cannot use. Commands print it without a traceback."""

    def __init__(self, cause: str, place: Place | None = None, hint: str = "") -> None:
        super().__init__(cause, place, hint)
        self.cause, self.place, self.hint = cause, place, hint

    def __str__(self) -> str:
        lines = [f"{self.place}: {self.cause}" if self.place else self.cause]
        if self.place and self.place.text.strip():
            lines.append("    " + shortened(self.place.text.strip(), SHOWN_WIDTH))
        if self.hint:
            lines.append(self.hint)
        return "\n".join(lines)


def shortened(text: str, width: int = 60) -> str:
    """`text` cut to `width`, with nothing left in it that a terminal would act on."""
    shown = "".join(c if c.isprintable() else " " for c in text[:width])
    return shown + "..." if len(text) > width else shown


def suggestion(name: str, known: Iterable[str]) -> str:
    """A hint with the near miss for `name`, or else the names to choose from."""
    choices = list(known)
    close = [c for c in choices if c.casefold() == name.casefold()] or difflib.get_close_matches(name, choices, n=1)
    if close:
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {shortened(', '.join(choices), 300)}" if choices else ""
