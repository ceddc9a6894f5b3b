// Numbers, and how they are written.

const MISSING = "–";

/** Of the values that are not NaN, or null if there are none. */
function median(values) {
  const sorted = Float64Array.from(values.filter((value) => !Number.isNaN(value))).sort();
  const half = sorted.length >> 1;
  if (!sorted.length) return null;
  return sorted.length % 2 ? sorted[half] : (sorted[half - 1] + sorted[half]) / 2;
}

/** The least and the greatest finite value, or two nulls. */
function extremes(values) {
  let [least, most] = [Infinity, -Infinity];
  for (const value of values) {
    if (!Number.isFinite(value)) continue;
    if (value < least) least = value;
    if (value > most) most = value;
  }
  return least > most ? [null, null] : [least, most];
}

/** An exact tie goes to the even digit, as in the summary that a run prints. */
function rounded(value, digits) {
  const tie = value.toExponential(60).match(`^(-?\\d\\.\\d{${digits - 2}}[02468])50+(e.*)$`);
  return Number(tie ? tie[1] + tie[2] : value.toPrecision(digits));
}

function number(value, digits = 4) {
  if (value === null) return MISSING;
  const size = Math.abs(value);
  let text = String(rounded(value, digits));
  if (size === Infinity) text = value < 0 ? "-∞" : "∞";
  else if (size && (size < 1e-4 || size >= 1e7)) text = Number(text).toExponential();
  else if (size >= 10 ** digits) text = value.toFixed(0);
  return text.replaceAll("-", "−");
}

function roundedUp(value, digits) {
  const nearest = rounded(value, digits);
  const step = 10 ** (Math.floor(Math.log10(value)) - digits + 1);
  return nearest < value ? rounded(nearest + step, digits) : nearest;
}

/** With as many digits as it takes to stay on its side of alpha. An upper bound is rounded up. */
function pValue(p, alpha, isBound = false) {
  if (p === null) return MISSING;
  if (p === 0) return "< 1e−300";
  const round = isBound ? roundedUp : rounded;
  let digits = 3;
  while (digits < 17 && Math.sign(round(p, digits) - alpha) !== Math.sign(p - alpha)) digits++;
  return (isBound ? "≤ " : "") + number(round(p, digits), digits);
}

const WHOLE = new Intl.NumberFormat("en-US");

function whole(count) {
  return count === null ? MISSING : WHOLE.format(count);
}

function counted(count, noun) {
  return `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** Never 0% for some, nor 100% for not all. */
function percent(share) {
  if (share === null) return MISSING;
  if (share > 0 && share <= 0.005) return "<1%";
  if (share < 1 && share >= 0.995) return ">99%";
  const isEvenTie = (100 * share) % 2 === 0.5;
  return `${Math.round(100 * share) - isEvenTie}%`;
}

function interval(low, high, format = number) {
  return low === null && high === null ? MISSING : `${format(low)} to ${format(high)}`;
}
