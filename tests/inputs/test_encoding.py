import pytest

from dfbdp_cli.equation.errors import InputError
from dfbdp_cli.inputs.encoding import open_text

TEXT = "# Lévy \u2013 5 €\nd: 1\n"
UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


def read(path, content=None):
    if content is not None:
        path.write_bytes(content)
    with open_text(path) as file:
        return file.read()


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_unicode_with_and_without_a_mark(tmp_path, encoding, mark):
    for newline in ("\n", "\r\n", "\r"):
        assert read(tmp_path / "f", (mark + TEXT.replace("\n", newline)).encode(encoding)) == TEXT


def test_code_page_even_far_into_the_file(tmp_path):
    for text in (TEXT, "1\n" * 50_000 + TEXT, "caf\u00e9"):
        assert read(tmp_path / "f", text.encode("cp1252")) == text


@pytest.mark.parametrize("content", [b"PK\x03\x04sheet", b"\x93NUMPY\x01\x00v\x00{'descr'" + bytes(40)])
def test_binary_files_are_refused(tmp_path, content):
    with pytest.raises(InputError, match="binary"):
        read(tmp_path / "f", content)


def test_missing_file_and_directory(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read(tmp_path / "absent")
    with pytest.raises(InputError, match="directory"):
        read(tmp_path)
