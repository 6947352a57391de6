"""Schedules and the powers of an adversary, in words."""

from collections.abc import Sequence

from billboard.model.script import LOSE, SKIP, Move
from wardrop.exploring.faults import Faults, Group, Moves, Powers

_MOST_NAMED = 4


def told(faults: Faults, names: Sequence[str]) -> str:
    """A clause that can follow "if"."""
    clauses = [
        f"{_who(group, names)} {'has' if len(group) in (1, len(names)) else 'have'} "
        + (_pattern(moves, faults.at) if faults.repeated else _events(moves, faults.at))
        for group, moves in faults.tracks
    ]
    for outage in faults.outages:
        rounds = f"in round {outage.at:,}"
        if outage.until > outage.at + 1:
            rounds = f"in rounds {outage.at:,} to {outage.until - 1:,}"
        clauses.append(f"{_who((outage.agent,), names)} is down {rounds}")
    return ", and ".join(clauses)


def allowed(powers: Powers) -> str:
    limits = (
        (powers.max_delay, "delays of up to {}", "round", "rounds"),
        (powers.max_skips, "up to {} running", "skipped turn", "skipped turns"),
        (powers.max_losses, "up to {} running", "lost post", "lost posts"),
        (powers.crashes, "up to {}", "crash", "crashes"),
    )
    return listed([text.format(counted(most, *nouns)) for most, text, *nouns in limits if most])


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def _who(group: Group, names: Sequence[str]) -> str:
    if len(group) == len(names):
        return "every agent" if len(names) > 1 else "the agent"
    if len(group) > _MOST_NAMED:
        return f"{len(group):,} of the {len(names):,} agents"
    return f"agent{'s' * (len(group) > 1)} {listed([names[agent] for agent in group])}"


def _pattern(moves: Moves, at: int) -> str:
    since = f" from round {at:,} on" if at else ""
    if len(moves) == 1:
        return f"{_move(moves[0])} in every round{since}"
    if all(isinstance(move, int) for move in moves):
        return f"the delays {', '.join(map(str, moves))}, over and over{since}"
    return f"{', then '.join(map(_move, moves))}, over and over{since}"


def _events(moves: Moves, at: int) -> str:
    return listed([f"{_move(move)} in round {at + k:,}" for k, move in enumerate(moves) if move])


def _move(move: Move) -> str:
    words: dict[Move, str] = {SKIP: "a skipped turn", LOSE: "a lost post", 0: "a plain round"}
    return words.get(move, f"a delay of {move}")
