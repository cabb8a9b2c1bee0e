"""Times to fail and times under repair, for histories, from any laws."""

from libc.math cimport INFINITY

import numpy as np


cdef class Durations:
    """`fresh(law)` returns `size` more draws of the law with that number. The law −1 never ends."""

    def __cinit__(self, int laws, int size, fresh):
        if size < 1:
            raise ValueError("the pool does not fit a draw")
        self.fresh, self.pool, self.used = fresh, np.empty((laws, size)), np.full(laws, size, dtype=np.int32)

    cdef double next(self, int law) except -1 nogil:
        if law < 0:
            return INFINITY
        if self.used[law] == self.pool.shape[1]:
            with gil:
                np.asarray(self.pool)[law] = self.fresh(law)
            self.used[law] = 0
        self.used[law] += 1
        return self.pool[law, self.used[law] - 1]
