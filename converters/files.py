"""The one place where files are read, decoded and written."""

import codecs
import contextlib
import gzip
import os
import re
import secrets
import shutil
import stat
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from converters.errors import InputError, LimitError, warn

MAX_FILE_BYTES = 1 << 30

_CHUNK = 1 << 20
_UNREADABLE = (OSError, EOFError, zlib.error)
_ROOT = re.compile(r"(?s)(?:\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>)*+<(?:[\w.-]+:)?([\w.-]+)")

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """A file's text, unzipped, in whatever encoding it marks or declares, with Unix newlines."""
    try:
        with _seekable(path) as raw:
            # Measured first, so that no memory goes to what is then refused.
            size = _unzipped_size(raw, MAX_FILE_BYTES)
            if size > MAX_FILE_BYTES:
                raise _too_large(path)
            data = _unzipped(raw).read(size + _CHUNK)
        return _decode(data, path).replace("\r\n", "\n").replace("\r", "\n")
    except _UNREADABLE as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: can't be read: {cause}") from error
    except MemoryError:
        raise LimitError(f"{path}: too large for the memory that is free") from None


def unzipped_size(path: Path, most: int) -> int:
    """The bytes that `read_text` would take in, counted no further than just past `most`."""
    with path.open("rb") as raw:
        return _unzipped_size(raw, most)


def opening_of(path: Path) -> str:
    """Enough of a file's start to tell its format by. Any file has one, text or not."""
    try:
        with path.open("rb") as raw:
            data = _unzipped(raw).read(_CHUNK)
        return data.decode(_stated_encoding(data) or "utf-8", errors="replace")
    except (*_UNREADABLE, LookupError, UnicodeError):
        return ""


def root_element(text: str) -> str | None:
    """Its name without a prefix, if the text begins as XML does."""
    found = _ROOT.match(text)
    return found[1] if found else None


@contextlib.contextmanager
def _seekable(path: Path) -> Iterator[IO[bytes]]:
    """A pipe or a device states no size and may never end, so it is copied, up to the limit."""
    with path.open("rb") as raw:
        status = os.fstat(raw.fileno())
        if status.st_size > MAX_FILE_BYTES:
            raise _too_large(path)
        if stat.S_ISREG(status.st_mode) and status.st_size:
            yield raw
            return
        with tempfile.SpooledTemporaryFile(16 * _CHUNK) as copy:
            while chunk := raw.read(_CHUNK):
                copy.write(chunk)
                if copy.tell() > MAX_FILE_BYTES:
                    raise _too_large(path)
            yield copy


def _unzipped(raw: IO[bytes]) -> IO[bytes] | gzip.GzipFile:
    raw.seek(0)
    is_zipped = raw.read(2) == b"\x1f\x8b"
    raw.seek(0)
    return gzip.GzipFile(fileobj=raw, mode="rb") if is_zipped else raw


def _unzipped_size(raw: IO[bytes], most: int) -> int:
    stream, size = _unzipped(raw), 0
    if stream is raw:
        return raw.seek(0, os.SEEK_END)
    with contextlib.suppress(*_UNREADABLE):  # whoever reads that far meets the damage again
        while size <= most and (chunk := stream.read(_CHUNK)):
            size += len(chunk)
    return size


def _too_large(path: Path) -> LimitError:
    return LimitError(f"{path}: larger than the limit of {MAX_FILE_BYTES >> 20} MiB")


def _decode(data: bytes, path: Path) -> str:
    encoding = _stated_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"{path}: unknown encoding {encoding!r}") from error
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding is None:
            with contextlib.suppress(UnicodeDecodeError):
                text = data.decode("cp1252")
                warn(f"{path}:{line}: not UTF-8; read as Windows-1252")
                return text
        raise InputError(
            f"{path}:{line}: not valid {encoding or 'UTF-8'} text; save it as UTF-8"
        ) from error
    except UnicodeError as error:  # a codec that is for something other than files
        raise InputError(f"{path}: unknown encoding {encoding!r}") from error


def _stated_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 4 and data[1] == data[3] == 0 != data[0]:
        return "utf-16-le"
    if len(data) >= 4 and data[0] == data[2] == 0 != data[1]:
        return "utf-16-be"
    declared = re.match(rb"""\s*<\?xml[^>]*?encoding=["']([\w.-]+)""", data[:200])
    return declared[1].decode() if declared else None


def refuse_to_replace(output: Path, inputs: Iterable[Path]) -> None:
    """Under whatever name or link the two are given."""
    for each in inputs:
        with contextlib.suppress(OSError):
            if output.is_file() and output.samefile(each):
                raise InputError(
                    f"{output}: this is an input, and is not overwritten; choose another name"
                )


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only once it is whole."""
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            yield path  # a device or a pipe is written to, not replaced
            return
        target = path.resolve()
        scratch = target.with_name(f".{secrets.token_hex(6)}{path.suffix}")
        try:
            yield scratch
            if target.is_file():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror or error}") from error


def write_text(path: Path, text: str) -> None:
    """A model may be named after a file whose name is not valid Unicode; that part becomes `?`."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace", newline="\n")
