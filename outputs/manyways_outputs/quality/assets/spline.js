// Thin-plate splines: the smoothest surface through values at scattered points.

// It keeps the system solvable where electrodes coincide, lie on one line or are fewer than three.
const RIDGE = 1e-4;

/** For these points, a function from their values to the surface's at each of the targets. */
function splineOnto(points, targets) {
  const basis = ({ x, y }) => {
    const row = new Float64Array(points.length + 3);
    points.forEach((point, at) => {
      const squared = (x - point.x) ** 2 + (y - point.y) ** 2;
      row[at] = squared && (squared * Math.log(squared)) / 2;
    });
    row.set([1, x, y], points.length);
    return row;
  };
  const system = points.map(basis);
  for (const at of range(points.length, points.length + 3)) {
    system.push(Float64Array.from([...points.map((_, row) => system[row][at]), 0, 0, 0]));
  }
  system.forEach((row, at) => (row[at] += at < points.length ? RIDGE : -RIDGE));
  const [inverse, bases] = [inverted(system), targets.map(basis)];
  return (values) => {
    const padded = Float64Array.from([...values, 0, 0, 0]);
    const coefficients = Float64Array.from(inverse, (row) => dotProduct(row, padded));
    return bases.map((row) => dotProduct(row, coefficients));
  };
}

function dotProduct(a, b) {
  let sum = 0;
  for (let at = 0; at < a.length; at++) sum += a[at] * b[at];
  return sum;
}

/** Gauss-Jordan elimination with partial pivoting. */
function inverted(matrix) {
  const size = matrix.length;
  const rows = matrix.map((row, at) => {
    const wide = new Float64Array(2 * size);
    wide.set(row);
    wide[size + at] = 1;
    return wide;
  });
  for (let at = 0; at < size; at++) {
    let best = at;
    for (let row = at; row < size; row++) {
      if (Math.abs(rows[row][at]) > Math.abs(rows[best][at])) best = row;
    }
    [rows[at], rows[best]] = [rows[best], rows[at]];
    const [pivot, divisor] = [rows[at], rows[at][at]];
    for (let column = at; column < 2 * size; column++) pivot[column] /= divisor;
    for (const row of rows) {
      const factor = row[at];
      if (row === pivot) continue;
      for (let column = at; column < 2 * size; column++) row[column] -= factor * pivot[column];
    }
  }
  return rows.map((row) => row.subarray(size));
}
