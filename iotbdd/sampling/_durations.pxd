from libc.stdint cimport int32_t


cdef class Durations:
    cdef object fresh
    cdef double[:, ::1] pool
    cdef int32_t[::1] used

    cdef double next(self, int law) except -1 nogil
