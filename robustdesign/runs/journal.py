"""The file in which results are kept as they arrive, so that a broken run loses none."""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import msgspec

from robustdesign.errors import InputError
from robustdesign.runs.files import sync

# A write survives the death of the process at once; this bounds what a power cut can take.
_SYNC_INTERVAL_S = 1.0


def _encoded(record: list[Any]) -> bytes:
    """msgspec is ten times quicker, but writes NaN as null and refuses a text that is not UTF-8."""
    with suppress(TypeError, ValueError):
        line = msgspec.json.encode(record)
        if b"null" not in line or msgspec.json.decode(line) == record:
            return line
    return json.dumps(record, separators=(",", ":")).encode()


class FileJournal:
    """An append-only file with one JSON line `[key, value]` for each record; the last one wins.

    Only the positions of earlier records are held in memory, and nothing of new ones.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._offsets: dict[str, int] = {}
        self._writer = path.open("ab", buffering=0)
        self._reader = path.open("rb")
        self._synced_at_s = time.monotonic()
        try:
            self._index()
        except BaseException:
            self.close()
            raise

    def _index(self) -> None:
        offset = 0
        for line in self._reader:
            try:
                record = json.loads(line)
            except RecursionError:
                raise self._damaged(offset, "it is nested too deeply") from None
            except ValueError:
                if line.strip():
                    if self._reader.read(1):
                        raise self._damaged(offset, "it is not JSON") from None
                    self._writer.truncate(offset)  # the process died while writing it
                    return
            else:
                match record:
                    case [str(key), value] if value is not None:
                        self._offsets[key] = offset
                    case _:
                        raise self._damaged(offset, "it is not a key and a value")
                if not line.endswith(b"\n"):
                    self._write(b"\n")
                    return
            offset += len(line)

    def _damaged(self, offset: int, why: object) -> InputError:
        self._reader.seek(0)
        number = self._reader.read(offset).count(b"\n") + 1
        return InputError(
            f"{self._path}, line {number} is damaged ({why}); delete that line, and its model runs "
            "will be made again"
        )

    def take(self, key: str, read: Callable[[Any], Any] | None = None) -> Any | None:
        """Return what an earlier process stored under this key, as `read` converts it, or None."""
        if key not in self._offsets:
            return None
        self._reader.seek(self._offsets[key])
        try:
            value = json.loads(self._reader.readline())[1]
            return read(value) if read else value
        except (ValueError, msgspec.ValidationError, RecursionError) as error:
            raise self._damaged(self._offsets[key], error) from None

    def put(self, records: Mapping[str, Any]) -> None:
        """Append records."""
        self._write(b"".join(_encoded([*record]) + b"\n" for record in records.items()))
        if time.monotonic() - self._synced_at_s > _SYNC_INTERVAL_S:
            sync(self._writer.fileno())
            self._synced_at_s = time.monotonic()

    def _write(self, data: bytes) -> None:
        while data:  # a disk that is filling up takes only a part
            data = data[self._writer.write(data) :]

    def close(self) -> None:
        """Release the file."""
        self._reader.close()
        self._writer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()
