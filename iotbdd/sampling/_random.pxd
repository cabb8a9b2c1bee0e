"""SplitMix64, the one source of random numbers inside the kernels."""

from libc.stdint cimport int64_t, uint64_t


cdef inline uint64_t scrambled(uint64_t bits) noexcept nogil:
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return bits ^ (bits >> 31)


cdef inline double uniform_at(uint64_t key) noexcept nogil:
    """The number in (0, 1) that belongs to a key."""
    return (<int64_t> (scrambled(key) >> 12) + 0.5) * (1.0 / 4503599627370496.0)


cdef inline double next_uniform(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    return uniform_at(state[0])
