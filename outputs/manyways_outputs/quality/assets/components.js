// The ICA components that were removed, with their scalp maps.

const MAP_SIZE = 132;
const MAP_PIXELS = 64;
// Blue to orange through near white, which stay apart under red-green colour blindness.
const DIVERGING = [[15, 76, 143], [125, 168, 214], [248, 248, 246], [240, 168, 108], [176, 66, 0]];

function divergingColour(value) {
  const place = (Math.min(Math.max(value, -1), 1) + 1) * 2;
  const below = Math.min(Math.floor(place), 3);
  return DIVERGING[below].map((low, at) => low + (place - below) * (DIVERGING[below + 1][at] - low));
}

function componentPanel(passage) {
  const { study } = passage;
  const findings = passage.found("components");
  if (!findings.length) return null;
  const splines = new Map();
  const parts = findings.flatMap((all) => {
    const removed = study.finding("removed", all.stage, all.recording)?.rows ?? [];
    const variances = removed.map((row) => row.variance);
    const isKnown = removed.length > 0 && !variances.includes(null);
    const sum = isKnown ? ` Their shares of the variance add up to ${share(total(variances))}.` : "";
    return [
      heading(`Components removed: ${whole(removed.length)} of ${whole(all.size)}`),
      paragraph(`Step ${passage.source(all)}.${sum}`),
      element(
        "div",
        { class: "maps" },
        removed.map((row) => componentCard(study, row, splines)),
        varianceChart(study, all, new Set(removed.map((row) => row.component))),
      ),
    ];
  });
  return [...parts, splines.size > 0 && colourKey()];
}

function colourKey() {
  const style = `background: linear-gradient(90deg, ${DIVERGING.map((rgb) => `rgb(${rgb})`)})`;
  return element(
    "p",
    { class: "muted" },
    "Weight: −",
    element("span", { class: "ramp", style }),
    "+. White is zero. Each map is scaled to its largest weight, and its sign is arbitrary.",
  );
}

function componentCard(study, row, splines) {
  return element(
    "figure",
    { class: "component" },
    row.start === null
      ? element("div", { class: "map absent" }, "This page does not hold its map.")
      : scalpMap(study, row, splines),
    element(
      "figcaption",
      {},
      element("b", {}, `IC ${row.component}`),
      ` ${[row.variance !== null && share(row.variance), row.label].filter(Boolean).join(", ")}`,
      paragraph(row.reason),
    ),
  );
}

function scalpMap(study, row, splines) {
  const weights = study.numbers("weights", "weight", "weight", row.start, row.size);
  const electrodes = study
    .positions("points", row)
    .map((position, at) => ({ ...position, at }))
    .filter(({ isPlaced, at }) => isPlaced && !Number.isNaN(weights[at]));
  if (!electrodes.length) return element("div", { class: "map absent" }, "No positions are known.");
  const head = new Head(electrodes, MAP_SIZE, 2);
  const key = `${row.first} ${electrodes.map(({ at }) => at)}`;
  if (!splines.has(key)) splines.set(key, splineOnto(electrodes, pixelCentres(head.reach)));
  const canvas = painted(splines.get(key)(electrodes.map(({ at }) => weights[at])));
  canvas.style.width = `${2 * head.reach * head.radius}px`;
  const dots = electrodes.map((each) => head.dot(each, electrodes.length > 70 ? 0.7 : 1, "sensor"));
  const description = `Scalp map of component ${row.component}`;
  return element("div", { class: "map" }, canvas, picture(description, MAP_SIZE, MAP_SIZE, head.outline(), dots));
}

/** Row by row from the top left, as a canvas has them. */
function pixelCentres(reach) {
  const steps = range(0, MAP_PIXELS).map((at) => reach * ((2 * at + 1) / MAP_PIXELS - 1));
  return steps.flatMap((down) => steps.map((x) => ({ x, y: -down })));
}

function painted(values) {
  const canvas = element("canvas", { width: MAP_PIXELS, height: MAP_PIXELS });
  const image = new ImageData(MAP_PIXELS, MAP_PIXELS);
  values.forEach((value, at) => image.data.set([...divergingColour(value), 255], 4 * at));
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function varianceChart(study, { rows, start, size }, removed) {
  const percents = study.numbers("components", "variance", "variance", start, size).map((each) => 100 * each || 0);
  if (!percents.some(Boolean)) return null;
  const [first, last] = extremes(rows.map(({ component }) => component));
  const x = linear([first - 0.5, last + 0.5], [54, 410], 7, 1);
  const y = linear([0, extremes(percents)[1]], [130, 10], 4);
  const width = 0.8 * (x(1) - x(0));
  const bars = rows.map(({ component }, at) => {
    const height = Math.max(y.from - y(percents[at]), 1.5);
    const d = box(x(component) - width / 2, y.from - height, width, height);
    const kind = removed.has(component) ? "lost" : "masked";
    return shape("path", { d, class: kind }, tooltip(`IC ${component}: ${share(percents[at] / 100)}`));
  });
  const axes = [...leftAxis(y, x, "Variance (%)"), ...bottomAxis(x, y.from, "Component")];
  return element(
    "figure",
    { class: "variances" },
    picture("Variance of every component", 420, 170, axes, bars),
    legend([["lost", "removed"], ["masked", "kept"]]),
  );
}
