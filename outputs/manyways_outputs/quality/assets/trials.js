// The trials that each stage lost, and the channels on which it found fault with them.

const ACTIONS = [["masked", "masked"], ["interpolated", "interpolated"], ["lost", "dropped"]];
const MOST_CHANNEL_ROWS = 24;
const ROW_HEIGHT = 14;

function trialPanel(passage) {
  const findings = passage.found("trials");
  if (!findings.length) return null;
  const given = ({ rows }) => rows[0].given;
  const reasons = ({ rows }) =>
    rows
      .filter(({ lost }) => lost)
      .map(({ lost, reason }) => `${reason ?? "no reason given"} (${whole(lost)})`)
      .join(", ");
  const lostShare = (finding) => ({ value: trialsLost(finding) / (given(finding) || 1) });
  const columns = [
    textColumn("Step", (finding) => passage.source(finding)),
    numberColumn("Given", given, whole),
    numberColumn("Lost", trialsLost, whole),
    numberColumn("Kept", (finding) => given(finding) - trialsLost(finding), whole),
    barColumn({ title: "Share lost", format: share }, findings, lostShare),
    textColumn("Reasons", reasons),
  ];
  return [heading("Trials at each stage"), table(columns, findings, findings.length)];
}

function rejectionPanel(passage) {
  const title = (finding) => heading(`Rejections at step ${passage.source(finding)}`);
  const parts = [
    ...passage.found("rejections").flatMap((each) => [title(each), rejectionFigure(passage.study, each)]),
    ...passage.found("cutRejections").flatMap((each) => [
      title(each),
      paragraph(
        `The study is too large for this page to hold these ${whole(each.rows[0].len)}. ` +
          "They are in the folder quality.",
      ),
    ]),
  ];
  return parts.length ? parts : null;
}

/** [name, rejections]: first all of them, then the channels from the worst down. */
function rejectionLanes(rows) {
  const trials = (some) => new Set(some.map(({ trial }) => trial)).size;
  const channels = [...grouped(rows.filter(({ channel }) => channel !== null), (row) => row.channel)];
  channels.sort(([, a], [, b]) => trials(b) - trials(a));
  if (channels.length > MOST_CHANNEL_ROWS) {
    const rest = channels.splice(MOST_CHANNEL_ROWS - 1);
    channels.push([`${rest.length} others`, rest.flatMap(([, some]) => some)]);
  }
  return [["Whole trial", rows], ...channels].map(([name, some], at) => ({
    name: at || !channels.length ? name : "Any",
    rows: some,
    trials: trials(some),
    top: 18 + at * ROW_HEIGHT + (at ? 6 : 0),
  }));
}

function rejectionFigure(study, { rows, stage, recording }) {
  const lanes = rejectionLanes(rows);
  const [least, most] = extremes(rows.map(({ trial }) => trial));
  const given = study.finding("trials", stage, recording)?.rows[0].given ?? 0;
  const left = Math.max(...lanes.map(({ name }) => 7 * Math.min(name.length, 24)), 50) + 10;
  const x = linear([Math.min(least, 0) - 0.5, Math.max(most, given - 1) + 0.5], [left, 1050], 12, 1);
  const [width, bottom] = [Math.max(0.9 * (x(1) - x(0)), 1.5), lanes.at(-1).top + ROW_HEIGHT + 2];
  const lane = ({ name, rows, trials, top }) => [
    stroke(box(x.from, top, x.to - x.from, ROW_HEIGHT - 2), "lane"),
    words(name.length > 24 ? `${name.slice(0, 23)}…` : name, left - 6, top + 6, "end", { class: "channel" }),
    words(whole(trials), 1094, top + 6, "end", { class: "tick count" }),
    ...ACTIONS.map(([kind, action]) => {
      const marks = rows.filter((row) => row.action === action);
      const boxes = marks.map(({ trial }) => box(x(trial) - width / 2, top, width, ROW_HEIGHT - 2));
      return marks.length > 0 && stroke(boxes.join(""), kind);
    }),
  ];
  const hint = "Point at a mark for its reason.";
  const readout = paragraph(hint, "muted readout");
  const drawn = picture(
    "Rejections by trial and channel",
    1100,
    bottom + 40,
    lanes.map(lane),
    words("Trials", 1094, 8, "end"),
    bottomAxis(x, bottom, "Trial"),
  );
  drawn.onmousemove = (event) => {
    const point = pointIn(event);
    const distance = ({ trial }) => Math.abs(x(trial) - point.x);
    const under = lanes.find(({ top }) => point.y >= top && point.y < top + ROW_HEIGHT)?.rows ?? [];
    const near = under.filter((row) => distance(row) <= Math.max(width / 2, 3));
    fill(readout, near.length ? rejectionText(near.sort((a, b) => distance(a) - distance(b))[0]) : hint);
  };
  const used = ACTIONS.filter(([, action]) => rows.some((row) => row.action === action));
  return element("figure", {}, drawn, legend(used.toReversed()), readout);
}

function rejectionText({ trial, channel, action, reason, value, limit }) {
  const why = [reason, value !== null && number(value), limit !== null && `limit ${number(limit)}`];
  return `Trial ${trial}${channel === null ? "" : `, ${channel}`} ${action}: ${why.filter(Boolean).join(", ")}`;
}
