"""Sparse Gaussian elimination in which each pivot is a sum of rates, after Grassmann, Taksar and Heyman."""

from libc.stdint cimport int32_t, int64_t

import numpy as np


cdef inline void push(int32_t* heap, Py_ssize_t place, int32_t value) noexcept nogil:
    while place and heap[(place - 1) >> 1] > value:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place] = value


cdef inline int32_t pop(int32_t* heap, Py_ssize_t left) noexcept nogil:
    cdef int32_t least = heap[0], value = heap[left]
    cdef Py_ssize_t place = 0, child = 1
    while child < left:
        child += child + 1 < left and heap[child + 1] < heap[child]
        if heap[child] >= value:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = value
    return least


cdef inline void scatter(double* vector, const int32_t* columns, const double* values, double weight,
                         int64_t entry, int64_t end) noexcept nogil:
    """Add a row whose columns all differ. Eight loads before any store keep the loads from waiting on the stores."""
    cdef int32_t[8] places
    cdef double[8] sums
    cdef Py_ssize_t lane
    while entry + 8 <= end:
        for lane in range(8):
            places[lane] = columns[entry + lane]
            sums[lane] = vector[places[lane]] + weight * values[entry + lane]
        for lane in range(8):
            vector[places[lane]] = sums[lane]
        entry += 8
    for lane in range(entry, end):
        vector[columns[lane]] += weight * values[lane]


cdef class Factors:
    """Row i holds its rates to earlier states, then from `middles[i]` its jump probabilities to later ones.

    Once a row j has used row i, and i leads to j, the rest of row i's pattern is part of j's. The search for new
    entries then stops at `pruned[i]` (Eisenstat and Liu).
    """

    cdef int64_t[::1] starts, middles, pruned, cursors
    cdef int32_t[::1] columns, seen, heap
    cdef double[::1] values, pivots, leaks, row
    cdef readonly Py_ssize_t size, done
    cdef readonly double work

    def __init__(self, Py_ssize_t size):
        self.size = size
        self.starts, self.middles, self.pruned, self.cursors = np.zeros((4, size + 1), np.int64)
        self.seen, self.heap = np.full((2, size + 1), -1, np.int32)
        self.pivots, self.leaks, self.row = np.zeros((3, size + 1))
        self.columns, self.values = np.empty(2 * size + 1, np.int32), np.empty(2 * size + 1)

    @property
    def entries(self):
        return self.starts[self.done]

    def advance(self, const int64_t[::1] starts, const int32_t[::1] columns, const double[::1] rates,
                const double[::1] leaks, double work):
        """Eliminate further rows, for about this much work."""
        cdef Py_ssize_t room = self.columns.shape[0]
        if self.starts[self.done] + self.size > room:
            self.columns = np.concatenate([self.columns, np.empty(room // 2 + self.size, np.int32)])
            self.values = np.concatenate([self.values, np.empty(room // 2 + self.size)])
            room = self.columns.shape[0]
        work += self.work
        with nogil:
            while self.done < self.size and self.work < work and self.starts[self.done] + self.size <= room:
                self.eliminate(&columns[0], &rates[0], starts[self.done], starts[self.done + 1], leaks[self.done])
                self.done += 1

    cdef void eliminate(self, const int32_t* targets, const double* rates, int64_t first, int64_t last,
                        double leak) noexcept nogil:
        cdef int32_t state = self.done, other, earlier
        cdef int32_t* seen = &self.seen[0]
        cdef double* row = &self.row[0]
        cdef Py_ssize_t waiting = 0
        cdef int64_t entry, searched = last, end = self.starts[state]
        cdef double weight, pivot
        seen[state] = state
        for entry in range(first, last):
            row[targets[entry]] += rates[entry]
        while True:
            for entry in range(first, searched):
                other = targets[entry]
                if seen[other] != state:
                    seen[other] = state
                    push(&self.heap[0], waiting, other)
                    waiting += 1
            self.work += last - first + 20
            if not waiting or self.heap[0] > state:
                break
            waiting -= 1
            earlier = pop(&self.heap[0], waiting)
            weight, row[earlier] = row[earlier], 0
            self.columns[end], self.values[end] = earlier, weight
            end += 1
            leak += weight * self.leaks[earlier]
            targets, rates = &self.columns[0], &self.values[0]
            first, searched, last = self.middles[earlier], self.pruned[earlier], self.starts[earlier + 1]
            scatter(row, targets, rates, weight, first, last)
            if searched == last:
                entry = self.cursors[earlier]
                while entry < last and targets[entry] < state:
                    entry += 1
                self.cursors[earlier] = entry
                if entry < last and targets[entry] == state:
                    self.pruned[earlier] = entry + 1
        row[state] = 0  # a return to the state itself is dropped, which is what spares the subtraction
        self.middles[state] = self.cursors[state] = end
        pivot = leak
        while waiting:
            waiting -= 1
            other = pop(&self.heap[0], waiting)
            self.columns[end], self.values[end] = other, row[other]
            pivot += row[other]
            row[other] = 0
            end += 1
        for entry in range(self.middles[state], end):
            self.values[entry] /= pivot
        self.starts[state + 1] = self.pruned[state] = end
        self.pivots[state], self.leaks[state] = pivot, leak / pivot

    def solve(self, double[::1] vector):
        """Turn the probabilities of starting in each state into the mean times spent there."""
        cdef Py_ssize_t state
        cdef const int32_t* columns = &self.columns[0]
        cdef const double* values = &self.values[0]
        if vector.shape[0] != self.size or self.done < self.size:
            raise ValueError("the vector does not fit the factors")
        with nogil:
            for state in range(self.size):
                scatter(&vector[0], columns, values, vector[state], self.middles[state], self.starts[state + 1])
            for state in range(self.size - 1, -1, -1):
                vector[state] /= self.pivots[state]
                scatter(&vector[0], columns, values, vector[state], self.starts[state], self.middles[state])
