"""Search the grid of sites, one antenna at a time and one end after the other."""

from solver.arrays import Floats, Ints
from solver.kernels.algebra import cis, power
from solver.kernels.jit import inner, kernel
from solver.kernels.scores import (
    ANYWHERE,
    BAN,
    Board,
    account,
    best_site,
    clear,
    drop,
    gain_at,
    influence,
    listen,
    mark,
    transmit,
)

GREEDY_SWEEPS = 2  # that pack the LBS afresh, before its antennas only move one by one
CONVERGED = 4e-3


@kernel
def search(tx: Board, rx: Board, layouts: Ints, draws: Floats, sweeps: int, sinrs: Floats) -> None:
    """From each of (S, N + M) layouts, move one antenna at a time to its best site, in place.

    `draws` is (S, N + M + L), uniform in [0, 1). A start that repeats an earlier result bans a
    place in it from the remaining starts, which sends them to other optima.
    """
    count, antennas = len(tx.sites), layouts.shape[1]
    for board in (tx, rx):
        for p in range(len(board.crowd)):
            board.crowd[p] = 0.0
    for start in range(len(layouts)):
        layout, draw = layouts[start], draws[start]
        fresh = layout[0] == ANYWHERE
        for board, first, last in ((tx, 0, count), (rx, count, antennas)):
            if not (fresh and _scatter(board, draw[first:last])):
                _arrange(board, board.home if fresh else layout[first:last])
        for path in range(len(tx.amplitudes)):
            tx.amplitudes[path] = cis(draw[antennas + path])
        for _ in range(0 if fresh else 4):  # a given layout gets its own beams, not random ones
            transmit(tx, rx)
            transmit(rx, tx)
        sinr = sinrs[start] = _alternate(tx, rx, sweeps)
        for n in range(antennas):
            layout[n] = tx.sites[n] if n < count else rx.sites[n - count]
        for other in range(start):
            if abs(sinrs[other] - sinr) <= 1e-9 * sinr and (_ban(rx, draw[0]) or _ban(tx, draw[0])):
                break


@inner
def _alternate(tx: Board, rx: Board, sweeps: int) -> float:
    """Improve each end for the other's beam, and return the SINR reached."""
    transmit(tx, rx)
    sinr = 0.0
    for sweep in range(sweeps):
        _relocate(rx)
        transmit(rx, tx)
        if sweep >= GREEDY_SWEEPS or tx.toll > 0 or not _repack(tx):
            _relocate(tx)
        earlier, sinr = sinr, transmit(tx, rx)
        if sinr < earlier * (1 + CONVERGED):
            break
    return sinr


@inner
def _scatter(board: Board, draws: Floats) -> bool:
    """Put the antennas on random free sites. False if one finds none."""
    clear(board)
    for n in range(len(draws)):
        first, size = board.spans[n, 0], board.spans[n, 1] - board.spans[n, 0]
        for tried in range(size):
            site = first + (int(draws[n] * size) + tried) % size
            if board.crowd[site] == 0:
                drop(board, n, site)
                break
        else:
            return False
    return True


@inner
def _arrange(board: Board, sites: Ints) -> None:
    clear(board)
    for n in range(len(sites)):
        drop(board, n, sites[n])


@inner
def _ban(board: Board, draw: float) -> bool:
    """Close the surroundings of one antenna that can move, if there is one."""
    count = len(board.sites)
    for tried in range(count):
        n = (int(draw * count) + tried) % count
        if board.basins[n] > 0:
            mark(board, board.sites[n], board.basins[n], BAN)
            return True
    return False


@inner
def _relocate(board: Board) -> None:
    """Give each antenna in turn its best site."""
    sinr = listen(board)
    for n in range(len(board.sites)):
        if board.basins[n] < 0:
            continue
        here, pivot, share = board.sites[n], 1.0, board.wanted[n]
        if len(board.streams):
            pivot, share = influence(board, n)
            account(board, 1 / pivot, share)
        mark(board, here, board.spacing * (1 - 1e-9), -1.0)
        others = max(sinr - power(share) / pivot, 0.0)
        site = best_site(board, n, others)
        if site in (here, ANYWHERE):
            mark(board, here, board.spacing * (1 - 1e-9), 1.0)
            if len(board.streams):
                account(board, -1 / pivot, share)
        else:
            sinr = others + gain_at(board, site)
            drop(board, n, site)


@inner
def _repack(board: Board) -> bool:
    """Lift all antennas and put them greedily on the peaks. Undone, and False, unless it gains."""
    before, after = listen(board), 0.0
    for n in range(len(board.sites)):
        board.kept[n] = board.sites[n]
    clear(board)
    for n in range(len(board.sites)):
        site = best_site(board, n, after)
        if site == ANYWHERE:
            after = 0.0
            break
        after += gain_at(board, site)
        drop(board, n, site)
    if not after > before:
        _arrange(board, board.kept)
    return after > before
