"""Checks a refusal by where it points and by the values that it names, so that its sentences are free to change."""

from contextlib import contextmanager
from pathlib import Path

import pytest

from boilerlog_analysis.errors import InputError


@contextmanager
def refused(place, *named, file=None):
    """Expects an InputError at this `place`, which is None for a whole file. Its cause or remedy has all of `named`."""
    with pytest.raises(InputError) as refusal:
        yield refusal
    error = refusal.value
    assert error.place == place, str(error)
    assert file is None or Path(error.file).name == file, str(error)
    for value in named:
        assert value in error.cause or value in error.remedy, str(error)
