"""A plant file with text that was copied from a web page or a word processor."""

import pytest

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.files import parse_toml


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("a =\u00a01", "pasted no-break space"),
        ("a = \u201cMill\u201d", "pasted left double quotation mark"),
        ("a = \u22125", "pasted minus sign"),
        ("a = Mill", r"line 2, column 5\)$"),
    ],
)
def test_a_letter_that_only_looks_right_is_named(line, said):
    with pytest.raises(InputError, match=said):
        parse_toml(f"format = 1\r\n{line}\r\n", "plant.toml")
