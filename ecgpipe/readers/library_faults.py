"""Let a library parse a file that may be damaged."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ecgpipe.errors import InputError


@contextmanager
def any_fault_as(message: str) -> Iterator[None]:
    """Silence the library's warnings, and turn whatever it raises into an InputError with this message."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged file gives many kinds
        raise InputError(message) from error
