"""Damaged copies of a good file, for property tests of the parsers."""

import resource
import warnings
from contextlib import contextmanager
from string import ascii_lowercase

from hypothesis import strategies as st

from krp_localization.errors import KrpError, KrpWarning


@st.composite
def damaged(draw, data, start=0):
    """`data` with a few bytes changed after `start`, and perhaps cut short."""
    copy = bytearray(data)
    for place, value in draw(st.lists(st.tuples(st.integers(start, len(data) - 1), st.integers(0, 255)), max_size=4)):
        copy[place] = value
    return bytes(copy[: draw(st.one_of(st.just(len(data)), st.integers(0, len(data))))])


def read_or_refuse(read, path):
    """What `read(path)` gives, or None after a one-line KrpError that names a file. Anything else fails the test."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KrpWarning)
        try:
            return read(path)
        except KrpError as error:
            text = str(error)
    assert "\n" not in text
    assert str(path.parent) in text
    return None


#: YAML of a few lines in which the anchor z stands for 10^26 values.
NESTED_ALIASES = "a: &a [x]\n" + "".join(
    f"{name}: &{name} [{', '.join([f'*{before}'] * 10)}]\n"
    for before, name in zip(ascii_lowercase, ascii_lowercase[1:])
)


@contextmanager
def room_for(size):
    """No file can grow beyond `size` bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
