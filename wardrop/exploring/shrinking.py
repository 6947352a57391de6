"""The simplifications of a failing schedule, and the order that says which schedule is simpler.

A schedule from the search is usually full of faults that play no part in the failure. Shrinking
removes them. This module only proposes candidates, and plays nothing. `Search` plays them in the
order given, takes the first that still fails, and asks for the simplifications of that one. Large
cuts are proposed first, because one that succeeds saves many small ones.

A candidate need not be fair, new or even simpler. `Search` drops those that are not, so each
function here can stay short. What must stay true is this:

- `Search` accepts a candidate only if its `complexity` is strictly lower. No sequence of schedules
  can get simpler for ever, so the shrinking ends. A new kind of simplification has an effect only
  if it lowers `complexity`.
- The candidates and their order depend on the arguments alone, so a seed always gives the same
  find.

The result is a local minimum: no single simplification of it was seen to fail. A quite different
schedule may still be simpler.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from billboard.model.script import seconds_of
from wardrop.exploring.faults import Faults, Moves, first_rotation, in_order
from wardrop.exploring.referee import Failure

# A repeating pattern is unrolled into at most this many single moves, which can then be removed
# one by one.
_MAX_UNROLLED = 256


def complexity(faults: Faults) -> tuple[Any, ...]:
    """Return a key by which simpler schedules sort first.

    Two keys are compared entry by entry, so an earlier entry outweighs all later ones. A schedule
    is simpler if it has:

    1. fewer crashes, tracks and switches;
    2. moves that are made once, and do not repeat;
    3. fewer moves;
    4. fewer moves that are faults, and not a delay of 0;
    5. fewer agents in its tracks;
    6. a smaller sum of delays, and then of think times;
    7. shorter crashes;
    8. an earlier start, of its tracks, crashes and switches;
    9. moves that sort first, which breaks ties between the rotations of a pattern.
    """
    tracks, outages = faults.tracks, faults.outages
    moves = [move for _, track in tracks for move in track]
    return (
        len(outages) + len(tracks) + len(faults.switches),
        faults.repeated and bool(tracks),
        len(moves),
        sum(map(bool, moves)),
        sum(len(group) for group, _ in tracks),
        sum(move for move in moves if isinstance(move, int)),
        sum(map(seconds_of, moves)),
        sum(outage.until - outage.at for outage in outages),
        faults.at + sum(o.at for o in outages) + sum(switch.round for switch in faults.switches),
        in_order(moves),
    )


def simplifications(
    faults: Faults, failure: Failure, settled: int, think_moves: Moves
) -> Iterator[Faults]:
    """Yield schedules that are like `faults` but simpler, the largest cuts first.

    `failure` is how the run fails under `faults`. `settled` is a round by which the run with no
    faults has held its target. `think_moves` are the think times that the adversary may choose.
    """
    yield from _simpler_switches(faults, failure)
    yield from _simpler_crashes(faults)
    yield replace(faults, at=0)
    for k in range(len(faults.tracks)):
        yield faults.with_track(k)
    for _, moves in faults.tracks:
        yield faults.with_tracks((group, moves) for group, _ in faults.tracks)
    if faults.repeated:
        yield from _without_repetition(faults, failure, settled)
    else:
        yield from _begun_later(faults)
    # With a single repeating track, it hardly matters in the long run at which of its moves the
    # pattern begins. So one rotation stands for all.
    any_rotation = faults.repeated and failure.is_lasting and len(faults.tracks) == 1
    for k, (group, moves) in enumerate(faults.tracks):
        for other in (moves, *_fewer_moves(moves)):
            yield faults.with_track(k, (group, first_rotation(other) if any_rotation else other))
        yield from (faults.with_track(k, (tuple(rest), moves)) for rest in _without_chunks(group))
        for other in _milder_moves(moves, think_moves):
            yield faults.with_track(k, (group, other))
    yield from (replace(faults, at=at) for at in _smaller_numbers(faults.at))


def _simpler_switches(faults: Faults, failure: Failure) -> Iterator[Faults]:
    """Yield the schedule with fewer switches, and then with all of them in earlier rounds."""
    switches = faults.switches
    in_time = [switch for switch in switches if switch.round < failure.rounds]
    rounds = sorted({switch.round for switch in in_time}, reverse=True)
    by_round = ([switch for switch in in_time if switch.round == round] for round in rounds)
    for fewer in ([], *by_round, in_time, *_without_chunks(switches)):
        yield replace(faults, switches=tuple(fewer))
    for start in _smaller_numbers(first := min(rounds, default=0)):
        earlier = (switch._replace(round=switch.round - first + start) for switch in switches)
        yield replace(faults, switches=tuple(earlier))


def _simpler_crashes(faults: Faults) -> Iterator[Faults]:
    """Yield the schedule with one crash removed, shortened or moved to an earlier round."""
    outages = faults.outages
    for k, outage in enumerate(outages):
        at, length = outage.at, outage.until - outage.at
        others = [
            *(replace(outage, until=at + rounds) for rounds in _smaller_numbers(length) if rounds),
            *(replace(outage, at=start, until=start + length) for start in _smaller_numbers(at)),
        ]
        for other in ((), *zip(others)):
            yield replace(faults, outages=(*outages[:k], *other, *outages[k + 1 :]))


def _without_repetition(faults: Faults, failure: Failure, settled: int) -> Iterator[Faults]:
    """Yield schedules that make the repeating moves for a limited time only.

    If the failure is in a single round, the moves up to that round are enough. If it is a lasting
    one, two repetitions may already do the harm, either at the same start or after the run has
    settled.
    """

    def unrolled(count: int, at: int = faults.at) -> Faults:
        tracks = ((group, (moves * count)[:count]) for group, moves in faults.tracks)
        return faults.with_tracks(tracks, repeated=False, at=at)

    if not failure.is_lasting:
        if 0 < (count := failure.rounds - faults.at) <= _MAX_UNROLLED:
            yield unrolled(count)
        return
    yield unrolled(2 * faults.longest)
    yield unrolled(2 * faults.longest, settled)


def _begun_later(faults: Faults) -> Iterator[Faults]:
    """Yield the schedule without its first moves. The others stay in their rounds."""
    for count in reversed(range(1, faults.longest)):
        if count & (count - 1) == 0:  # A power of two.
            tracks = ((group, moves[count:]) for group, moves in faults.tracks)
            yield faults.with_tracks(tracks, at=faults.at + count)


def _fewer_moves(moves: Moves) -> Iterator[Moves]:
    """Yield short slices of the moves, and then the moves with a chunk removed.

    Slices come first, because a long pattern is often a short one that is repeated with a few
    deviations.
    """
    for count in range(1, min(len(moves), 13)):
        firsts = range(min(len(moves) - count + 1, 12))
        yield from (moves[first : first + count] for first in firsts)
    yield from map(tuple, _without_chunks(moves))


def _milder_moves(moves: Moves, think_moves: Moves) -> Iterator[Moves]:
    """Yield the moves with one delay or think time shortened, or one skip or loss removed."""
    for k, move in enumerate(moves):
        shorter = [other for other in think_moves if seconds_of(other) < seconds_of(move)]
        for milder in _smaller_numbers(move) if isinstance(move, int) else [0, *shorter]:
            yield (*moves[:k], milder, *moves[k + 1 :])


def _without_chunks(items: Sequence[Any]) -> Iterator[list[Any]]:
    """Yield the items without one half, then without one quarter, and so on down to one item."""
    length = len(items) // 2
    while length:
        for first in range(0, len(items), length):
            yield [*items[:first], *items[first + length :]]
        length //= 2


def _smaller_numbers(number: int) -> list[int]:
    """Return a few whole numbers from 0 to `number` - 1, in ascending order."""
    return sorted({0, 1, number // 2, 3 * number // 4, number - 1} & set(range(number)))
