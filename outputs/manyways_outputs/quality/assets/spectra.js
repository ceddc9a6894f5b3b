// A recording's spectrum before and after the cleaning.

// A filter's stop band lies far below the signal, and would flatten all that matters.
const MOST_DECIBELS = 70;

function spectrumPanel(passage) {
  const all = passage.found("spectra").flatMap((finding) => finding.rows.map((row) => ({ ...row, finding })));
  const lines = [all.find(({ when }) => when === "before"), all.findLast(({ when }) => when === "after")]
    .filter(Boolean)
    .map((row) => ({ ...row, power: passage.study.numbers("powers", "power", "power", row.start, row.size) }));
  const [least, most] = extremes(lines.flatMap(({ power }) => power));
  if (least === null) return null;
  const floor = Math.max(least, most - MOST_DECIBELS) - 2;
  const x = linear([0, Math.max(...lines.map(({ size, resolution }) => size * resolution))], [56, 624], 8);
  const y = linear([floor, most + 2], [250, 8], 8);
  const line = ({ when, power, resolution }) => {
    const point = (value, at) =>
      Number.isNaN(value) ? "" : `${Number.isFinite(power[at - 1]) ? "L" : "M"}${x((at + 1) * resolution)},${y(value)}`;
    return stroke(power.map(point).join(""), `spectrum ${when}`);
  };
  return [
    heading("Spectrum, mean of the good channels"),
    legend(lines.map(({ when, finding }) => [`line ${when}`, `${when} step ${passage.source(finding)}`])),
    picture(
      "Spectra before and after",
      640,
      290,
      leftAxis(y, x, "Power (dB re 1 µV²/Hz)"),
      // An inner picture cuts off what falls below the axis.
      shape("svg", { width: 640, height: y.from }, lines.map(line)),
      bottomAxis(x, y.from, "Frequency (Hz)"),
    ),
  ];
}
