"""Linear algebra on one thread.

The matrices are small, so more threads only get in each other's way; and the last bits of a sum depend on
how it is split, while a batch must give the same numbers on any number of cores.
"""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401 (its BLAS must be loaded before the controller looks for it)
from threadpoolctl import ThreadpoolController

# Finding the loaded libraries takes milliseconds, so it is done once.
_controller = cache(ThreadpoolController)


def one_thread() -> AbstractContextManager[object]:
    """A context in which BLAS uses one thread."""
    return _controller().limit(limits=1, user_api="blas")
