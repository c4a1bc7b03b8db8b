"""Pipes, zip files and gzip files, as the plain files that they hold."""

import gzip
import logging
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterable
from io import BufferedIOBase
from os import PathLike
from pathlib import Path
from typing import IO, NamedTuple

from pumpedge.errors import UserError

log = logging.getLogger(__name__)

MAX_UNPACKED_BYTES = 4 * 1024**3
MAX_MEMBERS = 1000

_BLOCK_BYTES = 1024**2
_MOST_NAMES_IN_A_WARNING = 10
_TABLE_SUFFIXES = (".csv", ".tsv", ".dat", ".rdb", ".zrx", ".zrxp", ".xlsx")

ZIP_START = b"PK\x03\x04"
_EMPTY_ZIP_START = b"PK\x05\x06"
_GZIP_START = b"\x1f\x8b"
_WORKBOOK_MEMBER = "[Content_Types].xml"  # An xlsx workbook is a zip file that has this.


class UnpackedFile(NamedTuple):
    """A file that can be opened any number of times."""

    name: str  # as messages give it, such as `logs.zip:up.csv`
    path: PathLike[str]


class _TemporaryCopy:
    """A stream's content, kept on disk for as long as this object lives."""

    def __init__(self, name: str, stream: IO[bytes] | BufferedIOBase) -> None:
        with stream, tempfile.NamedTemporaryFile(delete=False) as copy:
            self._path = copy.name
            weakref.finalize(self, Path(copy.name).unlink)

            while block := stream.read(_BLOCK_BYTES):
                copy.write(block)
                if copy.tell() > MAX_UNPACKED_BYTES:
                    raise UserError(f"{name}: over 4 GiB unpacked, the limit; unpack it first")

    def __fspath__(self) -> str:
        return self._path


def unpack_files(paths: Iterable[Path]) -> list[UnpackedFile]:
    """Return the plain files that these paths are, or that they hold."""
    files = []
    for path in paths:
        files += _unpack(path)
    return files


def _unpack(path: Path) -> list[UnpackedFile]:
    name = str(path)
    file = UnpackedFile(name, path)
    if path.is_fifo():  # A pipe can be read only once.
        file = UnpackedFile(name, _TemporaryCopy(name, path.open("rb")))

    with open(file.path, "rb") as stream:
        start = stream.read(len(ZIP_START))
        try:
            if start.startswith(_GZIP_START):
                return [UnpackedFile(name, _TemporaryCopy(name, gzip.open(file.path)))]
            if start in (ZIP_START, _EMPTY_ZIP_START):
                zip_file = zipfile.ZipFile(stream)
                if _WORKBOOK_MEMBER not in zip_file.namelist():
                    return _unpack_members(name, zip_file)
        except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError):
            raise UserError(f"{name}: damaged or encrypted, so it cannot be unpacked") from None
    return [file]


def _unpack_members(name: str, zip_file: zipfile.ZipFile) -> list[UnpackedFile]:
    """Return the members that are named like tables, or every member if none is."""
    members = [
        member
        for member in zip_file.infolist()
        if not member.is_dir() and "__MACOSX" not in member.filename
    ]
    tables = [member for member in members if member.filename.lower().endswith(_TABLE_SUFFIXES)]
    if not tables:
        tables = members

    unpacked_bytes = sum(member.file_size for member in tables)
    if not 0 < len(tables) <= MAX_MEMBERS or unpacked_bytes > MAX_UNPACKED_BYTES:
        raise UserError(f"{name}: it must hold 1 to {MAX_MEMBERS} files, of 4 GiB in all")

    unread = [member.filename for member in members if member not in tables]
    if unread:
        log.warning("%s: not read: %s", name, ", ".join(unread[:_MOST_NAMES_IN_A_WARNING]))

    return [
        UnpackedFile(f"{name}:{member.filename}", _TemporaryCopy(name, zip_file.open(member)))
        for member in tables
    ]
