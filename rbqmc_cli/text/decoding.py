"""Text files as editors, Windows and spreadsheets save them."""

import codecs
import io
import json
import os
from collections.abc import Iterator

from rbqmc_cli.errors import InputError

MAX_BYTES = 4 * 10**9
BLOCK_CHARACTERS = 2**19
_LONGEST_LINE = 2**24
_BYTE_ORDER_MARK = "\ufeff"  # also stands inside files that were joined with cat
_DOS_END_OF_FILE = "\x1a"


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are no UTF-8, in Windows' form of Latin-1."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("rbqmc_latin_1", _as_latin_1)


def read_text(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> str:
    """The file's text with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or Latin-1."""
    return "".join(read_blocks(path, max_bytes))


def read_blocks(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> Iterator[str]:
    """The same text, some whole lines at a time."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            text = io.TextIOWrapper(file, json.detect_encoding(file.peek()), errors="rbqmc_latin_1")
            length = 0  # a pipe has no size
            while block := text.read(BLOCK_CHARACTERS):
                end_of_line = text.readline(_LONGEST_LINE)
                block += end_of_line
                length += len(block)
                if max(size, length) > max_bytes:
                    raise InputError(f"{path}: the file is larger than the limit of {max_bytes:,} bytes")
                if "\0" in block:
                    raise InputError(f"{path}: this is a binary file, not text")
                if len(end_of_line) == _LONGEST_LINE:
                    raise InputError(f"{path}: a line is longer than {_LONGEST_LINE:,} characters")
                yield block.replace(_BYTE_ORDER_MARK, "").rstrip(_DOS_END_OF_FILE)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a directory, not a file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
