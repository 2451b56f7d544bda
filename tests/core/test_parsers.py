"""Seeded properties of the small parsers that everything else relies on."""

import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from idp.core import limits, text
from idp.core.documents import parse_json
from idp.core.errors import Invalid, Unreadable
from idp.core.ids import looks_like_id, new_id
from idp.storage.paging import read_cursor, write_cursor

words = st.text(st.characters(codec="utf-8", exclude_characters="\0"))
documents = st.recursive(
    st.none() | st.booleans() | st.integers() | words,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
    max_leaves=8,
)


@given(
    st.dictionaries(words, documents, max_size=3),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"]),
)
def test_json_reads_the_same_in_every_unicode_encoding(document, encoding):
    assert parse_json(json.dumps(document, ensure_ascii=False).encode(encoding)) == document


@given(st.binary() | st.text('{}[]",:\\u0d8e1 ').map(str.encode))
def test_any_bytes_are_refused_or_give_json_that_can_be_stored(data):
    with suppress(Unreadable):
        assert text.is_storable(
            json.dumps(parse_json(data), ensure_ascii=False, allow_nan=False).replace("\\u0000", "\0")
        )


@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"a":', "}")])
@pytest.mark.parametrize("inner", ["1", r'"\u00e9"'])
def test_json_may_be_nested_up_to_the_limit(opening, closing, inner):
    deepest = opening * limits.NESTING + inner + closing * limits.NESTING
    assert parse_json(deepest.encode()) == json.loads(deepest)
    with pytest.raises(Unreadable, match="levels deep"):
        parse_json(f"[{deepest}]".encode())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
@pytest.mark.parametrize(
    "value", ['"\0"', '"\ud800"', r'"\u0000"', r'{"\uDC00":1}', "NaN", "Infinity", "-Infinity", "1e999"], ids=ascii
)
def test_what_cannot_be_stored_is_refused_however_it_is_written(value, encoding):
    with pytest.raises(Unreadable):
        parse_json(f"[{value}]".encode(encoding, "surrogatepass"))


@given(st.text() | st.binary().map(bytes.hex))
def test_any_text_is_refused_or_is_a_printable_cursor(cursor):
    with suppress(Invalid):
        assert read_cursor(write_cursor(read_cursor(cursor))).isprintable()


def test_ids_are_version_7_and_ascend():
    ids = [new_id() for _ in range(10_000)]
    assert ids == sorted(set(ids))
    assert all(looks_like_id(id) and id[14] == "7" and id[19] in "89ab" for id in ids)
