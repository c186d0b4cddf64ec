"""Search the grid of sites, one antenna at a time and one end after the other."""

from typing import NamedTuple

from solver.arrays import Floats, Floats1, Floats2, Ints2
from solver.kernels.algebra import cis, power
from solver.kernels.jit import inner, kernel
from solver.kernels.records import record
from solver.kernels.scores import (
    ANYWHERE,
    BAN,
    Board,
    account,
    arrange,
    beamform,
    best_site,
    clear,
    drop,
    gain_at,
    influence,
    listen,
    mark,
    receive,
    transmit,
)

GREEDY_SWEEPS = 2  # that pack the LBS afresh, before its antennas only move one by one
CONVERGED = 4e-3


@record
class Boards(NamedTuple):
    ends: tuple[Board, ...]  # the LBS, then each aerial user


@kernel
def search(boards: Boards, layouts: Ints2, draws: Floats2, sweeps: int, sinrs: Floats1) -> None:
    """From each of (S, A) layouts, move one antenna at a time to its best site, in place.

    `draws` is (S, A + L), uniform in [0, 1). A start that repeats an earlier result bans a place in
    it from the remaining starts, which sends them to other optima.
    """
    ends, antennas = boards.ends, layouts.shape[1]
    tx = ends[0]
    for start in range(len(layouts)):
        layout, draw, first = layouts[start], draws[start], 0
        for end in range(len(ends)):
            board, fresh = ends[end], layout[first] == ANYWHERE
            last = first + len(board.sites)
            if not (fresh and _scatter(board, draw[first:last])):
                arrange(board, board.home if fresh else layout[first:last])
            first = last
        for path in range(len(tx.amplitudes)):
            tx.amplitudes[path] = cis(draw[antennas + path])
        for u in range(len(tx.powers)):
            tx.powers[u] = 1 / len(tx.powers)
        # Receivers that were given their places get their own beams, not random ones.
        for _ in range(0 if layout[antennas - 1] == ANYWHERE else 4):
            _send_down(boards)
            _send_up(boards)
        sinr = sinrs[start] = _alternate(boards, sweeps)
        first = 0
        for end in range(len(ends)):
            for n in range(len(ends[end].sites)):
                layout[first + n] = ends[end].sites[n]
            first += len(ends[end].sites)
        rx = ends[1 + start % len(tx.powers)]
        for other in range(start):
            if abs(sinrs[other] - sinr) <= 1e-9 * sinr and (_ban(rx, draw[0]) or _ban(tx, draw[0])):
                break


@inner
def _alternate(boards: Boards, sweeps: int) -> float:
    """Improve each end for the others' beams, and return the SINR reached."""
    tx = boards.ends[0]
    _send_down(boards)
    sinr = 0.0
    for sweep in range(sweeps):
        for end in range(1, len(boards.ends)):
            _relocate(boards.ends[end])
        _send_up(boards)
        if sweep >= GREEDY_SWEEPS or tx.toll > 0 or not _repack(tx):
            _relocate(tx)
        earlier, sinr = sinr, _send_down(boards)
        if sinr < earlier * (1 + CONVERGED):
            break
    return sinr


@inner
def _send_up(boards: Boards) -> None:
    """Show the LBS each aerial user through its best combiner, with the interference whitened."""
    tx = boards.ends[0]
    for u in range(len(tx.powers)):
        rx = boards.ends[1 + u]
        receive(rx)
        transmit(rx, 0, tx.powers[u] / beamform(rx, 0), tx.amplitudes[tx.paths[u] :])


@inner
def _send_down(boards: Boards) -> float:
    """Send each aerial user its best beam. Returns their SINR, with the power shared fairly."""
    tx, users = boards.ends[0], len(boards.ends) - 1
    receive(tx)
    needed = 0.0
    for u in range(users):
        heard = beamform(tx, u)
        transmit(tx, u, 1 / heard, boards.ends[1 + u].amplitudes)
        if users == 1:
            return heard
        heard = min(max(heard, 1e-100), 1 - 1e-12)  # it is SINR / (1 + SINR), as R holds s itself
        tx.powers[u] *= (1 - heard) / heard  # what this user needs for an SINR of 1
        needed += tx.powers[u]
    for u in range(users):
        tx.powers[u] = max(tx.powers[u] / needed, 1e-100)
        tx.worths[u] = tx.powers[u] * (1 + 1 / needed)  # so that the score is about the SINR
    return 1 / needed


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
        here, pivot, lost = board.sites[n], 1.0, 0.0
        board.shares[0] = board.wanted[0, n]
        if len(board.streams):
            pivot = influence(board, n)
            account(board, 1 / pivot)
        for s in range(len(board.shares)):
            lost += board.worths[s] * power(board.shares[s]) / pivot
        mark(board, here, board.spacing * (1 - 1e-9), -1.0)
        others = max(sinr - lost, 0.0)
        site = best_site(board, n, others)
        if site in (here, ANYWHERE):
            mark(board, here, board.spacing * (1 - 1e-9), 1.0)
            if len(board.streams):
                account(board, -1 / pivot)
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
        arrange(board, board.kept)
    return after > before
