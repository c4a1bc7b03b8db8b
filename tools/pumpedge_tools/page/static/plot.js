// A small SVG plot, with two axes and lines that break at a null. Sizes are in pixels.

const MARGIN = { left: 58, right: 10, top: 20, bottom: 22 };
const OVERHANG = 6; // above and below the grid, so that a line on its edge is not clipped
const HALF_LABEL = 25; // A label nearer than this to the right edge would be cut off.

export function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) {
    made.setAttribute(name, value);
  }
  made.append(...children);
  return made;
}

export class Plot {
  // Replaces what the element `holder` holds. The axes come from axes.js.
  constructor(holder, xAxis, yAxis, title) {
    const width = holder.clientWidth;
    const height = holder.clientHeight;
    this.xAxis = xAxis;
    this.yAxis = yAxis;
    this.left = MARGIN.left;
    this.right = width - MARGIN.right;
    this.top = MARGIN.top;
    this.bottom = height - MARGIN.bottom;
    this.area = this.#clippingArea();

    const picture = svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title },
      svg("text", { x: this.left, y: 12 }, title),
      ...yAxis.ticks.flatMap((tick) => this.#horizontalGridLine(tick)),
      ...xAxis.ticks.flatMap((tick) => this.#verticalGridLine(tick, height)),
      this.area,
    );
    holder.replaceChildren(picture);
  }

  // An inner svg element clips what is drawn in it. This one keeps the outer coordinates.
  #clippingArea() {
    const x = this.left;
    const y = this.top - OVERHANG;
    const width = this.right - this.left;
    const height = this.bottom - this.top + 2 * OVERHANG;
    return svg("svg", { x, y, width, height, viewBox: `${x} ${y} ${width} ${height}` });
  }

  #horizontalGridLine({ value, label }) {
    const y = this.y(value);
    return [
      svg("line", { x1: this.left, x2: this.right, y1: y, y2: y }),
      svg("text", { x: this.left - 6, y: y + 4, "text-anchor": "end" }, label),
    ];
  }

  #verticalGridLine({ value, label }, height) {
    const x = this.x(value);
    const anchor = x > this.right - HALF_LABEL ? "end" : "middle";
    return [
      svg("line", { x1: x, x2: x, y1: this.top, y2: this.bottom + 4 }),
      svg("text", { x, y: height - 4, "text-anchor": anchor }, label),
    ];
  }

  x(value) {
    const { low, high } = this.xAxis;
    return this.left + ((this.right - this.left) * (value - low)) / (high - low);
  }

  y(value) {
    const { low, high } = this.yAxis;
    return this.bottom - ((this.bottom - this.top) * (value - low)) / (high - low);
  }

  // The value on the x axis at a pixel. Beyond the grid, it is that of the nearer end.
  valueAt(pixel) {
    const { low, high } = this.xAxis;
    const share = (pixel - this.left) / (this.right - this.left);
    return low + (high - low) * Math.min(1, Math.max(0, share));
  }

  add(tag, attributes, ...children) {
    return this.area.appendChild(svg(tag, attributes, ...children));
  }

  // With `stepped`, each value holds until the next. A point alone shows as a dot.
  line(className, xs, ys, { stepped = false } = {}) {
    let path = "";
    ys.forEach((value, index) => {
      const x = this.x(xs[index]).toFixed(1);
      const continues = ys[index - 1] != null;
      if (value === null) {
        if (continues && stepped) path += `H${x}`;
        return;
      }
      const y = this.y(value).toFixed(1);
      if (!continues) {
        path += `M${x} ${y}h0`;
      } else if (stepped) {
        path += `H${x}V${y}`;
      } else {
        path += `L${x} ${y}`;
      }
    });
    this.add("path", { class: className, d: path });
  }

  // Shades the whole height between two values on the x axis, which may be in either order.
  shade(className, from, to) {
    const x = this.x(Math.min(from, to));
    const width = Math.max(1, this.x(Math.max(from, to)) - x);
    return this.add("rect", { class: className, x, width, y: this.top, height: this.bottom - this.top });
  }
}
