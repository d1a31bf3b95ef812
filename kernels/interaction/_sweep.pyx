"""The loop over sweeps: updates and measurements with no Python between them."""

cimport numpy as cnp
from posix.time cimport CLOCK_THREAD_CPUTIME_ID, clock_gettime, timespec

from pyctint.kernels.interaction.measures._bridge cimport Bridge
from pyctint.kernels.interaction.measures._measurement cimport Measurement
from pyctint.kernels.interaction.moves._moves cimport Moves

import numpy as np

cnp.import_array()


cdef double _cpu_seconds() noexcept:
    cdef timespec now
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now)
    return now.tv_sec + 1e-9 * now.tv_nsec


cdef double* _measure_all(list measurements, Bridge bridge, double* row) except NULL:
    cdef Measurement measurement
    for measurement in measurements:
        measurement.measure(bridge, row)
        row += measurement.columns
    return row


def run_sweeps(
    Moves moves not None, Bridge bridge not None, list always, list sometimes,
    long long first, int count, int cadence, int refresh, int patience=0,
    list often=None, int interval=1,
):
    """Run the sweeps numbered ``first`` to ``first + count - 1``.

    The measurements in ``sometimes`` are made after every ``cadence``-th sweep, and are 0 after the
    others. Those in ``often`` have no columns, and are made after every ``interval``-th. The
    inverse is recomputed at the start and after every ``refresh`` sweeps, so the outcome depends on
    the vertices and the random stream alone. Sweeps at other temperatures are not numbered; the
    call ends early once there have been more than ``patience`` of them.

    Returns a row of measurements and the order for each sweep, the inverse's largest drift, and
    an estimate of the CPU seconds spent measuring.
    """
    cdef int sweep = 0, step = 0
    cdef int columns = sum([measurement.columns for measurement in always + sometimes])
    rows, orders = np.zeros((count, columns)), np.zeros(count, np.intc)
    cdef double* row
    cdef double drift = 0.0, measuring = 0.0, start = 0.0
    cdef bint timed, due, again, bounded = all([(<Measurement>each).bounded for each in always])
    # Reading the clock is a system call, so only the first few sweeps do.
    cdef int sample = min(count, 2 * cadence)
    while sweep < count and step - sweep <= patience:
        if step % refresh == 0:
            drift = max(drift, moves.drift()) if step else 0.0
            moves.refresh()
        step += 1
        if moves.sweep():
            continue
        timed = sweep < sample
        if timed:
            start = _cpu_seconds()
        due = (first + sweep) % cadence == 0
        again = often is not None and (first + sweep) % interval == 0
        bridge.draw(not bounded or again or (due and len(sometimes) > 0))
        row = _measure_all(always, bridge, <double*>cnp.PyArray_DATA(rows) + sweep * columns)
        if due:
            _measure_all(sometimes, bridge, row)
        if again:
            _measure_all(often, bridge, row)
        if timed:
            measuring += _cpu_seconds() - start
        (<int*>cnp.PyArray_DATA(orders))[sweep] = bridge.engine.vertices.count
        sweep += 1
    measuring *= max(sweep / <double>sample, 1.0) if sample else 0.0
    return rows[:sweep], orders[:sweep], max(drift, moves.drift()), measuring
