import pytest

from rbqmc_cli.errors import InputError
from rbqmc_cli.text.decoding import read_text

TEXT = "# 4.26 Å apart\nseed: 1\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, line_end):
    path = tmp_path / "text"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT


def test_what_is_not_a_text_file_is_named(tmp_path):
    (tmp_path / "run.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))
    for name, cause in [("run.h5", "binary"), ("absent", "no such file"), (".", "directory")]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path / "run.h5" / "inside")
