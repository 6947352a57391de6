"""Seeded runs give what release 6201ea4 gave, except where a fault has been mended."""

import json
from pathlib import Path

import pytest

from tests.release.mixes2 import COUNT, digest, mix, played
from tests.slow import slow_after

RECORDED = json.loads((Path(__file__).parents[1] / "data" / "mixes2.json").read_text())
POLICIES, VERDICT, REPLAY = (6, 7), (8,), (12,)
LOST_POSTS = {42, 180, 210, 242, 290, 488}

# For each mended fault: the mixes that it changes, and the places in their digests that may differ.
MENDED = {
    "a round that stalls makes no swap": ({49, 80}, POLICIES),
    "the replay shows stragglers' posts when nobody reads": ({281, 433}, REPLAY),
    "a post in flight may undo the target": ({299, 327, 399, 499}, None),
    "the same, in the last round": ({482}, VERDICT),
    "nobody can ever post again": ({309}, None),
    "a turn that a crash cuts short is no step": ({493}, None),
    "accelerated notices a lost post": (LOST_POSTS, None),
}


def accelerated_lost_a_post(result, options):
    """Return whether an agent lost a post that may have run `accelerated` with no options."""
    agents = [agent for agent, name in enumerate(result.policies) if name == "accelerated"]
    if options["swaps"] and "'accelerated'" in repr([options["policy"], options["swaps"]]):
        agents = slice(None)  # The result names only each agent's last policy.
    return result.table("agents")["lost_posts"].to_numpy()[agents].any()


@pytest.mark.parametrize("seed", sorted(LOST_POSTS))
def test_accelerated_has_changed_only_where_a_post_was_lost(seed):
    instance, options = mix(seed)
    assert accelerated_lost_a_post(played(instance, options), options)


@pytest.mark.parametrize("seed", slow_after(150, range(COUNT)))
def test_a_mix_keeps_its_result(seed):
    found = zip(digest(played(*mix(seed))), RECORDED[seed], strict=True)
    differing = {k for k, (now, then) in enumerate(found) if now != pytest.approx(then, rel=1e-9)}
    if mended := [places for seeds, places in MENDED.values() if seed in seeds]:
        assert differing
        assert differing <= set(mended[0] or differing)
    else:
        assert not differing
