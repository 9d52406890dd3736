"""What each stage wrote, and under which key. A stage's outputs count only while they match its record."""

import json
import zlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path

from bednet.storage import Artifact, write_text


@dataclass(frozen=True)
class Record:
    """`files` maps a path within the folder to its size, time and checksum. `notes` are lines for the run's end."""

    key: str
    files: dict[str, list[int]] = field(default_factory=dict)
    artifacts: list[Artifact] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def is_intact(self, folder: Path) -> bool:
        try:
            return all(_matches(folder / name, *seen) for name, seen in self.files.items())
        except OSError:
            return False


def describe_files(folder: Path, names: Iterable[str]) -> dict[str, list[int]]:
    states = {name: (folder / name).stat() for name in names}
    return {name: [state.st_size, state.st_mtime_ns, _checksum(folder / name)] for name, state in states.items()}


def write_record(record: Record, path: Path) -> None:
    write_text(path, json.dumps(asdict(record), indent=1))


def read_record(path: Path) -> Record | None:
    """None if there is none, or it is damaged."""
    try:
        data = json.loads(path.read_bytes())
        return Record(**data | {"artifacts": [Artifact(**entry) for entry in data["artifacts"]]})
    except (OSError, ValueError, KeyError, TypeError):
        return None


def remove_outputs(path: Path, folder: Path) -> None:
    """Deletes the files in the record at `path`, and then the record. A user's own files in the folder stay."""
    record = read_record(path)
    for name in record.files if record else ():
        if ".." not in Path(name).parts and not Path(name).is_absolute():
            (folder / name).unlink(missing_ok=True)
    path.unlink(missing_ok=True)


def _matches(path: Path, size: int, time: int, checksum: int) -> bool:
    state = path.stat()
    return state.st_size == size and (state.st_mtime_ns == time or _checksum(path) == checksum)


def _checksum(path: Path) -> int:
    value = 0
    with path.open("rb") as stream:
        while data := stream.read(2**22):
            value = zlib.crc32(data, value)
    return value
