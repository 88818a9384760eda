"""Text files in the encodings and line ends that people save."""

import gzip
import io

import pytest

from xhydrofreq._labelled.base.text import read_text

LINES = ["# Zürich, 5 €", "", "year\tflow", "1999\t12.5"]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_to_save_and_to_open_gives_the_same_lines(tmp_path, encoding, end):
    path = tmp_path / "flows.txt"
    path.write_bytes((end.join(LINES) + end).encode(encoding))
    assert read_text(path) == (str(path), LINES)
    for mode in ("r", "rb"):
        with open(path, mode) as file:
            assert read_text(file).lines == LINES
            assert not file.closed


def test_text_in_memory_and_a_file_read_in_part(tmp_path):
    assert read_text(io.StringIO("\ufeffa\r\nb\x1a")).lines == ["a", "b"]
    assert read_text(io.BytesIO()).lines == []
    (tmp_path / "a").write_text("title\na\nb")
    with open(tmp_path / "a") as file:
        file.readline()
        assert read_text(file).lines == ["a", "b"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (io.BytesIO(gzip.compress(b"a")), "gzip"),
        (io.BytesIO(b"PK\x03\x04"), "workbook"),
        (io.BytesIO(b"year,flow\n1999,\x0012"), "line 2: a zero byte"),
        (io.BytesIO("a\nb\nc".encode("utf-16")[:-1]), "line 3: the UTF-16 text is damaged"),
        (io.BytesIO(b"1" * 2001), "limit of 0.002 MB"),
        ("https://example.invalid/peaks", "Download"),
        ("year,flow\n1999,3", "StringIO"),
    ],
)
def test_what_is_not_text_is_named(source, message):
    with pytest.raises(ValueError, match=message):
        read_text(source, max_bytes=2000)


def test_a_large_file_is_refused_by_its_size(tmp_path):
    with open(tmp_path / "large", "wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(ValueError, match="limit of 100 MB"):
        read_text(tmp_path / "large")
