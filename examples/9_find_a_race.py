"""Lesson 9: Find a race.

Question: Can a test that passes in thirty orders still hide a race?

Two fleets pay at one toll booth in every round. The booth reads its total, takes a moment, and
writes the new total. At every `await`, the other fleet's task may run. The buses have three forms
to fill in first, so they usually come to the booth when the taxis have left it.
"""

import asyncio

from matplotlib.figure import Figure

import wardrop

fleets = [wardrop.Commodity("s", "t", 0.5, name=name) for name in ("taxis", "buses")]
roads = wardrop.Instance.from_links([("s", "t", "1 + x"), ("s", "t", "1.1 + x")], fleets)
choose_roads = wardrop.policy("replication:rate=1")


class Booth:
    """A policy for both fleets. They share this one object."""

    def __init__(self):
        self.total, self.receipts, self.log = 0, 0, []

    async def __call__(self, view):
        for _ in range(3 if view.name == "buses" else 0):
            self.log.append((view.name, "form"))
            await asyncio.sleep(0)
        await self.pay(view.name)
        return choose_roads(view)

    async def pay(self, name):
        total = self.total
        self.log.append((name, f"read {total}"))
        await asyncio.sleep(0)
        self.total, self.receipts = total + 1, self.receipts + 1
        self.log.append((name, f"write {total + 1}"))

    def adds_up(self, round):
        """The property: the total has one coin for every receipt."""
        return self.total == self.receipts


class LockedBooth(Booth):
    """The mended booth. Only one fleet at a time is between reading and writing."""

    def __init__(self):
        super().__init__()
        self.lock = asyncio.Lock()

    async def pay(self, name):
        async with self.lock:
            await super().pay(name)


def play(booth, rounds=1, **options):
    wardrop.run(roads, policy=booth, rounds=rounds, **options)
    return booth


def search(booth):
    options = {"interleavings": True, "rounds": 30, "budget": 2000}
    return wardrop.explore(roads, policy=booth, property=booth.adds_up, **options)


# The run. First we release the tasks in thirty random orders. Then the search controls every await.
shuffled = [play(Booth(), rounds=10, shuffle=seed) for seed in range(30)]
print(f"{sum(booth.total == booth.receipts for booth in shuffled)} of 30 shuffled runs add up.\n")
print(find := search(Booth()), end="\n\n")
print(mended := search(LockedBooth()))

# The picture.
runs = {
    "The usual order": play(Booth()),
    "The find: the taxis are held back after reading": play(Booth(), model=find.schedule),
    "The same schedule, with a lock": play(LockedBooth(), model=find.schedule),
}
figure = Figure(figsize=(9, 6), layout="constrained")
axes = figure.subplots(len(runs), sharex=True)
for ax, (title, booth) in zip(axes, runs.items(), strict=True):
    for step, (name, action) in enumerate(booth.log):
        colour = "0.9" if action == "form" else "gold"
        box = {"boxstyle": "round", "facecolor": colour}
        ax.text(step, name == "taxis", action, ha="center", va="center", bbox=box)
    ax.set(title=f"{title}. Total: {booth.total} of {booth.receipts}", xticks=[])
    ax.set(xlim=(-0.7, 6.7), ylim=(-0.7, 1.7), yticks=[0, 1], yticklabels=["buses", "taxis"])
axes[-1].set_xlabel("the order of events in round 0")
figure.savefig("find_a_race.png")
print("See find_a_race.png.")

# What happened: `shuffle` changes only who starts first. After that the tasks take turns, so the
# taxis always write before the buses read. The search holds the taxis back at the `await` between
# their reading and their writing, which is the line that the find names. Both fleets then read 0
# and write 1, and a coin is gone. This is called a lost update. With a lock, the buses must wait
# until the taxis have written, however long those are held back.
#
# Exercise: Give the booth a second lock for its receipts. Let the taxis take the total's lock
# first, and the buses the receipts' lock first, with an `await asyncio.sleep(0)` in between. Which
# kind of failure does the search find? Mend it without removing a lock.
