"""BiCGSTAB (van der Vorst, 1992), in so few passes over its vectors that they cost less than its products."""

import numpy as np


cdef class Krylov:
    """Finds the change x of the `shares`, relative to each, for which x - sweep(x * shares) / shares is a residual.

    Being relative, the rarest state counts as much as the commonest. `sweep` changes `swept` in place.
    """

    cdef const double[::1] shares
    cdef double[::1] swept
    cdef double[:, ::1] work
    cdef object sweep

    def __init__(self, const double[::1] shares, double[::1] swept, sweep):
        self.shares, self.swept, self.sweep, self.work = shares, swept, sweep, np.empty((5, shares.shape[0]))

    cdef (double, double) product(self, const double* vector, double* found, const double* other) except *:
        """The product with a vector that is already scaled in `swept`. Gives found · other and found · found."""
        cdef const double* shares = &self.shares[0]
        cdef const double* swept = &self.swept[0]
        cdef double along = 0, square = 0
        cdef Py_ssize_t i
        self.sweep()
        with nogil:
            for i in range(self.shares.shape[0]):
                found[i] = vector[i] - swept[i] / shares[i]
                along, square = along + found[i] * other[i], square + found[i] * found[i]
        return along, square

    def solve(self, const double[::1] residual, double reduction, Py_ssize_t most_steps):
        """Stops once the residual's norm has shrunk by this factor, after these steps, or at a breakdown."""
        cdef const double* shares = &self.shares[0]
        cdef const double* first = &residual[0]
        cdef double* swept = &self.swept[0]
        cdef double* x = &self.work[0, 0]
        cdef double* r = &self.work[1, 0]
        cdef double* p = &self.work[2, 0]
        cdef double* v = &self.work[3, 0]
        cdef double* t = &self.work[4, 0]
        cdef double rho = 0, alpha, beta = 0, omega = 0, along, square
        cdef Py_ssize_t i, size = self.shares.shape[0]
        with nogil:
            for i in range(size):
                x[i], r[i], p[i], v[i] = 0, first[i], 0, 0
                rho += first[i] * first[i]
        cdef double aim = reduction * reduction * rho
        for _ in range(most_steps):
            with nogil:
                for i in range(size):
                    p[i] = r[i] + beta * (p[i] - omega * v[i])
                    swept[i] = p[i] * shares[i]
            along, square = self.product(p, v, first)
            if not along:
                break
            alpha = rho / along
            with nogil:
                for i in range(size):
                    r[i] -= alpha * v[i]
                    swept[i] = r[i] * shares[i]
            along, square = self.product(r, t, r)
            omega, along, square = along / square if square else 0, 0, 0
            with nogil:
                for i in range(size):
                    x[i] += alpha * p[i] + omega * r[i]
                    r[i] -= omega * t[i]
                    along, square = along + first[i] * r[i], square + r[i] * r[i]
            if not (square > aim and omega and along):
                break
            beta, rho = along / rho * alpha / omega, along
        return np.asarray(self.work[0])
