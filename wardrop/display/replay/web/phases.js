// The five phases of a round, each with a sentence on what happens in it this time.

const [READ, THINK, POST, WAIT, PUBLISH] = range(5);

const some = (count) =>
  (count === data.agents && count > 2 ? "All " : "") + counted(count, "agent");
const verb = (count, one, many) => (count === 1 ? one : many);

function reading(run, frame) {
  const { read } = frame.counts;
  if (!read) return "Nobody reads in this round.";
  const oldest = least(frame.shown.filter((_, agent) => frame.states.read[agent]));
  const start = `${some(read)} ${verb(read, "reads", "read")}`;
  if (frame.groups) return `${start}. A group sees its own view, not the true snapshot.`;
  const costs = run.cost === "latency" ? "latencies" : `${run.cost}s`;
  return oldest < frame.round
    ? `${start} as far back as snapshot ${whole(oldest)}.`
    : `${start} the ${costs} of snapshot ${whole(frame.round)}.`;
}

function thinking(run, frame) {
  if (!run.timed) return "Each picks its paths alone. There are no think times.";
  const { read, landed, lost, late } = frame.counts;
  const times = frame.busy.filter((_, agent) => frame.states.read[agent]);
  if (late || !read || read !== times.length || read !== landed + lost)
    return "Each picks its paths alone, at its own pace.";
  const span = new Set([least(times), most(times)].map((time) => number(time, 2)));
  const seconds = [...span].join(" to ");
  return `Each picks its paths alone, in ${seconds} second${seconds === "1" ? "" : "s"}.`;
}

function posting(run, { counts: { landed, lost } }) {
  const losses = lost ? ` ${whole(lost)} ${verb(lost, "is", "are")} lost.` : "";
  if (!landed) return `No post arrives.${losses}`;
  const unseen = ` Nobody can see ${verb(landed, "it", "them")} yet.`;
  return `${counted(landed, "post")} ${verb(landed, "arrives", "arrive")}.${losses || unseen}`;
}

function waiting(run, frame) {
  const { late, blocked } = frame.counts;
  const without = late ? `, without ${counted(late, "agent")}` : "";
  const rule = ruleOf(run, frame);
  if (rule === "asynchronous") return "There is no barrier, and nobody waits.";
  if (rule === "quorum") return `The barrier opens once a quorum has posted${without}.`;
  if (rule === "bounded-staleness")
    return blocked
      ? `${some(blocked)} ${verb(blocked, "is", "are")} too far ahead, and must wait.`
      : "Nobody is too far ahead, so nobody waits.";
  if (rule === "other") return `A custom rule opens the barrier${without}.`;
  if (rule === "deadline" && endedByTime(frame))
    return `The deadline opens the barrier after ${number(frame.seconds, 3)} s${without}.`;
  const last = run.agents.filter((_, agent) => frame.busy[agent] > 0.999999 * frame.seconds);
  const who = last.length === 1 && last[0].name.length < 16 ? `, ${withArrows(last[0].name)},` : "";
  return `The barrier holds all until the slowest${who} has posted.`;
}

function publishing(run, { round, counts, groups }) {
  const next = whole(round + 1);
  if (!counts.landed) return `Snapshot ${next} has no new post.`;
  const posts = verb(counts.landed, "The post shows", "The posts show");
  return `${posts} one round later, in ${groups ? "the true " : ""}snapshot ${next}.`;
}

function phasesPanel() {
  const buttons = [...byId("phases").children];
  const describers = [reading, thinking, posting, waiting, publishing];
  buttons.forEach((button, phase) => {
    button.onclick = () => seek({ phase: state.phase === phase ? null : phase });
  });

  return ({ run, frame, phase }) => {
    const texts = describers.map((tell) => (frame.end ? "" : tell(run, frame)));
    if (run.stall && frame.end) texts[WAIT] = "The barrier never opens.";
    else if (frame.end)
      texts[READ] =
        run.status === "running" ? "This round is yet to be played." : "No round follows.";
    const present = frame.end ? (run.stall ? WAIT : null) : phase;
    buttons.forEach((button, k) => {
      button.lastElementChild.textContent = texts[k];
      button.ariaPressed = k === present;
      button.disabled = Boolean(frame.end);
    });
    setText("phase-text", texts[present] ?? "Choose a phase to step within the round.");
  };
}
