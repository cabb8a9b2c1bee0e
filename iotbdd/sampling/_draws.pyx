"""Random states, and the known sets of failures that they hold."""

from libc.math cimport floor, log, log1p
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memchr

from iotbdd.sampling._random cimport next_uniform, uniform_at

import numpy as np


def uniforms(const uint64_t[::1] rows, const uint64_t[::1] columns):
    """A number in (0, 1) for each pair of random keys."""
    cdef double[:, ::1] result = np.empty((rows.shape[0], columns.shape[0]))
    cdef Py_ssize_t row, column
    with nogil:
        for row in range(rows.shape[0]):
            for column in range(columns.shape[0]):
                result[row, column] = uniform_at(rows[row] + columns[column])
    return np.asarray(result)


def failures(const uint64_t[::1] rows, const double[:, ::1] chances):
    """For each random key, which of the events happen. The chances have a row for each key, or one for all."""
    cdef uint8_t[:, ::1] result = np.empty((rows.shape[0], chances.shape[1]), dtype=np.uint8)
    cdef Py_ssize_t row, column, events = chances.shape[1]
    cdef uint8_t* flags
    cdef const double* own
    cdef uint64_t state
    if chances.shape[0] not in (1, rows.shape[0]):
        raise ValueError("the chances do not fit the keys")
    with nogil:
        for row in range(rows.shape[0] if events else 0):
            state, flags, own = rows[row], &result[row, 0], &chances[row if chances.shape[0] > 1 else 0, 0]
            for column in range(events):
                flags[column] = next_uniform(&state) < own[column]
    return np.asarray(result).view(bool)


def rare_failures(const uint64_t[::1] rows, const double[::1] chances, double most):
    """The same for chances of at most `most`, below 1, by leaping from one event that may happen to the next."""
    cdef uint8_t[:, ::1] result = np.zeros((rows.shape[0], chances.shape[0]), dtype=np.uint8)
    cdef double column, per_event = log1p(-most)
    cdef Py_ssize_t row
    cdef uint64_t state
    if not 0 < most < 1:
        raise ValueError("the largest chance must lie between 0 and 1")
    with nogil:
        for row in range(rows.shape[0]):
            state, column = rows[row], -1
            while True:
                column += 1 + floor(log(next_uniform(&state)) / per_event)
                if not column < chances.shape[0]:
                    break
                result[row, <Py_ssize_t>column] = next_uniform(&state) * most < chances[<Py_ssize_t>column]
    return np.asarray(result).view(bool)


def summed(const uint8_t[:, ::1] failed, const double[:, ::1] gains):
    """The product of the two matrices, for states in which few events have happened."""
    cdef double[:, ::1] totals = np.zeros((failed.shape[0], gains.shape[1]))
    cdef Py_ssize_t row, part, events = failed.shape[1]
    cdef const uint8_t* flags
    cdef const uint8_t* found
    if gains.shape[0] != events:
        raise ValueError("each event needs its gains")
    with nogil:
        for row in range(failed.shape[0] if events else 0):
            flags = &failed[row, 0]
            found = <const uint8_t*>memchr(flags, 1, events)
            while found:
                for part in range(gains.shape[1]):
                    totals[row, part] += gains[found - flags, part]
                found = <const uint8_t*>memchr(found + 1, 1, events - (found + 1 - flags))
    return np.asarray(totals)


def covering(const uint8_t[:, ::1] failed, const int32_t[::1] led_starts, const int32_t[::1] starts,
             const int32_t[::1] members, const double[::1] values):
    """For each state, the sum of the values of the sets whose events all happened. Sets are sorted by first member."""
    cdef Py_ssize_t row, event, chosen, i, count
    cdef double[::1] totals = np.zeros(failed.shape[0])
    cdef uint64_t[::1] marks = np.zeros(values.shape[0], dtype=np.uint64)  # members modulo 64, to rule most sets out
    cdef int32_t[::1] happened = np.empty(failed.shape[1] + 1, dtype=np.int32)
    cdef uint64_t mark
    with nogil:
        for chosen in range(values.shape[0]):
            for i in range(starts[chosen], starts[chosen + 1]):
                marks[chosen] |= (<uint64_t>1) << (members[i] & 63)
        for row in range(failed.shape[0]):
            mark = count = 0
            for event in range(failed.shape[1]):
                happened[count] = event
                count += failed[row, event]
            for event in range(count):
                mark |= (<uint64_t>1) << (happened[event] & 63)
            for event in range(count):
                for chosen in range(led_starts[happened[event]], led_starts[happened[event] + 1]):
                    if marks[chosen] & ~mark:
                        continue
                    for i in range(starts[chosen] + 1, starts[chosen + 1]):
                        if not failed[row, members[i]]:
                            break
                    else:
                        totals[row] += values[chosen]
    return np.asarray(totals)
