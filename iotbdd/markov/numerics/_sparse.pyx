"""Passes over a sparse matrix held by rows. `Rows` checks the indices."""

from libc.stdint cimport int32_t, int64_t, uint8_t


def group(const int32_t[::1] keys, const int32_t[::1] others, const double[::1] values,
          int64_t[::1] starts, int32_t[::1] columns, double[::1] grouped):
    """Counting sort by key. `starts` holds zeros, two more than there are rows."""
    cdef Py_ssize_t entry, row
    cdef int64_t place
    with nogil:
        for entry in range(keys.shape[0]):
            starts[keys[entry] + 2] += 1
        for row in range(2, starts.shape[0]):
            starts[row] += starts[row - 1]
        for entry in range(keys.shape[0]):
            place = starts[keys[entry] + 1]
            starts[keys[entry] + 1] = place + 1
            columns[place] = others[entry]
            grouped[place] = values[entry]


def search(const int64_t[::1] starts, const int32_t[::1] columns, const uint8_t[::1] stops,
           int32_t[::1] depth, int32_t[::1] queue):
    """Breadth-first depths from the rows whose depth is 0. The others hold -1. Rows in `stops` are not left."""
    cdef Py_ssize_t row, head = 0, tail = 0
    cdef int64_t entry
    with nogil:
        for row in range(depth.shape[0]):
            if depth[row] == 0:
                queue[tail] = row
                tail += 1
        while head < tail:
            row = queue[head]
            head += 1
            if stops[row]:
                continue
            for entry in range(starts[row], starts[row + 1]):
                if depth[columns[entry]] < 0:
                    depth[columns[entry]] = depth[row] + 1
                    queue[tail] = columns[entry]
                    tail += 1


def largest(const int64_t[::1] starts, const int32_t[::1] columns, const double[::1] values, int32_t[::1] found):
    """The column of each row's largest value, or the row itself if it is empty."""
    cdef Py_ssize_t row
    cdef int64_t entry
    cdef double best
    with nogil:
        for row in range(found.shape[0]):
            found[row], best = row, 0
            for entry in range(starts[row], starts[row + 1]):
                if values[entry] > best:
                    found[row], best = columns[entry], values[entry]


cdef inline double dot(const int32_t* columns, const double* values, const double* vector,
                       int64_t entry, int64_t end) noexcept nogil:
    cdef double even = 0, odd = 0
    while entry + 1 < end:
        even += values[entry] * vector[columns[entry]]
        odd += values[entry + 1] * vector[columns[entry + 1]]
        entry += 2
    if entry < end:
        even += values[entry] * vector[columns[entry]]
    return even + odd


def jump(const int64_t[::1] starts, const int32_t[::1] columns, const double[::1] rates,
         const double[::1] stay, double step, const double[:, ::1] rewards,
         double[:, ::1] vectors, double[:, ::1] history):
    """One jump of the uniformized chain for each row of `history`, which gets the rewards before that jump.

    The two rows of `vectors` take turns, starting from the first, so the number of jumps must be even.
    """
    cdef Py_ssize_t turn, row, kind, first, last, size = stay.shape[0]
    cdef const double* old
    cdef const double* reward
    cdef double* new
    cdef double even, odd
    with nogil:
        for turn in range(history.shape[0]):
            old, new = &vectors[turn & 1, 0], &vectors[1 - (turn & 1), 0]
            first = 0
            while first < size:  # in blocks, so that the rewards find the vector in the cache
                last = min(first + 1024, size)
                for row in range(first, last):
                    new[row] = stay[row] * old[row] + step * dot(&columns[0], &rates[0], old, starts[row], starts[row + 1])
                for kind in range(rewards.shape[0]):
                    reward, even, odd = &rewards[kind, 0], 0, 0
                    for row in range(first, last - 1, 2):
                        even += reward[row] * old[row]
                        odd += reward[row + 1] * old[row + 1]
                    if (last - first) & 1:
                        even += reward[last - 1] * old[last - 1]
                    history[turn, kind] += even + odd
                first = last


def balance(const int64_t[::1] starts, const int32_t[::1] columns, const double[::1] rates,
            const double[::1] holding, double[::1] vector):
    """One Gauss-Seidel sweep, in place: each state gets its inflow times its mean holding time."""
    cdef Py_ssize_t row
    with nogil:
        for row in range(vector.shape[0]):
            vector[row] = holding[row] * dot(&columns[0], &rates[0], &vector[0], starts[row], starts[row + 1])
