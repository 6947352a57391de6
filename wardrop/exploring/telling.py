"""Describing schedules and an adversary's limits in English, for the report."""

from collections.abc import Sequence
from itertools import groupby

from billboard.model.schedule import TaskStep
from billboard.model.script import LOSE, SKIP, Move, seconds_of
from network.base.words import listed
from wardrop.exploring.faults import Faults, Group, Moves, Powers, Switch
from wardrop.results.text import counted

_MAX_AGENTS_NAMED, _MAX_FAULTS_LISTED, _MAX_LINES = 4, 16, 12


def told(faults: Faults, names: Sequence[str], steps: Sequence[TaskStep] = ()) -> str:
    """Return the schedule as a clause that can follow "if".

    `names` are the names of all agents, and `steps` those of the tasks under this schedule. A
    schedule with many faults is only summarised.
    """
    events = [each.agent for each in faults.outages] + [each.agent for each in faults.switches]
    count = sum(bool(move) for _, moves in faults.tracks for move in moves) + len(events)
    if count > _MAX_FAULTS_LISTED:
        groups = (agent for group, _ in faults.tracks for agent in group)
        agents = {*groups, *events}
        who = _describe_agents(tuple(sorted(agents)), names)
        return (
            f"a{' repeating' * faults.repeated} schedule of {count:,} faults hits "
            f"{who} from round {faults.first_round:,} on"
        )
    clauses = [
        _describe_agents(group, names)
        + (" has " if len(group) in (1, len(names)) else " have ")
        + (
            _describe_pattern(moves, faults.at)
            if faults.repeated
            else _describe_events(moves, faults.at)
        )
        for group, moves in faults.tracks
    ]
    for outage in faults.outages:
        rounds = _describe_rounds(outage.at, outage.until - 1)
        clauses.append(f"{_describe_agents((outage.agent,), names)} is down {rounds}")
    clauses += [_describe_switch(switch, names, steps) for switch in faults.switches]
    return ", and ".join(clauses)


def order_of_steps(faults: Faults, names: Sequence[str], steps: Sequence[TaskStep]) -> list[str]:
    """Return lines that tell the order in which the tasks ran, around the schedule's switches."""
    switched = {(switch.round, switch.agent) for switch in faults.switches}
    ran = [step for step in steps if not step.is_cancelled]
    rounds = {round for round, _ in switched}
    # The lines run from the first to the last step of the rounds that have a switch.
    first = next((k for k, step in enumerate(ran) if step.round in rounds), len(ran))
    # A call that was still held back when the run failed has a last step that is cancelled.
    ends = [k for k, step in enumerate(steps) if (step.round, step.agent) in switched]
    last = sum(not step.is_cancelled for step in steps[: max(ends, default=-1) + 1])
    last = max((last, *(k + 1 for k, step in enumerate(ran) if step.round in rounds)))
    lines = []
    for (round, agent), run in groupby(ran[first:last], key=lambda step: (step.round, step.agent)):
        places = [(place, len(list(same))) for place, same in groupby(map(_describe_step, run))]
        words = [place + f" ({count} times)" * (count > 1) for place, count in places]
        lines.append(f"round {round:,}, {names[agent]}: {_cut(words, 6, ', ')}")
    return _cut(lines, _MAX_LINES, "\n").splitlines()


def _cut(items: list[str], most: int, separator: str) -> str:
    """Join the items, leaving out those in the middle if there are more than `most`."""
    if len(items) > most:
        items = [*items[: most // 2], "…", *items[-most // 2 :]]
    return separator.join(items)


def _describe_step(step: TaskStep) -> str:
    if step.place:
        return f"resumes at {step.place}"
    return "begins a task" if step.step else "begins its call"


def _describe_switch(switch: Switch, names: Sequence[str], steps: Sequence[TaskStep]) -> str:
    places = (step.place for step in steps if (step.round, step.agent, step.step) == switch)
    where = f"at step {switch.step:,} of its call" if switch.step else "at the start of its call"
    if place := next(places, ""):
        where = f"at {place} (step {switch.step:,})"
    return (
        f"{_describe_agents((switch.agent,), names)} is held back {where} in round {switch.round:,}"
    )


def allowed(powers: Powers) -> str:
    """Return the limits as a phrase, such as "delays of up to 2 rounds and at most 1 crash"."""
    limits = (
        (powers.max_delay, "delays of up to {}", "round", "rounds"),
        (powers.max_skips, "at most {} in a row", "skipped turn", "skipped turns"),
        (powers.max_losses, "at most {} in a row", "lost post", "lost posts"),
        (powers.crashes, "at most {}", "crash", "crashes"),
    )
    phrases = [text.format(counted(most, *nouns)) for most, text, *nouns in limits if most]
    phrases += [f"think times of up to {powers.max_think:g} s"] * bool(powers.max_think)
    return listed(phrases + ["switches between tasks"] * powers.interleavings)


def _describe_agents(group: Group, names: Sequence[str]) -> str:
    """Return the names of a small group, or the size of a large one."""
    if len(group) == len(names):
        return "every agent" if len(names) > 1 else "the agent"
    if len(group) > _MAX_AGENTS_NAMED:
        return f"{len(group):,} of the {len(names):,} agents"
    who = listed([names[agent] for agent in group])
    return who if who.startswith("agent") else f"agent{'s' * (len(group) > 1)} {who}"


def _describe_pattern(moves: Moves, at: int) -> str:
    """Return a phrase for moves that repeat from round `at` on."""
    since = f" from round {at:,} on" if at else ""
    if len(moves) == 1:
        return f"{_describe_move(moves[0])} in every round{since}"
    if all(isinstance(move, int) for move in moves):
        return f"the delays {', '.join(map(str, moves))}, over and over{since}"
    if all(map(seconds_of, moves)):
        times = ", ".join(f"{seconds_of(move):g}" for move in moves)
        return f"the think times {times} s, round by round, over and over{since}"
    return f"{', then '.join(map(_describe_move, moves))}, over and over{since}"


def _describe_events(moves: Moves, at: int) -> str:
    """Return a phrase for moves that are made once, the first of them in round `at`."""
    events = []
    for move, run in groupby(enumerate(moves, at), key=lambda pair: pair[1]):
        rounds = [round for round, _ in run]
        if move:
            events.append(f"{_describe_move(move)} {_describe_rounds(rounds[0], rounds[-1])}")
    return listed(events)


def _describe_rounds(first: int, last: int) -> str:
    return f"in round {first:,}" if first == last else f"in rounds {first:,} to {last:,}"


def _describe_move(move: Move) -> str:
    words: dict[Move, str] = {
        SKIP: "a skipped turn",
        LOSE: "a lost post",
        0: "a round with no fault",
    }
    if seconds := seconds_of(move):
        return f"a think time of {seconds:g} s"
    return words.get(move, f"a delay of {move}")
