"""An archive's files in a scratch folder, within one limit for all of them."""

import contextlib
import io
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from converters.errors import (
    BridgeError,
    InputError,
    LimitError,
    UnsupportedError,
    collected_warnings,
    warn,
)
from converters.files import MAX_FILE_BYTES, unzipped_size

MAX_ENTRIES = 10_000
"""Files and folders."""

_MAX_DEPTH = 100
_MAX_LISTING_BYTES = 800 * MAX_ENTRIES
_DAMAGED = (zipfile.BadZipFile, OSError, EOFError, RuntimeError, ValueError, zlib.error)


@contextlib.contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The folder. Errors and warnings from within name the archive in its place."""
    with tempfile.TemporaryDirectory(prefix="gibbsbridge-") as scratch:
        folder = Path(scratch).resolve()
        try:
            _unpack(path, folder)
        except _DAMAGED as error:
            raise InputError(f"{path}: the archive can't be read: {error}") from error
        try:
            with collected_warnings() as said:
                yield folder
        except BridgeError as error:
            error.args = (str(error).replace(str(folder), str(path)),)
            raise
    for message in said:
        warn(message.replace(str(folder), str(path)))


class _ShortReads(io.BufferedReader):
    """`zipfile` takes the list of entries in one read, and builds them all before we can count."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > _MAX_LISTING_BYTES:
            raise _too_many(self.name)
        return super().read(size)


def _unpack(path: Path, folder: Path) -> None:
    with _ShortReads(io.FileIO(path)) as raw, zipfile.ZipFile(raw) as archive:
        room = MAX_FILE_BYTES
        for name, entry in _files_of(archive.infolist(), path).items():
            file = folder / name
            file.parent.mkdir(parents=True, exist_ok=True)
            with archive.open(entry) as packed, file.open("wb") as copy:
                shutil.copyfileobj(packed, copy)
            room -= max(entry.file_size, unzipped_size(file, room))
            if room < 0:
                raise _too_large(path)


def _files_of(entries: list[zipfile.ZipInfo], path: Path) -> dict[PurePosixPath, zipfile.ZipInfo]:
    if len(entries) > MAX_ENTRIES:
        raise _too_many(path)
    if sum(entry.file_size for entry in entries) > MAX_FILE_BYTES:
        raise _too_large(path)
    files = {}
    folders: set[PurePosixPath] = set()
    for entry in entries:
        written = entry.filename.replace("\\", "/")
        name = PurePosixPath(written)
        if name.is_absolute() or any(re.match(r"\.\.\Z|[A-Za-z]:", part) for part in name.parts):
            raise InputError(f"{path}: the entry {entry.filename!r} points outside the archive")
        if len(name.parts) > _MAX_DEPTH:
            raise LimitError(f"{path}: folders nested deeper than the limit of {_MAX_DEPTH}")
        if written.endswith("/") or not name.parts:
            continue
        # `zipfile` unpacks the other methods with no bound, whatever size the entry states.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise UnsupportedError(
                f"{path}: the entry {entry.filename!r} is not packed by deflate, the usual "
                "method; unzip the archive and name its model"
            )
        files[name] = entry
        folders.update(name.parents[:-1])
        if len(files) + len(folders) > MAX_ENTRIES:
            raise _too_many(path)
    return files


def _too_many(path: object) -> LimitError:
    return LimitError(f"{path}: holds more than the limit of {MAX_ENTRIES:,} files and folders")


def _too_large(path: Path) -> LimitError:
    return LimitError(f"{path}: unpacks past the limit of {MAX_FILE_BYTES >> 20} MiB")
