"""What a kernel that recurses does every so many steps."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free


cdef inline object interruption(poll):
    """The error with which Ctrl-C or the caller's `poll` stops the work, or None."""
    try:
        PyErr_CheckSignals()
        poll()
    except BaseException as error:
        return error


cdef inline void keep_up(void** cache, uint64_t* mask, size_t item, uint64_t wanted) noexcept nogil:
    """Swap a cache that has too few items for an empty one four times as large, if there is memory for it."""
    cdef void* larger = calloc(4 * (mask[0] + 1), item) if mask[0] < wanted else NULL
    if larger != NULL:
        free(cache[0])
        cache[0], mask[0] = larger, 4 * mask[0] + 3
