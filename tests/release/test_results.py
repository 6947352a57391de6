"""Seeded runs give what release 524ed17 gave, unless that has been corrected or improved."""

import json
from pathlib import Path

import pytest

import wardrop
from tests.release.mixes import COUNT, digest, mix
from tests.release.test_results2 import accelerated_lost_a_post
from tests.slow import slow_after

RECORDED = json.loads((Path(__file__).parents[1] / "data" / "mixes.json").read_text())

# The mixes whose results have changed. Each must have one of the reasons below.
CHANGED = {
    0, 4, 15, 23, 48, 63, 65, 69, 73, 79, 83, 88, 89, 93, 94, 95, 97, 99, 107, 116, 122, 124, 126,
    128, 133, 138, 139, 140, 155, 162, 173, 185, 191, 193, 195, 206, 212, 214, 220, 231, 232, 236,
    238, 240, 243, 253, 256, 266, 269, 279, 281, 285, 289, 291, 304, 306, 310, 321, 330, 335, 340,
    348, 350, 358, 371, 376, 377, 381, 384, 392,
}  # fmt: skip
# These have changed because `accelerated` now notices that a post was lost.
LOST_POSTS = {66, 267}


def reasons(options):
    kinds = {part.kind for part in options["model"]}
    policies, growing = repr([options["policy"], options["swaps"]]), options["paths"] == "grow"
    reads_loads = growing or "accelerated" in policies or "unknown" in policies
    bounds_change = kinds & {"demand-change", "latency-change"} or growing
    return {
        "noise also covers loads and growth": "noise" in kinds and reads_loads,
        "bounds are as old as the latencies": kinds & {"delay", "refresh"} and bounds_change,
        "a straggler grows by what it read": growing and "deadline" in kinds,
        "accelerated adapts to the model": "'accelerated'" in policies
        and (kinds or options["swaps"]),
    }


@pytest.mark.parametrize("seed", slow_after(150, range(COUNT)))
def test_a_mix_keeps_its_result(seed):
    instance, options = mix(seed)
    if seed in CHANGED:
        assert any(reasons(options).values())
    elif seed in LOST_POSTS:
        assert accelerated_lost_a_post(wardrop.run(instance, **options, hold=1), options)
    else:  # The release stopped in the first round that met a target.
        result = wardrop.run(instance, **options, hold=1)
        assert digest(result) == pytest.approx(RECORDED[seed], rel=1e-9)
