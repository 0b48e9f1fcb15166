import codecs
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tankwise.inputs.errors import InputError, Problem, suggest
from tankwise.inputs.text import read_text

WORDS = "name: Hôtel São João\nsetpoint: 60 °C\nprice: 0,12 €\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "file"

    def text_of(raw, **options):
        path.write_bytes(raw)
        return read_text(path, **options)

    return text_of


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_every_usual_way_of_saving_gives_the_same_text(read, encoding, newline):
    assert read(WORDS.replace("\n", newline).encode(encoding)) == WORDS


def test_windows_text_may_have_runs_of_spaces_and_dashes(read):
    assert read("a\xa0\xa0\xa0b ——— c".encode("cp1252")) == "a\xa0\xa0\xa0b ——— c"


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\r\x1a\ufeff")), st.sampled_from(["utf-8", "utf-16"]))
def test_any_unicode_text_comes_back(read, text, encoding):
    assert read(f"a{text}".encode(encoding)) == f"a{text}"


@given(st.binary(max_size=40), st.sampled_from([b"", codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF32_BE]))
def test_any_bytes_are_clean_text_or_refused(read, raw, mark):
    with suppress(InputError):
        assert not {"\0", "\r"} & set(read(mark + raw))


@pytest.mark.parametrize(
    ("raw", "line", "words"),
    [
        (WORDS.encode("utf-16-le"), 1, "save it again as UTF-8"),
        (WORDS.encode("utf-16-be"), 1, "save it again as UTF-8"),
        (b"PK\x03\x04rest", None, "workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0", 3, "NUL bytes"),
    ],
)
def test_bytes_that_would_be_misread_are_refused(read, raw, line, words):
    with pytest.raises(InputError, match=words) as error:
        read(raw)
    assert error.value.problems[0].line == line


def test_the_limit_of_size(read):
    assert read(b"a" * 10, max_bytes=10) == "a" * 10
    with pytest.raises(InputError, match="larger than"):
        read(b"a" * 11, max_bytes=10)


@pytest.mark.parametrize("name", ["absent", "."])
def test_what_cannot_be_opened_is_named(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read") as error:
        read_text(tmp_path / name)
    assert error.value.problems[0].file == tmp_path / name


def test_an_error_has_a_line_for_each_problem():
    error = InputError([Problem("is odd", "a.yaml", 3, "tanks.main"), Problem("is empty", "b.csv"), Problem("failed")])
    assert str(error).splitlines() == ["a.yaml:3: tanks.main: is odd", "b.csv: is empty", "failed"]


def test_a_suggestion_is_the_likely_word_or_a_short_list():
    assert suggest("VOLUM", ["Volume", "flow"]) == "; did you mean 'Volume'?"
    assert suggest("zzz", ["Volume", "flow"]) == "; use one of Volume, flow"
    assert suggest("zzz", map(str, range(100))) == suggest("zzz", []) == ""
