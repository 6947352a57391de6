"""Simpler schedules that might fail as a given one does, the boldest cuts first."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from wardrop.exploring.faults import Faults, Moves, first_rotation, in_order
from wardrop.exploring.referee import Failure

# Moves that repeat are written out only up to this many, to be cut down one by one.
_MOST_WRITTEN_OUT = 256


def size(faults: Faults) -> tuple[Any, ...]:
    """Shrinking makes this smaller in every step, so it comes to an end."""
    tracks, outages = faults.tracks, faults.outages
    moves = [move for _, track in tracks for move in track]
    return (
        len(outages) + len(tracks),
        faults.repeated and bool(tracks),
        len(moves),
        sum(map(bool, moves)),
        sum(len(group) for group, _ in tracks),
        sum(move for move in moves if isinstance(move, int)),
        sum(outage.until - outage.at for outage in outages),
        faults.at + sum(outage.at for outage in outages),
        in_order(moves),
    )


def simpler(faults: Faults, failure: Failure, settled: int) -> Iterator[Faults]:
    """`settled` is a round by which the undisturbed run has held its target."""
    yield from _fewer_crashes(faults)
    yield replace(faults, at=0)
    for k in range(len(faults.tracks)):
        yield faults.with_track(k)
    for _, moves in faults.tracks:
        yield faults.with_tracks((group, moves) for group, _ in faults.tracks)
    if faults.repeated:
        yield from _made_once(faults, failure, settled)
    else:
        yield from _begun_later(faults)
    # How a lone pattern is rotated hardly matters in the long run, so one rotation stands for all.
    lone = faults.repeated and failure.is_lasting and len(faults.tracks) == 1
    for k, (group, moves) in enumerate(faults.tracks):
        for other in (moves, *_fewer_moves(moves)):
            yield faults.with_track(k, (group, first_rotation(other) if lone else other))
        yield from (faults.with_track(k, (tuple(rest), moves)) for rest in _cuts(group))
        yield from (faults.with_track(k, (group, other)) for other in _milder_moves(moves))
    yield from (replace(faults, at=at) for at in _lower(faults.at))


def _fewer_crashes(faults: Faults) -> Iterator[Faults]:
    outages = faults.outages
    for k, outage in enumerate(outages):
        at, length = outage.at, outage.until - outage.at
        others = [
            *(replace(outage, until=at + rounds) for rounds in _lower(length) if rounds),
            *(replace(outage, at=start, until=start + length) for start in _lower(at)),
        ]
        for other in ((), *zip(others)):
            yield replace(faults, outages=(*outages[:k], *other, *outages[k + 1 :]))


def _made_once(faults: Faults, failure: Failure, settled: int) -> Iterator[Faults]:
    """Perhaps a few of the faults do all the harm, there or once the run has settled."""

    def written_out(count: int, at: int = faults.at) -> Faults:
        tracks = ((group, (moves * count)[:count]) for group, moves in faults.tracks)
        return faults.with_tracks(tracks, repeated=False, at=at)

    if not failure.is_lasting:
        if 0 < (count := failure.rounds - faults.at) <= _MOST_WRITTEN_OUT:
            yield written_out(count)
        return
    yield written_out(2 * faults.longest)
    yield written_out(2 * faults.longest, settled)


def _begun_later(faults: Faults) -> Iterator[Faults]:
    for count in reversed(range(1, faults.longest)):
        if count & (count - 1) == 0:  # A power of two.
            tracks = ((group, moves[count:]) for group, moves in faults.tracks)
            yield faults.with_tracks(tracks, at=faults.at + count)


def _fewer_moves(moves: Moves) -> Iterator[Moves]:
    """A long pattern is often a short one, a few times over and with slips."""
    for count in range(1, min(len(moves), 13)):
        firsts = range(min(len(moves) - count + 1, 12))
        yield from (moves[first : first + count] for first in firsts)
    yield from map(tuple, _cuts(moves))


def _milder_moves(moves: Moves) -> Iterator[Moves]:
    for k, move in enumerate(moves):
        for milder in _lower(move) if isinstance(move, int) else [0]:
            yield (*moves[:k], milder, *moves[k + 1 :])


def _cuts(items: Sequence[Any]) -> Iterator[list[Any]]:
    """Without a half, without a quarter, and so on down to single items."""
    length = len(items) // 2
    while length:
        for first in range(0, len(items), length):
            yield [*items[:first], *items[first + length :]]
        length //= 2


def _lower(number: int) -> list[int]:
    return sorted({0, 1, number // 2, 3 * number // 4, number - 1} & set(range(number)))
