// Pieces of SVG.

function shape(tag, attributes, ...children) {
  return furnish(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function picture(description, width, height, ...children) {
  const attributes = { viewBox: `0 0 ${width} ${height}`, width, role: "img" };
  return shape("svg", { ...attributes, "aria-label": description }, ...children);
}

function words(text, x, y, anchor = "middle", attributes = {}) {
  return shape("text", { x, y, dy: "0.35em", "text-anchor": anchor, ...attributes }, text);
}

function stroke(d, kind) {
  return shape("path", { d, class: kind });
}

function box(x, y, width, height) {
  return `M${x},${y}h${width}v${height}h${-width}z`;
}

function tooltip(text) {
  return shape("title", {}, text);
}

/** Pairs of a class, which gives the colour, and what it means. */
function legend(entries) {
  const entry = ([kind, text]) => element("span", {}, element("i", { class: kind }), text);
  return element("div", { class: "legend" }, entries.map(entry));
}

/** A function from values to places, with about `count` round `ticks`. */
function linear([low, high], [from, to], count = 6, leastStep = 0) {
  const rough = Math.max((high - low) / count, leastStep);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough);
  const ticks = range(Math.ceil(low / step), Math.floor(high / step) + 1).map((at) => at * step);
  const place = (value) => from + ((value - low) / (high - low)) * (to - from);
  return Object.assign(place, { ticks, from, to });
}

function bottomAxis(x, y, title) {
  return [
    stroke(`M${x.from},${y}H${x.to}${x.ticks.map((tick) => `M${x(tick)},${y}v4`).join("")}`, "rule"),
    ...x.ticks.map((tick) => words(number(tick), x(tick), y + 13, "middle", { class: "tick" })),
    words(title, (x.from + x.to) / 2, y + 30),
  ];
}

function leftAxis(y, x, title) {
  const turned = { transform: `translate(${x.from - 44},${(y.from + y.to) / 2}) rotate(-90)` };
  return [
    stroke(y.ticks.map((tick) => `M${x.from},${y(tick)}H${x.to}`).join(""), "grid"),
    ...y.ticks.map((tick) => words(number(tick), x.from - 6, y(tick), "end", { class: "tick" })),
    words(title, 0, 0, "middle", turned),
  ];
}

/** Where the pointer is, in the units of the picture that listens for it. */
function pointIn(event) {
  const toPicture = event.currentTarget.getScreenCTM().inverse();
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(toPicture);
}
