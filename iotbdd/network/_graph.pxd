from libc.stdint cimport int32_t, uint8_t, uint64_t


cdef class Graph:
    cdef readonly int size, links, elements
    cdef int hops, sources, found, blocked, apart_from
    cdef bint plain
    cdef int32_t[::1] starts, heads, arcs, terminals, place, queue, depth, border
    cdef int32_t[:, ::1] ends
    cdef uint8_t[::1] down
    cdef long long[::1] seen
    cdef long long stamp
    cdef readonly long long work

    cdef check_fit(self, Py_ssize_t length)
    cdef void draw(self, const double* failed, uint64_t* seed) noexcept nogil
    cdef int search(self, int source, int wanted) noexcept nogil
    cdef bint connected(self) noexcept nogil
    cdef long long join_pairs(self, uint8_t* joined) noexcept nogil
