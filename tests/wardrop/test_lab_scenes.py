"""Each built-in scene shows what its description and the lecture say."""

import numpy as np
import pytest

import wardrop
from wardrop.spec.sources import SCENES

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", SCENES)
def test_a_scene_is_short_and_runs_by_its_name(name):
    assert 0 < wardrop.run(name).rounds <= 60  # That is 15 seconds in the lab.


def test_braesss_shortcut_makes_every_trip_longer():
    latency = wardrop.run("braess-scene").history["average_latency"]
    assert latency[:13] == pytest.approx(2000 / 100 + 45, abs=0.01)
    assert latency[16] < latency[12]  # The first to take it gain.
    assert latency[40:] == pytest.approx(2 * 4000 / 100, abs=0.15)


def test_closing_the_shortcut_again_cures_the_paradox():
    simulation = wardrop.Simulation("braess-scene", rounds=71)
    simulation.apply(wardrop.CloseLink(60, "north->south"))
    latency = simulation.run().history["average_latency"]
    assert latency[[61, 71]] == pytest.approx([4000 / 100 + 45, 65], abs=0.05)


def test_the_citys_busiest_road_closes_and_it_settles_at_the_new_equilibrium():
    result = wardrop.run("city-scene", series=["flow"])
    (closed,) = result.instance.network.closed
    assert result.series["flow"][20].argmax() == closed
    before, after = (wardrop.solve(each) for each in (wardrop.read("city-scene"), result.instance))
    latency = result.history["average_latency"]
    assert latency[[20, -1]] == pytest.approx([before.average_latency, after.average_latency], 5e-3)
    assert latency[21] > latency[-1] > 1.05 * latency[20]


def test_after_the_crash_a_quorum_goes_on_but_only_a_recovery_balances_the_roads():
    simulation = wardrop.Simulation("crash-scene")
    assert simulation.run().missing == ("Trucks",)
    trucks = simulation.result().flow_by_link("Trucks")["home->work#bridge"]
    assert round(trucks) == 41
    simulation.apply(wardrop.Quorum(3))
    stuck = simulation.run()
    assert stuck.flow[0] == pytest.approx(trucks, abs=0.1)  # All others have left the bridge.
    assert stuck.latency.round().tolist() == [51, 35]
    simulation.end(next(p for p, _ in simulation.in_force() if isinstance(p, wardrop.Crash)))
    for _ in range(60):
        simulation.step()
    assert simulation.snapshot.flow == pytest.approx([30, 30], abs=0.1)


def test_in_the_partition_each_fleet_sees_an_equilibrium_that_is_not_there():
    rounds = list(wardrop.Simulation("partition-scene"))
    for fleet in ("Buses", "Taxis"):
        assert rounds[29].seen(fleet) == pytest.approx([40, 40], abs=0.1)
    assert rounds[29].before.flow[0] == pytest.approx(48 - 2 * 18, abs=0.1)
    assert rounds[-1].after.flow == pytest.approx([30, 30], abs=0.01)


def test_under_a_delay_the_first_scene_swings_until_its_rate_is_lowered():
    def swing(**options):
        simulation = wardrop.Simulation("first-scene", rounds=60, series=["flow"], **options)
        simulation.apply(wardrop.Delay(1))
        return np.ptp(simulation.run().series["flow"][-12:, 0])

    assert swing() > 40
    assert swing(policy="hedge:rate=0.02") < 0.01
