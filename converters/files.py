"""The one place where files are read, decoded and written."""

import codecs
import contextlib
import gzip
import os
import re
import secrets
import shutil
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from converters.errors import InputError, LimitError, warn

MAX_FILE_BYTES = 1 << 30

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
        with path.open("rb") as raw:
            zipped = raw.peek(2)[:2] == b"\x1f\x8b"
            if os.fstat(raw.fileno()).st_size > MAX_FILE_BYTES:
                raise _too_large(path)
            data = (gzip.GzipFile(fileobj=raw) if zipped else raw).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: can't be read: {cause}") from error
    if len(data) > MAX_FILE_BYTES:
        raise _too_large(path)
    return _decode(data, path).replace("\r\n", "\n").replace("\r", "\n")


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
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
