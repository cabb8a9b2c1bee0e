"""Passes over a sparse matrix held by rows. `Rows` checks the indices."""

from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np

from iotbdd.core._prefetch cimport prefetch

cdef enum:
    AHEAD = 512  # entries between a prefetch and its use


def add_up(const int32_t[::1] keys, const double[::1] values, double[::1] totals):
    cdef Py_ssize_t entry
    with nogil:
        for entry in range(keys.shape[0]):
            totals[keys[entry]] += values[entry]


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
    prefetch(columns + entry + AHEAD)
    prefetch(values + entry + AHEAD)
    prefetch(values + entry + AHEAD + 8)
    while entry + 1 < end:
        even += values[entry] * vector[columns[entry]]
        odd += values[entry + 1] * vector[columns[entry + 1]]
        entry += 2
    if entry < end:
        even += values[entry] * vector[columns[entry]]
    return even + odd


cdef class Jumper:
    """The jumps of a uniformized chain, from its incoming transitions.

    Rows are interleaved four at a time and padded with zeros, so that four sums run side by side and loops end less
    often. Four rows of very unequal length are left as they are.
    """

    cdef const int64_t[::1] starts
    cdef const int32_t[::1] columns
    cdef const double[::1] rates, stay
    cdef int64_t[::1] slices
    cdef int32_t[::1] woven_columns
    cdef double[::1] woven_rates
    cdef double step
    cdef int32_t[::1] lowest  # the lowest source of any row from each on
    cdef Py_ssize_t reached  # the rows from here on still hold 0

    def __init__(self, const int64_t[::1] starts, const int32_t[::1] columns, const double[::1] rates,
                 const double[::1] stay, double step, Py_ssize_t reached):
        cdef Py_ssize_t row, size = stay.shape[0]
        cdef int64_t entry, place
        cdef int32_t lowest
        self.starts, self.columns, self.rates, self.stay, self.step = starts, columns, rates, stay, step
        lengths = np.diff(starts)[: size - size % 4].reshape(-1, 4).T
        padded = 4 * np.maximum.reduce(list(lengths))
        padded[padded > 2 * sum(lengths) + 8] = 0
        self.slices = np.cumsum(np.concatenate([[0], padded, [0]]), dtype=np.int64)
        place = self.slices[self.slices.shape[0] - 1]
        self.woven_columns, self.woven_rates = np.zeros(place + 1, np.int32), np.zeros(place + 1)
        self.lowest, self.reached = np.full(size + 1, size, np.int32), reached
        with nogil:
            for row in range(size - 1, -1, -1):
                lowest = self.lowest[row + 1]
                for entry in range(starts[row], starts[row + 1]):
                    lowest = min(lowest, columns[entry])
                self.lowest[row] = lowest
                if self.slices[row >> 2] < self.slices[(row >> 2) + 1]:
                    place = self.slices[row >> 2] + (row & 3)
                    for entry in range(starts[row], starts[row + 1]):
                        self.woven_columns[place], self.woven_rates[place] = columns[entry], rates[entry]
                        place += 4

    cdef void multiply(self, const double* old, double* new, Py_ssize_t row, Py_ssize_t last) noexcept nogil:
        cdef const int32_t* columns = &self.woven_columns[0]
        cdef const double* rates = &self.woven_rates[0]
        cdef const double* stay = &self.stay[0]
        cdef double step = self.step
        cdef double[4] sums
        cdef int64_t entry, end
        cdef Py_ssize_t lane
        while row < last:
            entry, end = self.slices[row >> 2], self.slices[(row >> 2) + 1]
            if entry == end:
                for lane in range(row, min(row + 4, last)):
                    new[lane] = stay[lane] * old[lane] + step * dot(
                        &self.columns[0], &self.rates[0], old, self.starts[lane], self.starts[lane + 1])
            else:
                for lane in range(4):
                    sums[lane] = 0
                while entry < end:
                    prefetch(columns + entry + AHEAD)
                    prefetch(rates + entry + AHEAD)
                    for lane in range(4):
                        sums[lane] += rates[entry + lane] * old[columns[entry + lane]]
                    entry += 4
                for lane in range(4):
                    new[row + lane] = stay[row + lane] * old[row + lane] + step * sums[lane]
            row += 4

    def jump(self, const double[:, ::1] rewards, const int64_t[:, ::1] spans, double[:, ::1] vectors,
             double[:, ::1] history):
        """One jump for each row of `history`, which gets the rewards before that jump. Each is 0 outside its span.

        The two rows of `vectors` take turns, starting from the first, so the number of jumps must be even.
        """
        cdef Py_ssize_t turn, kind, first, last, size = self.stay.shape[0]
        cdef const double* old
        with nogil:
            for turn in range(history.shape[0]):
                old, first = &vectors[turn & 1, 0], 0
                last = self.reached  # states are numbered as they were found, so early jumps reach only the first
                while self.reached < size and self.lowest[self.reached] < last:
                    self.reached += 1
                while first < self.reached:  # in blocks, so that the rewards find the vector in the cache
                    last = min(first + 512, size)
                    self.multiply(old, &vectors[1 - (turn & 1), 0], first, last)
                    for kind in range(rewards.shape[0]):
                        history[turn, kind] += inner(
                            &rewards[kind, 0], old, max(first, spans[kind, 0]), min(last, spans[kind, 1]))
                    first = last


cdef inline double inner(const double* reward, const double* vector, Py_ssize_t row, Py_ssize_t last) noexcept nogil:
    cdef double[8] sums
    cdef double total = 0
    cdef Py_ssize_t lane
    for lane in range(8):
        sums[lane] = 0
    while row + 8 <= last:
        prefetch(reward + row + AHEAD)
        for lane in range(8):
            sums[lane] += reward[row + lane] * vector[row + lane]
        row += 8
    for lane in range(row, last):
        total += reward[lane] * vector[lane]
    for lane in range(8):
        total += sums[lane]
    return total


def balance(const int64_t[::1] starts, const int32_t[::1] columns, const double[::1] rates,
            const double[::1] holding, double[::1] vector):
    """One Gauss-Seidel sweep, in place: each state gets its inflow times its mean holding time."""
    cdef Py_ssize_t row
    with nogil:
        for row in range(vector.shape[0]):
            vector[row] = holding[row] * dot(&columns[0], &rates[0], &vector[0], starts[row], starts[row + 1])
