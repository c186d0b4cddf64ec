"""The arrays that kernels work on. Kernels allocate nothing, so scratch space is here too.

The LBS serves U aerial users, and the TBS serves K ground users.
"""

from typing import NamedTuple

from solver.arrays import Complexes1, Complexes2, Complexes3, Floats1, Floats2, Floats3, Ints2
from solver.kernels.records import record


@record
class Placement(NamedTuple):
    """Where the N antennas of one end are, and where they may be."""

    at: Floats2  # (N, 2)
    # (N, 6): a rectangle's centre, the direction of its first axis, and its half sides.
    # A rail has no width, and a fixed point or a list of ports has no size.
    frames: Floats2
    ports: Floats2  # (all ports, 2)
    port_spans: Ints2  # (N, 2): each antenna's rows of `ports`; none unless it switches
    spacing: float
    circles: Floats2  # scratch (N + K, 4): centre, radius, and +1 to stay in or −1 to stay out


@record
class Field(NamedTuple):
    """The plane waves at one end, the C streams that they add up to (appendix A), and B beams.

    The LBS has a beam for each aerial user. Its streams are what each aerial user hears through its
    combiner, and then what each ground user hears.

    An aerial user has one beam. Its streams are the LBS's beams, from its own onward and round,
    then the TBS's beams, and then the jammer's streams, offset by offset.
    """

    waves: Floats2  # (2, W): direction cosines
    weights: Complexes2  # (N, W): how each antenna sees each wave
    spans: Ints2  # (C, 2): the waves in each stream
    mix: Complexes2  # (C, longest span): their amplitudes
    at: Floats2  # (N, 2): where the next two hold
    phases: Complexes2  # (N, W): each wave at each antenna
    streams: Complexes2  # (N, C): each stream at each antenna
    beams: Complexes2  # (B, N): each w at the LBS, and v's conjugate at an aerial user
    sums: Complexes2  # (B, C): each stream after each beam
    costs: Floats2  # (B, C): moving antennas lowers Σ costs·|sums|²
    pull: Complexes1  # scratch (W,)


@record
class Hull(NamedTuple):
    """The jammer at Q angular offsets, as the M receive antennas hear it."""

    rank: int  # streams at each offset
    covariances: Complexes3  # (Q, M, M)
    shares: Floats1  # (Q,): the paper's μ
    energies: Floats1  # (Q,): the jamming that passes the combiner
    earlier: Floats1  # scratch (Q,)
    slopes: Floats1  # scratch (Q,)
    curvature: Floats2  # scratch (Q, Q)
    pulls: Complexes2  # scratch (Q, M)
    factor: Complexes2  # scratch (M, M)


@record
class Receiver(NamedTuple):
    """One aerial user."""

    field: Field
    hull: Hull
    from_tbs: Complexes2  # (paths, T)


@record
class Sharing(NamedTuple):
    """How the aerial users share the LBS."""

    uplink: Floats1  # (U,): the dual variables of their SINRs, which sum to 1
    powers: Floats1  # (U,): their shares of the power
    floors: Floats1  # (U,): the noise, jamming and TBS after each combiner
    gains: Floats2  # (U + K, U): user by unit beam
    noise: Floats1  # scratch (U,)
    coupling: Floats2  # scratch (U, U)
    scales: Floats1  # scratch (U + K,)
    gram: Complexes2  # scratch (U + K, U + K)
    column: Complexes1  # scratch (U + K,)


@record
class Downlink(NamedTuple):
    """The TBS and its users, in the T dimensions of its array that reach anybody."""

    users: Complexes2  # (K, T)
    targets: Floats1  # (K,): the least SINR of each
    cap: float  # infinite if there is none
    leaks: Complexes2  # (U, T): from the TBS to each combiner's output, times √(its dual variable)
    directions: Complexes2  # (K, T), of unit norm
    powers: Floats1  # (K,)
    uplink: Floats1  # (K,): the dual variables of the users' rates, over that of the cap
    prices: Floats1  # (K,): interference at the aerial users for each unit that a user hears
    level: Floats1  # (1,): the logarithm of the cap's dual variable, kept as the next guess
    gains: Floats2  # (K, K): user by beam
    inverse: Floats2  # (K, K): from the users' noise to the powers that overcome it
    noise: Floats1  # scratch (K,)
    factor: Complexes2  # scratch (T, T)


@record
class State(NamedTuple):
    """What the beam kernels work on. Each thread needs its own."""

    tx: Field
    aerials: tuple[Receiver, ...]
    sharing: Sharing
    link: Downlink


@record
class Sky(NamedTuple):
    """The jammer's L paths to one aerial user, at all P offsets that define the worst case."""

    waves: Floats3  # (L, 2, P)
    mix: Complexes2  # (streams, L): all of them, even those too faint for the hull
    energies: Floats1  # (P,)
    paths: Floats3  # scratch (L, 2, P): real and imaginary parts
    stream: Floats2  # scratch (2, P)


@record
class WorstCase(NamedTuple):
    skies: tuple[Sky, ...]
    jamming: Floats1  # (U,): at each user's worst offset
    interference: Floats1  # (U,): that, and all else but the user's own beam
