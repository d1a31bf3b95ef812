"""The moves that change a few operators, in a window that slides from 0 to beta.

Each window gets the same number of proposals, and each proposal keeps detailed balance by itself.
A pair belongs to the window that holds its earlier operator; the later one may lie beyond.
"""

cimport cython
from libc.math cimport exp, log

from pyctint.kernels.hybridisation._configuration cimport (
    CLOSED,
    OPEN,
    WORM,
    Configuration,
    block_bit,
)
from pyctint.kernels.hybridisation._determinant cimport (
    Determinant,
    Lines,
    border,
    find,
    inverse_at,
    replacement,
)
from pyctint.kernels.hybridisation._numbers cimport (
    Number,
    Random,
    below,
    magnitude,
    minus,
    random_bits,
    times,
    uniform,
)
from pyctint.kernels.hybridisation._sweep cimport Step
from pyctint.kernels.hybridisation._trace cimport (
    Atom,
    Operator,
    Trace,
    in_order,
    index_after,
    redraft,
    target,
)

import numpy as np

cdef enum Kind:
    INSERT
    REMOVE
    SHIFT
    PAIR
    TWO_PAIRS
    WORM_ENDS
    OPEN_END

KINDS = ("insert", "remove", "shift", "pair", "two_pairs", "worm", "open")


@cython.final
cdef class Windows(Step):
    """See `pyctint.hybridisation._proposals.Proposals` for the attributes of ``proposals``."""

    cdef Configuration configuration
    cdef Trace trace
    cdef Random* random
    cdef double* counts
    cdef const signed char[::1] kinds
    cdef const signed char[:, ::1] likely, pairs, worm_pairs
    cdef const double[:, ::1] chance, length
    cdef int windows, tries, open_tries
    cdef double shortest, step, octaves
    # The present window, and its operators.
    cdef double start, stop
    cdef int first, inside

    def __init__(self, Configuration configuration not None, proposals):
        self.configuration, self.trace = configuration, configuration.trace
        self.random, self.every = &configuration.random, 1
        self.counts = self.allocate((len(KINDS), 2))
        shares = [proposals.shares.get(name, 0) for name in KINDS]
        if sum(shares) != 64 or shares[0] != shares[1]:
            raise ValueError("the shares must add up to 64, and remove as often as they insert")
        self.kinds = np.repeat(np.arange(len(KINDS), dtype=np.int8), shares)
        self.likely, self.chance, self.length = proposals.likely, proposals.chance, proposals.length
        self.pairs, self.worm_pairs = proposals.pairs, proposals.worm_pairs
        self.windows, self.tries = proposals.windows, proposals.tries
        self.open_tries, self.step = proposals.open_tries, proposals.step
        self.shortest = proposals.shortest
        self.octaves = log(1 + self.trace.beta / self.shortest)

    cdef int run(self, Configuration configuration) except -1:
        cdef int window, _
        cdef unsigned long long bits
        self.first = 0
        for window in range(self.windows):
            self.start = self.trace.beta * window / self.windows
            self.stop = self.trace.beta * (window + 1) / self.windows
            self.count_inside()
            for _ in range(self.tries):
                bits = random_bits(self.random)
                self.attempt(self.kinds[bits >> 58], bits >> 8)
            for _ in range(self.open_tries if window == self.windows - 1 else 0):
                self.attempt(OPEN_END, random_bits(self.random))
            self.first += self.inside
        return 0

    cdef inline void count_inside(self) noexcept:
        cdef int end = self.first
        while end < self.trace.count and self.trace.operators[end].time < self.stop:
            end += 1
        self.inside = end - self.first

    cdef inline int attempt(self, int kind, unsigned long long bits) except -1:
        cdef int accepted
        if self.trace.count + 4 >= self.trace.capacity:
            self.trace.reserve(self.trace.count)
        if kind == INSERT:
            accepted = self.insert(bits & 63)
        elif kind == REMOVE:
            accepted = self.remove()
        elif kind == SHIFT:
            accepted = self.inside and self.shift(
                self.first + below(self.random, self.inside), bits
            )
        elif kind == WORM_ENDS:
            accepted = self.move_worm(bits)
        elif kind == OPEN_END and self.configuration.worms():
            accepted = False
        elif bits & 1:
            accepted = self.insert_pairs(kind)
        else:
            accepted = self.remove_pairs(kind)
        self.counts[2 * kind] += 1
        self.counts[2 * kind + 1] += accepted
        return 0

    cdef inline double some_time(self) noexcept:
        return self.start + (self.stop - self.start) * uniform(self.random)

    cdef inline int index_of(self, double time) noexcept:
        """Of the first operator after a time in the window."""
        cdef int k, index = self.first
        for k in range(self.first, self.first + self.inside):
            index += self.trace.operators[k].time < time
        return index

    cdef inline double room(self, int subspace, int code, double span) noexcept:
        """One over the density with which `insert` proposes a pair."""
        cdef double length = self.length[subspace, code], reach = span + length
        return (self.stop - self.start) * reach * reach / (length * self.chance[subspace, code])

    cdef int insert(self, int choice) except -1:
        """A pair of one flavour with none of that flavour between, as the atom makes likely."""
        cdef Operator* operators = self.trace.operators
        cdef Operator* draft = self.trace.draft
        cdef const Atom* atom = &self.trace.atom
        cdef double time[2]
        cdef int place[2]
        cdef double early = self.some_time(), fraction = uniform(self.random)
        cdef int begin = self.index_of(early), end = begin, before = operators[begin].subspace
        cdef int code = self.likely[before, choice], flavour = code >> 1
        if code < 0:
            return False
        cdef double span = self.length[before, code] * fraction / (1 - fraction)
        cdef double late = early + span
        if late >= self.trace.beta:
            return False
        cdef int subspace = target(atom, before, code)
        _set(draft, early, before, code)
        while operators[end].time < late:
            draft += 1
            draft[0] = operators[end]
            draft.subspace, subspace = subspace, target(atom, subspace, draft.code)
            if (draft.code >> 1 == flavour) | (subspace == atom.subspaces):
                return False
            end += 1
        _set(draft + 1, late, subspace, code ^ 1)
        if target(atom, subspace, code ^ 1) != operators[end].subspace:
            return False
        cdef int added = 1 + (late < self.stop), count = end - begin + 2
        time[code & 1], time[1 - (code & 1)] = early, late
        place[0] = place[1] = self.configuration.place_of[flavour]
        cdef void* block = self.configuration.blocks[self.configuration.block_of[flavour]]
        cdef double ratio = self.room(before, code, span) * self.trace.weigh(begin, end, count)
        cdef Number lines = border(
            &(<Determinant>block).table, &(<Determinant>block).lines, time, place
        )
        if not uniform(self.random) * (self.inside + added) < ratio * magnitude(lines):
            return False
        self.trace.commit(begin, end, count)
        (<Determinant>block).insert(time, place, lines)
        (<Determinant>block).reserve((<Determinant>block).lines.count)
        self.inside += added
        return True

    cdef int remove(self) except -1:
        """An operator, and the next one of its flavour."""
        if not self.inside:
            return False
        cdef const Atom* atom = &self.trace.atom
        cdef int begin = self.first + below(self.random, self.inside), count = 0
        cdef Operator* early = self.trace.operators + begin
        cdef Operator* late = early + 1
        cdef Operator* last = self.trace.operators + self.trace.count
        cdef Operator* draft = self.trace.draft
        cdef int code = early.code, flavour = code >> 1, subspace = early.subspace
        while (late < last) & (late.code >> 1 != flavour) & (subspace != atom.subspaces):
            draft[count] = late[0]
            draft[count].subspace, subspace = subspace, target(atom, subspace, late.code)
            count += 1
            late += 1
        if late == last or late.code != code ^ 1 or subspace != late[1].subspace:
            return False
        if early.worm or late.worm or not self.chance[early.subspace, code]:
            return False
        cdef void* block = self.configuration.blocks[self.configuration.block_of[flavour]]
        cdef Lines* lines = &(<Determinant>block).lines
        cdef int row = find(lines, 0, late.time if code & 1 else early.time)
        cdef int column = find(lines, 1, early.time if code & 1 else late.time)
        cdef double ratio = self.inside * magnitude(inverse_at(lines, row, column))
        cdef double needed = uniform(self.random) * self.room(
            early.subspace, code, late.time - early.time
        )
        if not needed < ratio * self.trace.weigh(begin, begin + count + 2, count):
            return False
        self.inside -= 1 + (late.time < self.stop)
        self.trace.commit(begin, begin + count + 2, count)
        (<Determinant>block).remove(row, column)
        return True

    cdef int shift(self, int index, unsigned long long bits) except -1:
        """An operator to another time in the window, near by or anywhere."""
        cdef Operator moved = self.trace.operators[index]
        cdef double before = moved.time, fraction = uniform(self.random)
        if bits & 12:
            moved.time += (self.step if bits & 16 else -self.step) * fraction / (1 - fraction)
        else:
            moved.time = self.start + (self.stop - self.start) * fraction
        if not self.start <= moved.time < self.stop:
            return False
        cdef int other = self.index_of(moved.time)
        cdef int begin = min(index, other), end = max(index + 1, other), count = end - begin
        cdef int last = redraft(self.trace, begin, end, &moved, 1, &index, 1)
        if last != self.trace.operators[end].subspace:
            return False
        cdef double ratio = self.trace.weigh(begin, end, count)
        cdef int kind = moved.code & 1, place = self.configuration.place_of[moved.code >> 1], slot
        cdef void* block = self.configuration.blocks[self.configuration.block_of[moved.code >> 1]]
        cdef Number lines
        if not moved.worm:
            slot = find(&(<Determinant>block).lines, kind, before)
            lines = replacement(
                &(<Determinant>block).table, &(<Determinant>block).lines, kind, slot, moved.time,
                place,
            )
            ratio *= magnitude(lines)
        if not uniform(self.random) < ratio:
            return False
        self.trace.commit(begin, end, count)
        if not moved.worm:
            (<Determinant>block).move(kind, slot, moved.time, place, lines)
        return True

    cdef inline double far_room(self, int choices, double span) noexcept:
        """One over the density with which `draw_pair` proposes one."""
        return (self.stop - self.start) * choices * (span + self.shortest) * self.octaves

    cdef bint draw_pair(self, const signed char* codes, bint worm, Operator* pair) noexcept:
        """At a distance whose logarithm is uniform. Returns whether it ends before beta."""
        cdef double early = self.some_time()
        _set(pair, early, 0, codes[0])
        _set(
            pair + 1, early + self.shortest * (exp(self.octaves * uniform(self.random)) - 1), 0,
            codes[1],
        )
        pair[0].worm = pair[1].worm = worm
        return pair[1].time < self.trace.beta

    cdef inline bint may_pair(self, const Operator* early, const Operator* late) noexcept:
        return (
            (early.code ^ late.code) & 1 and not late.worm
            and block_bit(self.configuration, early) == block_bit(self.configuration, late)
        )

    cdef int move_worm(self, unsigned long long bits) except -1:
        """Make a worm; or else remove it, or shift one of its ends, with equal chances."""
        cdef Operator* operators = self.trace.operators
        cdef Operator pair[2]
        cdef int ends[2]
        cdef int begin, end, k, choices = self.worm_pairs.shape[0], found = 0
        cdef double weight = self.configuration.worm_weight / 2
        if self.configuration.space >= OPEN or not weight:
            return False
        if self.configuration.space == CLOSED:
            if not self.draw_pair(&self.worm_pairs[below(self.random, choices), 0], True, pair):
                return False
            begin = self.index_of(pair[0].time)
            end = index_after(self.trace, begin, pair[1].time)
            if redraft(self.trace, begin, end, pair, 2, NULL, 0) != operators[end].subspace:
                return False
            weight *= self.far_room(choices, pair[1].time - pair[0].time)
            return self.settle_worm(begin, end, end - begin + 2, weight)
        for k in range(self.first, self.first + self.inside):
            if operators[k].worm:
                ends[found] = k
                found += 1
        if not found:
            return False
        if bits & 1:
            return self.shift(ends[bits >> 1 & (found - 1)], bits)
        begin, end = ends[0], ends[0] + 1
        while end < self.trace.count and not operators[end].worm:
            end += 1
        ends[1] = end
        if end == self.trace.count:
            return False
        if redraft(self.trace, begin, end + 1, NULL, 0, ends, 2) != operators[end + 1].subspace:
            return False
        weight *= self.far_room(choices, operators[end].time - operators[begin].time)
        return self.settle_worm(begin, end + 1, end - begin - 1, 1 / weight)

    cdef bint settle_worm(self, int begin, int end, int count, double factor) noexcept:
        if not uniform(self.random) < factor * self.trace.weigh(begin, end, count):
            return False
        self.trace.commit(begin, end, count)
        self.configuration.space = WORM if count > end - begin else CLOSED
        self.count_inside()
        return True

    cdef int insert_pairs(self, int kind) except -1:
        """One or two pairs of any flavours within a block, at any distance."""
        cdef Operator pairs[4]
        cdef Operator ordered[4]
        cdef Operator* each
        cdef int p, k, rank, choices = self.pairs.shape[0], count = 1 + (kind == TWO_PAIRS)
        cdef int inside = self.inside
        for p in range(count):
            k = below(self.random, choices)
            if not self.draw_pair(&self.pairs[k, 0], False, pairs + 2 * p):
                return False
        for p in range(2 * count):
            inside += pairs[p].time < self.stop
        in_order(pairs, 2 * count, ordered)
        cdef int begin = self.index_of(ordered[0].time), end = self.trace.count
        if kind != OPEN_END:
            end = index_after(self.trace, begin, ordered[2 * count - 1].time)
        cdef int last = redraft(self.trace, begin, end, ordered, 2 * count, NULL, 0)
        if not self.arrives(kind, last, end):
            return False
        cdef double ratio = _minor(self.configuration, _corner, pairs, count)
        for p in range(count):
            rank = 0
            for k in range(end - begin + 2 * count):
                each = self.trace.draft + k
                if pairs[2 * p].time < each.time <= pairs[2 * p + 1].time:
                    rank += self.may_pair(pairs + 2 * p, each)
            if not rank:
                return False
            ratio *= self.far_room(choices, pairs[2 * p + 1].time - pairs[2 * p].time)
            ratio /= inside * rank * (rank + 1.0)
        return self.settle(kind, begin, end, end - begin + 2 * count, last, ratio, pairs, count)

    cdef int remove_pairs(self, int kind) except -1:
        """The n-th later operator that can pair with one is taken with a chance 1 / n (n + 1)."""
        cdef Operator* operators = self.trace.operators
        cdef Operator pairs[4]
        cdef int dropped[4]
        cdef int p, k, early, late, rank, left, count = 1 + (kind == TWO_PAIRS)
        cdef double ratio = 1.0
        if not self.inside:
            return False
        for p in range(count):
            late = early = self.first + below(self.random, self.inside)
            left = rank = <int>min(1 / uniform(self.random), 1e9)
            while left and late + 1 < self.trace.count:
                late += 1
                left -= self.may_pair(operators + early, operators + late)
            if left or operators[early].worm:
                return False
            pairs[2 * p], pairs[2 * p + 1] = operators[early], operators[late]
            dropped[2 * p], dropped[2 * p + 1] = early, late
            ratio *= self.inside * rank * (rank + 1.0)
            ratio /= self.far_room(self.pairs.shape[0], pairs[2 * p + 1].time - pairs[2 * p].time)
        for p in range(1, 2 * count):
            for k in range(p, 0, -1):
                if dropped[k - 1] == dropped[k]:
                    return False
                if dropped[k - 1] > dropped[k]:
                    dropped[k - 1], dropped[k] = dropped[k], dropped[k - 1]
        cdef int begin = dropped[0]
        cdef int end = self.trace.count if kind == OPEN_END else dropped[2 * count - 1] + 1
        cdef int last = redraft(self.trace, begin, end, NULL, 0, dropped, 2 * count)
        if not self.arrives(kind, last, end):
            return False
        ratio *= _minor(self.configuration, _element, pairs, count)
        return self.settle(kind, begin, end, end - begin - 2 * count, last, ratio, pairs, count)

    cdef inline bint arrives(self, int kind, int last, int end) noexcept:
        if kind == OPEN_END:
            return last != self.trace.atom.subspaces
        return last == self.trace.operators[end].subspace

    cdef int settle(
        self, int kind, int begin, int end, int count, int last, double ratio,
        const Operator* pairs, int pair_count,
    ) except -1:
        """Decide on drafted pairs. If the end is open, its state is drawn evenly."""
        cdef Trace trace = self.trace
        cdef bint opened = last != trace.operators[0].subspace
        cdef int state = trace.first_state, states
        if kind != OPEN_END:
            if not uniform(self.random) < ratio * trace.weigh(begin, end, count):
                return False
            trace.commit(begin, end, count)
        else:
            if self.configuration.space == OPEN:
                states = trace.atom.size[trace.operators[end].subspace]
                ratio /= self.configuration.open_weight * states
            if opened:
                state = below(self.random, trace.atom.size[last])
                ratio *= self.configuration.open_weight * trace.atom.size[last]
            trace.draft[count].subspace = last
            ratio *= trace.weigh_between(begin, count, trace.first_state, state)
            if not uniform(self.random) < ratio:
                return False
            trace.commit_between(begin, count, trace.first_state, state)
            self.configuration.space = OPEN if opened else CLOSED
        self.count_inside()
        self.configuration.rebuild(
            block_bit(self.configuration, pairs)
            | block_bit(self.configuration, pairs + 2 * pair_count - 1)
        )
        return True


cdef inline void _set(Operator* operator, double time, int subspace, int code) noexcept:
    operator.time, operator.subspace, operator.code, operator.worm = time, subspace, code, False


cdef inline Determinant _block(Configuration configuration, const Operator* operator):
    return <Determinant>configuration.blocks[configuration.block_of[operator.code >> 1]]


cdef Number _corner(Configuration configuration, const Operator* pairs, int row, int column):
    """The Schur complement between one new pair's creator and another's annihilator."""
    cdef const Operator* ends[2]
    cdef double time[2]
    cdef int place[2]
    cdef int kind
    ends[0] = pairs + 2 * column + (pairs[2 * column].code & 1)
    ends[1] = pairs + 2 * row + 1 - (pairs[2 * row].code & 1)
    for kind in range(2):
        time[kind], place[kind] = ends[kind].time, configuration.place_of[ends[kind].code >> 1]
    cdef Determinant block = _block(configuration, ends[0])
    return border(&block.table, &block.lines, time, place)


cdef Number _element(Configuration configuration, const Operator* pairs, int row, int column):
    """The inverse between one present pair's annihilator and another's creator."""
    cdef Lines* lines = &_block(configuration, pairs + 2 * row).lines
    return inverse_at(
        lines, find(lines, 0, pairs[2 * row + (pairs[2 * row].code & 1)].time),
        find(lines, 1, pairs[2 * column + 1 - (pairs[2 * column].code & 1)].time),
    )


ctypedef Number (*Element)(Configuration, const Operator*, int, int)


cdef double _minor(Configuration configuration, Element at, const Operator* pairs, int count):
    cdef Number value = at(configuration, pairs, 0, 0)
    if count == 2:
        value = times(value, at(configuration, pairs, 1, 1))
        if block_bit(configuration, pairs) == block_bit(configuration, pairs + 2):
            value = minus(
                value, times(at(configuration, pairs, 0, 1), at(configuration, pairs, 1, 0))
            )
    return magnitude(value)
