"""Whatever the bytes, the text reader ends in a channel or in a refusal that it meant."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from relaxlab._base.errors import InputError
from relaxlab._files.text.delimited import parse_text

# parse_text is called directly, as the file layer would turn a crash into a refusal.
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
PIECES = [*'0123,;\t .+-eij()[]"#|\n\n\r', "1.5", "2+3i", "1,5", "nan", "re", "im", "user", "\xa0"]
entries = st.builds(complex, *[st.floats(-1e6, 1e6).filter(bool)] * 2)
matrices = st.integers(2, 4).flatmap(
    lambda width: st.lists(
        st.lists(entries, min_size=width, max_size=width), min_size=2, max_size=4
    )
)


def read_or_refuse(data):
    try:
        matrix = parse_text(data, "h.csv").read()
    except InputError as error:
        assert "h.csv" in str(error)
        return None
    assert matrix.ndim == 2
    assert matrix.size
    assert np.isfinite(matrix).all()
    return matrix


def written(matrix, delimiter=",", index=False):
    rows = [[f"{h.real!r}{h.imag:+}i" for h in row] for row in matrix]
    if index:
        rows = [["", *map(str, range(len(rows[0])))], *([str(n), *r] for n, r in enumerate(rows))]
    return "".join(delimiter.join(row) + "\n" for row in rows)


@seeded
@given(st.binary(max_size=60) | st.lists(st.sampled_from(PIECES)).map("".join).map(str.encode))
def test_any_bytes(data):
    read_or_refuse(data)


@seeded
@given(matrices, st.sampled_from(",;\t "), st.booleans(), st.sampled_from(["utf-8", "utf-16"]))
def test_written_matrices_come_back_exactly(matrix, delimiter, index, encoding):
    text = written(matrix, delimiter, index)
    np.testing.assert_array_equal(parse_text(text.encode(encoding), "h.csv").read(), matrix)


@seeded
@given(matrices, st.floats(0, 1), st.sampled_from([*'x?;\t.-()[]" ', "", "nan"]), st.booleans())
def test_one_stray_character_never_changes_the_shape(matrix, where, stray, index):
    text = written(matrix, index=index)
    start = text.index("\n") + 1 if index else 0
    at = start + int(where * (len(text) - start))
    result = read_or_refuse((text[:at] + stray + text[at:]).encode())
    assert result is None or result.shape == np.shape(matrix)
