"""Text files as editors, Windows and spreadsheets save them."""

import codecs
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

from rbqmc_cli.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CONTROL_CHARACTERS = bytes([*range(0x09), *range(0x0E, 0x1A), *range(0x1C, 0x20)])
MAX_BYTES = 4 * 10**9
BLOCK_BYTES = 2**19
_LONGEST_LINE = 2**24
DOS_END_OF_FILE = "\x1a"


def read_text(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> str:
    """The file's text with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or Latin-1."""
    return "".join(read_blocks(path, max_bytes))


def read_blocks(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> Iterator[str]:
    """The same text, some whole lines at a time."""
    rest = b""
    for data in _narrow(_read_bytes(path, max_bytes)):
        if rest:
            end = data.rfind(b"\n") + 1 or len(data[: data.rstrip(b"\r").rfind(b"\r") + 1])
            if end:
                yield _clean(path, rest + data[:end])
                rest, data = b"", data[end:]
            elif len(rest) > _LONGEST_LINE:
                _clean(path, rest)
                raise InputError(f"{path}: a line is longer than {_LONGEST_LINE:,} bytes")
        rest += data
    yield _clean(path, rest)


def _read_bytes(path: str | os.PathLike[str], max_bytes: int) -> Iterator[bytes]:
    try:
        with Path(path).open("rb") as file:
            size, taken = os.fstat(file.fileno()).st_size, 0  # a pipe has no size
            while data := file.read(BLOCK_BYTES):
                taken += len(data)
                if max(size, taken) > max_bytes:
                    raise InputError(f"{path}: the file is larger than the limit of {max_bytes:,} bytes")
                yield data
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a directory, not a file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def _narrow(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """UTF-16 and UTF-32 as UTF-8, and anything else as it is."""
    first = next(pieces, b"")
    pieces, encoding = itertools.chain([first], pieces), _wide_encoding(first)
    return (text.encode() for text in codecs.iterdecode(pieces, encoding, "replace")) if encoding else pieces


def _clean(path: str | os.PathLike[str], data: bytes) -> str:
    if len(data.translate(None, CONTROL_CHARACTERS)) < len(data):
        raise InputError(f"{path}: this is a binary file, not text")
    # Marks also turn up inside files that were joined with cat.
    data = data.replace(codecs.BOM_UTF8, b"")
    try:
        text = data.decode("utf-8")
    except UnicodeDecodeError:
        # Windows' superset of Latin-1, which has dashes and quotes where Latin-1 has control codes.
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip(DOS_END_OF_FILE)
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by the zero half of each ASCII character.
    start = data[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
