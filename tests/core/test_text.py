import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from unspoken.core.text import decode
from unspoken.errors import UnspokenError

WESTERN = ["sí", "atrás", "Öl", "été", "à", "µV", "ß", "yes", "“up”", "€", "1.5"]
WORDS = [*WESTERN, "仰卧", "上", "да", "يسار", "😀", "예", "हाँ"]


@settings(max_examples=150, deadline=None, derandomize=True)
@given(data=st.data(), encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
def test_short_texts_come_back_in_every_encoding(data, encoding):
    words = data.draw(st.lists(st.sampled_from(WESTERN if encoding == "cp1252" else WORDS), max_size=5))
    text = "".join(f"{word}\n" for word in data.draw(st.permutations(["label", *words])))
    assert decode(text.encode(encoding), "file") == text


@pytest.mark.parametrize("content", [bytes(range(256)) + bytes(64), b"onset,label\n1,y\0es\n1"])
def test_a_binary_or_damaged_file_is_refused(content):
    with pytest.raises(UnspokenError, match="not a text file"):
        decode(content, "file")
