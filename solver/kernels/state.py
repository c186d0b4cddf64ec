"""The arrays that kernels work on. Kernels allocate nothing, so scratch space is here too."""

from typing import NamedTuple

from solver.arrays import Complexes, Floats, Ints


class Placement(NamedTuple):
    """Where the N antennas of one end are, and where they may be."""

    at: Floats  # (N, 2)
    # (N, 6): a rectangle's centre, the direction of its first axis, and its half sides.
    # A rail has no width, and a fixed point or a list of ports has no size.
    frames: Floats
    ports: Floats  # (all ports, 2)
    port_spans: Ints  # (N, 2): each antenna's rows of `ports`; none unless it switches
    spacing: float
    circles: Floats  # scratch (N + users, 4): centre, radius, and +1 to stay in or −1 to stay out


class Field(NamedTuple):
    """The plane waves at one end, and the C streams that they add up to (appendix A's terms).

    Stream 0 is the wanted link. Then comes one for each ground user: at the LBS what that user
    hears, and at the aerial user the TBS's beam for that user. The aerial user's end closes with
    the jammer's streams, offset by offset.
    """

    waves: Floats  # (2, W): direction cosines
    weights: Complexes  # (N, W): how each antenna sees each wave
    spans: Ints  # (C, 2): the waves in each stream
    mix: Complexes  # (C, longest span): their amplitudes
    phases: Complexes  # (N, W): each wave at each antenna
    streams: Complexes  # (N, C): each stream at each antenna
    beam: Complexes  # (N,): w at the LBS, and v's conjugate at the aerial user
    sums: Complexes  # (C,): each stream after the beam
    costs: Floats  # (C,): moving antennas lowers Σ costs·|sums|²
    pull: Complexes  # scratch (W,)


class Hull(NamedTuple):
    """The jammer at Q angular offsets, as the M receive antennas hear it."""

    rank: int  # streams at each offset
    covariances: Complexes  # (Q, M, M)
    shares: Floats  # (Q,): the paper's μ
    energies: Floats  # (Q,): the jamming that passes the combiner
    earlier: Floats  # scratch (Q,)
    slopes: Floats  # scratch (Q,)
    curvature: Floats  # scratch (Q, Q)
    pulls: Complexes  # scratch (Q, M)
    factor: Complexes  # scratch (M, M)


class Downlink(NamedTuple):
    """The TBS and its K users, in the T dimensions of its array that reach anybody."""

    users: Complexes  # (K, T)
    targets: Floats  # (K,): the least SINR of each
    to_aerial: Complexes  # (paths, T)
    cap: float  # infinite if there is none
    leak: Complexes  # (T,): from the TBS to the combiner's output
    directions: Complexes  # (K, T), of unit norm
    powers: Floats  # (K,)
    uplink: Floats  # (K,): the dual variables of the users' rates, over that of the cap
    prices: Floats  # (K,): interference at the aerial user for each unit that a user hears
    level: Floats  # (1,): the logarithm of the cap's dual variable, kept as the next guess
    gains: Floats  # (K, K): user by beam
    inverse: Floats  # (K, K): from the users' noise to the powers that overcome it
    noise: Floats  # scratch (K,)
    factor: Complexes  # scratch (T, T)
    gram: Complexes  # scratch (K, K)
    overlap: Complexes  # scratch (K,)


class Sky(NamedTuple):
    """The jammer's L paths at all P offsets that define the worst case."""

    waves: Floats  # (L, 2, P)
    mix: Complexes  # (streams, L): all of them, even those too faint for the hull
    energies: Floats  # (P,)
    paths: Floats  # scratch (L, 2, P): real and imaginary parts
    stream: Floats  # scratch (2, P)
