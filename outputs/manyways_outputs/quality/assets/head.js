// A head seen from above: the nose at the top, and the right ear on the right.

/** It fits a square of this size, with room for the nose and the lowest electrodes. */
class Head {
  constructor(electrodes, size, margin) {
    const radii = electrodes.filter(({ isPlaced }) => isPlaced).map(({ x, y }) => Math.hypot(x, y));
    this.reach = Math.max(1, ...radii.map((radius) => 1.04 * radius));
    this.middle = size / 2;
    this.radius = (this.middle - margin) / Math.max(this.reach, 1.15);
  }

  at({ x, y }) {
    return [this.middle + this.radius * x, this.middle - this.radius * y];
  }

  outline() {
    const { middle, radius } = this;
    const at = (x, y) => this.at({ x, y });
    const nose = `M${at(-0.15, 0.989)}L${at(0, 1.15)}L${at(0.15, 0.989)}`;
    const ear = (side) =>
      `M${at(side * 0.99, 0.14)}C${at(side * 1.12, 0.26)} ${at(side * 1.14, -0.3)} ${at(side * 0.98, -0.2)}`;
    return [
      shape("circle", { cx: middle, cy: middle, r: radius, class: "outline" }),
      stroke(nose + ear(-1) + ear(1), "outline"),
    ];
  }

  dot(electrode, r, kind, ...children) {
    const [cx, cy] = this.at(electrode);
    return shape("circle", { cx, cy, r, class: kind }, ...children);
  }
}
