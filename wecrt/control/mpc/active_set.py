"""The QP's exact answer, where the limits that bind are the last tick's or nearly so.

With the binding rows known, one product gives each row's *reach*: its value, or for a binding row its bound plus its
multiplier. That is the optimum if just the binding rows reach past their bounds. If not, the first row that is
wrong changes sides, which is a rank-one update: Murty's principal pivoting, on a symmetric sweep table.
"""

from time import perf_counter

import numpy as np
from scipy.linalg.blas import daxpy, dgemm, dgemv, dger
from scipy.linalg.lapack import dposv

from wecrt.base.arrays import Array
from wecrt.control.mpc.solver import Qp

MAX_ROWS = 1000  # past this, a pivot costs more than the iterations that it saves
MAX_PIVOTS = 30  # in a tick: more leave less to the iterative solver, and delay it longer
DEPENDENT = 1e-7  # a row that keeps less than this share of its freedom only repeats the binding ones
MAX_STEP = 1e12  # of a multiplier: only wild data asks for more
PIVOTS_PER_ROW = 10  # before the table is made anew, to shed its rounding errors
_as_number = int.from_bytes


class ActiveSet:
    """`unlimited` takes the QP's q to its rows' values at the optimum with no limits."""

    def __init__(self, qp: Qp) -> None:
        self._rows, count = qp.rows, len(qp.rows)
        self._give = np.r_[np.zeros(count - len(qp.penalty)), 1 / qp.penalty]
        self._binding, self._bound = np.zeros((2, count))  # 1 where a row binds, and the bound that it is at
        self._at_upper = np.zeros(count, bool)
        # A byte for each row's upper bound and then for its lower, which is 0 where that binds; as one number.
        self._count, self._inside = 0, int.from_bytes(bytes([1]) * (2 * count))
        self._held = [0] * count  # each binding row's own bit of that
        self.unlimited = -np.linalg.solve(qp.hessian, qp.rows.T).T
        self._table: Array | None = self._sweep()
        self.limit(-np.ones(count), np.ones(count))

    def limit(self, lower: Array, upper: Array) -> None:
        """Call whenever the bounds change."""
        self._lower, self._upper, self._bound = lower, upper, np.where(self._at_upper, upper, lower)

    def reweigh(self, hessian: Array) -> bool:
        """Go on with another Hessian. False if it is not positive definite."""
        _, pull, failed = dposv(hessian, self._rows.T)
        self.unlimited, self._table = -pull.T, None
        return not failed

    def take_over(self, earlier: "ActiveSet") -> None:
        """Start from the rows that bind in another design with the same limits. Pivots would need several ticks."""
        if self._count or self._table is None or len(earlier._rows) != len(self._rows):
            return
        self._binding, self._at_upper = earlier._binding.copy(), earlier._at_upper.copy()
        self._count, self._inside, self._held = earlier._count, earlier._inside, earlier._held.copy()
        self.limit(self._lower, self._upper)
        self._table.flat[:: len(self._rows) + 1] -= 1
        self._table = self._bind(self._table)

    def _sweep(self) -> Array:
        """The table for the binding rows, plus the identity. It is how far each row moves under each multiplier."""
        table, size = -self._rows.dot(self.unlimited.T), len(self._rows)
        table.flat[:: size + 1] += self._give
        self._least, self._pivots_left = (DEPENDENT * table.diagonal()).tolist(), PIVOTS_PER_ROW * size
        return self._bind(table)

    def _bind(self, table: Array) -> Array:
        """From the table with no binding row, which it overwrites."""
        if self._count:
            binding = self._binding.nonzero()[0]
            rows = table.take(binding, 0)
            inverse = np.linalg.inv(rows.take(binding, 1))
            cross = inverse.dot(rows)
            table = dgemm(-1.0, cross.T, rows.T, 1.0, table.T, trans_b=True, overwrite_c=True).T
            cross[:, binding] = -inverse
            table[binding], table[:, binding] = cross, cross.T
        table.flat[:: len(table) + 1] += 1
        return table

    def solve(self, free: Array, deadline: float) -> Array | None:
        """From the rows' values with no limits to those at the optimum, cut to their bounds. None if it finds none."""
        reach, lower, upper = free, self._lower, self._upper
        if self._count:
            if self._table is None:
                self._table = self._sweep()
            excess = (free - self._bound) * self._binding
            reach = dgemv(-1.0, self._table.T, excess, 1.0, free)
        left = MAX_PIVOTS
        # NaN is inside neither bound.
        while wrong := self._inside ^ _as_number((reach <= upper).tobytes() + (reach >= lower).tobytes()):
            reach, left = free.copy() if reach is free else reach, left - 1
            if (
                left < 0
                or (left < MAX_PIVOTS - 2 and perf_counter() > deadline)
                or not self._pivot(reach, wrong)
            ):
                return None
        return np.minimum(np.maximum(reach, lower), upper) if self._count else reach

    def _pivot(self, reach: Array, wrong: int) -> bool:
        """Bind or free the first wrong row that can be, and update `reach`."""
        if (table := self._table) is None:
            table = self._table = self._sweep()
        size = len(reach)
        while True:
            bit = wrong.bit_length() - 1
            row = size - 1 - bit // 8 % size
            held, pivot = self._held[row], table.item(row, row) - 1
            if held or pivot > self._least[row]:
                break
            if not (wrong := wrong ^ 1 << bit):
                return False
        column, at_upper = table[row].copy(), bit >= 8 * size
        bound = (self._bound if held else self._upper if at_upper else self._lower).item(row)
        if not (pivot and -MAX_STEP < (step := (bound - reach.item(row)) / pivot) < MAX_STEP):
            return False
        column[row] = pivot + 1 if held else pivot - 1
        daxpy(column, reach, size, step)
        dger(-1 / pivot, column, column, 1, 1, table.T, 1, 1, 1)  # in place
        table[row, row] = 1 - 1 / pivot
        if held:
            self._binding[row], self._held[row] = 0.0, 0
        else:
            self._binding[row], self._held[row] = 1.0, 1 << bit
            self._bound[row], self._at_upper[row] = bound, at_upper
        self._inside ^= held or 1 << bit
        self._count += -1 if held else 1
        self._pivots_left -= 1
        if self._pivots_left <= 0:
            self._table = None
        return True
