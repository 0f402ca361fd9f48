import itertools
import re

import pytest

from scenarios.reading.decoding import decode, read_bytes
from scenarios.reading.spreadsheet_text import guard_text, unguard_start, unguard_text
from simulator.errors import InputError

TEXT = 'name = "Café Zürich, São João – 5 €"\nslots = 3\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_usual_encodings_give_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding), "s.toml") == TEXT


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Москва", "cp1251"), ("北京西站", "gbk"), ("東京タワー", "cp932"), ("서울역", "cp949"), ("Łódź", "cp1250")],
)
def test_other_code_pages_are_refused_until_named(name, encoding):
    data = f"place\n{name}\n".encode(encoding)
    with pytest.raises(InputError, match=r"p\.csv, line 2.*UTF-8"):
        decode(data, "p.csv")
    assert decode(data, "p.csv", encoding) == f"place\n{name}\n"


def test_a_stray_byte_in_utf8_is_named():
    with pytest.raises(InputError, match=r"line 2.*0xe9"):
        decode("Zürich\n".encode() + b"Caf\xe9\n", "p.csv")


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [(b"a", "klingon", "no text encoding"), (b"a\n\xe9", "utf-8", "line 2"), (b"\xd0\xcf\x11\xe0", None, "old Excel")],
)
def test_what_cannot_be_decoded_says_why(data, encoding, message):
    with pytest.raises(InputError, match=message):
        decode(data, "p.csv", encoding)


def test_missing_files_and_folders_are_bad_input(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_bytes(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_bytes(tmp_path)


@pytest.mark.parametrize(
    "text", ["=1+1", "+x", "-x", "@x", "\tx", "\rx", "'", "'=x", "''", "'s-Hertogenbosch", "a", ""]
)
def test_guarding_is_harmless_and_reversible(text):
    assert not guard_text(text).startswith(("=", "+", "-", "@", "\t", "\r"))
    assert unguard_text(guard_text(text)) == text


def test_no_separator_uncovers_a_formula():
    for letters in itertools.product("a=;\t\n '\"", repeat=4):
        text = "".join(letters)
        assert not any(cell.lstrip(' "').startswith("=") for cell in re.split("[;\t\n]", guard_text(text)))
        assert unguard_text(guard_text(text)) == text
    assert guard_text("A;=1+1;") == "A;'=1+1;"
    assert unguard_start("'=A;'=1") == "=A;'=1"
