"""A window between the two stretches that make up the rest of imaginary time."""

from pyctint.kernels.interaction.engines.linear._levels cimport Levels
from pyctint.kernels.interaction.engines.linear._stretch cimport Stretch
from pyctint.kernels.linalg._blas cimport (
    PLAIN, TRANSPOSED, clear, complex_t, copy, gemm, scalar, times,
)
from pyctint.kernels.linalg._elimination cimport PANEL, eliminate
from pyctint.kernels.linalg._table cimport Buffer

from pyctint.kernels.interaction.engines._engine import SINGULAR


# Where a stretch's rows or columns stand in the joint matrix.
cdef struct Places:
    int riders, pending


cdef int surround(
    Stretch earlier, Stretch later, Levels window, Buffer work, void* tableau, int ld
) except -1:
    """The principal pivot transform of M on all vertices, as far as it concerns the window.

    Its rows and columns are the earlier stretch's riders, the later one's, and the members. Only
    one system is solved, for the members that are in, what is pending, and the amplitudes z that
    leave the earlier stretch. It is as well conditioned as M is. If there are listeners, then all
    of the solution is kept, as further rows for `listen`.
    """
    if window.width == 2:
        return _surround[complex_t](earlier, later, window, work, <complex_t*>tableau, ld)
    return _surround[double](earlier, later, window, work, <double*>tableau, ld)


cdef void _spread_columns(Stretch s, scalar* target, int ld, Places at) noexcept:
    """Copy the columns of the riders and of what is pending."""
    cdef int rows = s.ports + s.riders + s.pending
    cdef scalar* source = <scalar*>s.matrix + s.ports * s.ld
    copy(rows, s.riders, source, s.ld, target + at.riders * ld, ld)
    copy(rows, s.pending, source + s.riders * s.ld, s.ld, target + at.pending * ld, ld)


cdef void _spread_rows(
    Stretch s, int columns, scalar* source, int source_ld, scalar* target, int ld, Places at
) noexcept:
    """Copy all rows but the ports."""
    copy(s.riders, columns, source + s.ports, source_ld, target + at.riders, ld)
    copy(s.pending, columns, source + s.ports + s.riders, source_ld, target + at.pending, ld)


cdef int _surround(
    Stretch earlier, Stretch later, Levels w, Buffer work, scalar* tableau, int ld
) except -1:
    cdef int i, j, ports = w.count, forward = w.forward, n = w.members.count
    cdef int inside = n - w.members.idle, size = inside + earlier.pending + later.pending + ports
    # The system is the joint matrix's last rows and columns, after ``left`` others.
    cdef int riders = earlier.riders + later.riders
    cdef int left = riders + n - inside, columns = left + size
    cdef int big = (columns + 3) // 4 * 4
    cdef scalar* joint = inside * big + <scalar*>work.reserve(
        <Py_ssize_t>big * (4 * columns + 2 * PANEL + 1) * sizeof(scalar)
    )
    cdef scalar* leaving = joint + big * columns
    cdef scalar* returning = leaving + big * columns
    cdef scalar* z = joint + (columns - ports) * big
    cdef scalar* heard = <scalar*>w.heard
    cdef scalar* sent = <scalar*>w.sent
    cdef scalar* line
    cdef double factor

    # The later stretch's rows, in terms of the unknowns. Passing beta gives a factor -1.
    cdef int rows = ports + later.riders + later.pending
    clear(rows, columns - ports, leaving, big)
    _spread_columns(later, leaving, big, Places(earlier.riders, riders + n + earlier.pending))
    gemm(
        PLAIN, PLAIN, rows, n, forward,
        1.0, <scalar*>later.matrix, later.ld, sent, ports, 0.0, leaving + riders * big, big,
    )
    for j in range(ports):
        line, factor = leaving + (columns - ports + j) * big, w.decay[j] if j < forward else -1.0
        for i in range(rows):
            line[i] = times((<scalar*>later.matrix)[i + j * later.ld], factor)
    _spread_rows(
        later, columns, leaving, big, joint, big,
        Places(earlier.riders, riders + n + earlier.pending),
    )

    # The members' rows.
    gemm(
        TRANSPOSED, PLAIN, n, columns, ports - forward,
        1.0, heard + forward, ports, leaving + forward, big, 0.0, joint + riders, big,
    )
    for j in range(n):
        for i in range(n):
            joint[riders + i + (riders + j) * big] += (<scalar*>w.matrix)[i + j * n]
        for i in range(forward):
            z[riders + j + i * big] += heard[i + j * ports]

    # What enters the earlier stretch, and its rows.
    for j in range(columns):
        line = leaving + j * big
        for i in range(forward):
            line[i] = -line[i]
        for i in range(forward, ports):
            line[i] = times(line[i], w.decay[i])
        for i in range(forward, ports if riders <= j < riders + n else 0):
            line[i] += sent[i + (j - riders) * ports]
    gemm(
        PLAIN, PLAIN, ports + earlier.riders + earlier.pending,
        columns - earlier.riders, ports, 1.0, <scalar*>earlier.matrix, earlier.ld,
        leaving + earlier.riders * big, big, 0.0, returning + earlier.riders * big, big,
    )
    _spread_columns(earlier, returning, big, Places(0, riders + n))
    _spread_rows(earlier, columns, returning, big, joint, big, Places(0, riders + n))
    copy(ports, columns, returning, big, joint + columns - ports, big)
    for i in range(ports):
        z[columns - ports + i + i * big] -= 1.0

    # The members that are in get a column for what M y is there, before the system's columns.
    line = joint - inside * big
    copy(columns, left * (inside > 0), joint, big, line, big)
    clear(columns, inside, line + left * big, big)
    for i in range(left, left + inside):
        line[i * (big + 1)] = -1.0
    cdef int wanted = size if earlier.listeners else inside
    if not eliminate(columns, columns + inside, size, wanted, line, big, leaving):
        raise FloatingPointError(SINGULAR)
    copy(left + wanted, left + inside, line, big, tableau, ld)
    return 0


cdef int listen(
    Stretch earlier, Stretch later, Levels window, Buffer work, int count, void* solutions, int ld,
    void* heard,
) except -1:
    """What the listeners of the earlier stretch, and then of the later, make of some solutions.

    A solution holds the amplitudes on the riders and members, and then the tableau's further rows.
    """
    if window.width == 2:
        return _listen[complex_t](
            earlier, later, window, work, count, <complex_t*>solutions, ld, <complex_t*>heard
        )
    return _listen[double](
        earlier, later, window, work, count, <double*>solutions, ld, <double*>heard
    )


cdef void _enter(
    Stretch s, Levels w, int count, scalar* passing, int passing_ld, bint forward,
    scalar* solutions, int ld, int members, Places at, scalar* out, int out_ld,
) noexcept:
    """A stretch's columns, from what the other one emits: the window passes on one direction."""
    cdef int i, j, first = 0 if forward else w.forward
    cdef int end = w.forward if forward else s.ports
    for j in range(count):
        for i in range(s.ports):
            out[i + j * out_ld] = times(
                passing[i + j * passing_ld], w.decay[i] if first <= i < end else -1.0
            )
    gemm(
        PLAIN, PLAIN, end - first, count, w.members.count,
        1.0, <scalar*>w.sent + first, s.ports, solutions + members, ld, 1.0, out + first, out_ld,
    )
    copy(s.riders, count, solutions + at.riders, ld, out + s.ports, out_ld)
    copy(s.pending, count, solutions + at.pending, ld, out + s.ports + s.riders, out_ld)


cdef int _listen(
    Stretch earlier, Stretch later, Levels w, Buffer work, int count, scalar* solutions, int ld,
    scalar* heard,
) except -1:
    cdef int listeners = later.listeners, ports = later.ports
    cdef int members = earlier.riders + later.riders, pending = members + w.members.count
    cdef int big = ports + members + earlier.pending + later.pending, rows = listeners + ports
    cdef scalar* entering = <scalar*>work.reserve((big + rows) * count * sizeof(scalar))
    cdef scalar* leaving = entering + big * count
    _enter(
        later, w, count, solutions + pending + earlier.pending + later.pending, ld, True,
        solutions, ld, members, Places(earlier.riders, pending + earlier.pending), entering, big,
    )
    gemm(
        PLAIN, PLAIN, rows, count, ports + later.riders + later.pending,
        1.0, <scalar*>later.memory.data, later.ld, entering, big, 0.0, leaving, rows,
    )
    copy(listeners, count, leaving, rows, heard + listeners, 2 * listeners)
    _enter(
        earlier, w, count, leaving + listeners, rows, False,
        solutions, ld, members, Places(0, pending), entering, big,
    )
    gemm(
        PLAIN, PLAIN, listeners, count, ports + earlier.riders + earlier.pending,
        1.0, <scalar*>earlier.memory.data, earlier.ld, entering, big, 0.0, heard, 2 * listeners,
    )
    return 0
