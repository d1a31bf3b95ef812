"""A window between the two stretches that make up the rest of imaginary time."""

from pyctint.kernels.engines.linear._levels cimport Levels
from pyctint.kernels.engines.linear._stretch cimport Stretch
from pyctint.kernels.linalg._blas cimport (
    PLAIN, TRANSPOSED, clear, complex_t, copy, factorise, gemm, scalar, solve, times,
)
from pyctint.kernels.linalg._table cimport Buffer

from pyctint.kernels.engines._engine import SINGULAR


# Where a stretch's rows or columns stand in the joint matrix.
cdef struct Places:
    int outer, pending


cdef int surround(
    Stretch earlier, Stretch later, Levels window, Buffer work, void* tableau, int ld
) except -1:
    """The principal pivot transform of M on all vertices, as far as it concerns the window.

    Its rows are the earlier stretch's listeners and riders, the later one's, and the members. Its
    columns are the same without the listeners. Only one system is solved, for the members that are
    in, what is pending, and the amplitudes z that leave the earlier stretch. It is as well
    conditioned as M is.
    """
    if window.width == 2:
        return _surround[complex_t](earlier, later, window, work, <complex_t*>tableau, ld)
    return _surround[double](earlier, later, window, work, <double*>tableau, ld)


cdef void _spread_columns(Stretch s, scalar* target, int ld, Places at) noexcept:
    """Copy the columns of the riders and of what is pending."""
    cdef int rows = s.ports + s.listeners + s.riders + s.pending
    cdef scalar* source = <scalar*>s.matrix + s.ports * s.ld
    copy(rows, s.riders, source, s.ld, target + at.outer * ld, ld)
    copy(rows, s.pending, source + s.riders * s.ld, s.ld, target + at.pending * ld, ld)


cdef void _spread_rows(
    Stretch s, int columns, scalar* source, int source_ld, scalar* target, int ld, Places at
) noexcept:
    """Copy all rows but the ports."""
    cdef int outer = s.listeners + s.riders
    copy(outer, columns, source + s.ports, source_ld, target + at.outer, ld)
    copy(s.pending, columns, source + s.ports + outer, source_ld, target + at.pending, ld)


cdef int _surround(
    Stretch earlier, Stretch later, Levels w, Buffer work, scalar* tableau, int ld
) except -1:
    cdef int i, j, ports = w.count, forward = w.forward, n = w.members.count
    cdef int inside = n - w.members.idle, size = inside + earlier.pending + later.pending + ports
    # The system is the joint matrix's last rows and columns, after ``top`` and ``left`` others.
    cdef int column = earlier.riders + later.riders, row = column + earlier.listeners + later.listeners
    cdef int top = row + n - inside, left = column + n - inside, columns = left + size
    cdef int big = (top + size + 3) // 4 * 4
    cdef scalar* joint = <scalar*>work.reserve(
        <Py_ssize_t>big * (4 * columns + 1) * sizeof(scalar)
    )
    cdef scalar* leaving = joint + big * columns
    cdef scalar* returning = leaving + big * columns
    cdef scalar* solved = returning + big * columns
    cdef int* pivots = <int*>(solved + big * columns)
    cdef scalar* z = joint + (columns - ports) * big
    cdef scalar* heard = <scalar*>w.heard
    cdef scalar* sent = <scalar*>w.sent
    cdef scalar* line
    cdef double factor

    # The later stretch's rows, in terms of the unknowns. Passing beta gives a factor -1.
    cdef int rows = ports + later.listeners + later.riders + later.pending
    clear(rows, columns - ports, leaving, big)
    _spread_columns(later, leaving, big, Places(earlier.riders, column + n + earlier.pending))
    gemm(
        PLAIN, PLAIN, rows, n, forward,
        1.0, <scalar*>later.matrix, later.ld, sent, ports, 0.0, leaving + column * big, big,
    )
    for j in range(ports):
        line, factor = leaving + (columns - ports + j) * big, w.decay[j] if j < forward else -1.0
        for i in range(rows):
            line[i] = times((<scalar*>later.matrix)[i + j * later.ld], factor)
    _spread_rows(
        later, columns, leaving, big, joint, big,
        Places(earlier.listeners + earlier.riders, row + n + earlier.pending),
    )

    # The members' rows.
    gemm(
        TRANSPOSED, PLAIN, n, columns, ports - forward,
        1.0, heard + forward, ports, leaving + forward, big, 0.0, joint + row, big,
    )
    for j in range(n):
        for i in range(n):
            joint[row + i + (column + j) * big] += (<scalar*>w.matrix)[i + j * n]
        for i in range(forward):
            z[row + j + i * big] += heard[i + j * ports]

    # What enters the earlier stretch, and its rows.
    for j in range(columns):
        line = leaving + j * big
        for i in range(forward):
            line[i] = -line[i]
        for i in range(forward, ports):
            line[i] = times(line[i], w.decay[i])
        for i in range(forward, ports if column <= j < column + n else 0):
            line[i] += sent[i + (j - column) * ports]
    gemm(
        PLAIN, PLAIN, ports + earlier.listeners + earlier.riders + earlier.pending,
        columns - earlier.riders, ports, 1.0, <scalar*>earlier.matrix, earlier.ld,
        leaving + earlier.riders * big, big, 0.0, returning + earlier.riders * big, big,
    )
    _spread_columns(earlier, returning, big, Places(0, column + n))
    _spread_rows(earlier, columns, returning, big, joint, big, Places(0, row + n))
    copy(ports, columns, returning, big, joint + top + size - ports, big)
    for i in range(ports):
        z[top + size - ports + i + i * big] -= 1.0

    cdef scalar* system = joint + left * big
    if factorise(size, system + top, big, pivots):
        raise FloatingPointError(SINGULAR)
    for j in range(left):
        for i in range(size):
            solved[i + j * big] = -joint[top + i + j * big]
    clear(size, inside, solved + left * big, big)
    for i in range(inside):
        solved[i + (left + i) * big] = 1.0
    solve(size, left + inside, system + top, big, pivots, solved, big)
    copy(inside, left + inside, solved, big, tableau + top, ld)
    copy(top, left, joint, big, tableau, ld)
    clear(top, inside, tableau + left * ld, ld)
    gemm(PLAIN, PLAIN, top, left + inside, size, 1.0, system, big, solved, big, 1.0, tableau, ld)
    return 0
