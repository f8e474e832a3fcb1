"""Keep the memory of freed arrays for the next ones."""

from functools import cache

import numpy as np

# Just under 32 MiB, the largest size that glibc adapts to.
_LARGE_BLOCK_BYTES = 30 * 2**20


@cache
def reuse_freed_memory() -> None:
    """Allocate one large block and free it untouched, which takes no time and no memory.

    glibc hands a large block back to the system when it is freed, and the next array must fetch its pages anew.
    That is a tenth of delineation's time. But once glibc has freed a block of some size, it keeps smaller ones for
    reuse (see M_MMAP_THRESHOLD in `man mallopt`). On other systems this does nothing.
    """
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)
