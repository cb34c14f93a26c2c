"use strict";

/** A number with about three significant digits, as the rest of the page writes it. */
function figure(value) {
  if (value !== 0 && Math.abs(value) < 1e-4) return value.toExponential(1);
  const digits = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en-US", digits);
}

/** Build an element. Strings become text nodes, so a name can never become markup. */
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/**
 * A grid on a canvas, with zoom, pan and hover.
 *
 * `grid` has x and y (km) by bus, and from, to (bus positions), id and label by branch.
 * `describe(branch)` returns the lines of a branch's tooltip, after its name.
 */
class GridMap {
  constructor(root, grid, describe) {
    Object.assign(this, { root, grid, describe, layers: [], hovered: -1, selected: [], frame: 0 });
    this.canvas = root.querySelector("canvas");
    this.tip = root.querySelector(".tip");
    this.everything = grid.id.map((_, branch) => branch);
    this.whole = this.boxAround(this.everything);
    this.show(this.whole);
    this.listen();
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  /** Layers are drawn in order over the grey grid: {branches, width} or {buses, radii}, with a color. */
  paint(layers) {
    this.layers = layers;
    this.draw();
  }

  /** Outline these branches and bring them into view. */
  select(branches) {
    this.selected = branches;
    const box = this.boxAround(branches);
    const least = Math.max(this.whole.width, this.whole.height) / 5;
    this.show({ ...box, width: Math.max(1.6 * box.width, least), height: Math.max(1.6 * box.height, least) });
  }

  reset() {
    this.selected = [];
    this.show(this.whole);
  }

  boxAround(branches) {
    const { x, y, from, to } = this.grid;
    const buses = branches.flatMap((branch) => [from[branch], to[branch]]);
    const span = (axis) => [Math.min, Math.max].map((pick) => buses.map((bus) => axis[bus]).reduce((a, b) => pick(a, b)));
    const [[left, right], [bottom, top]] = [span(x), span(y)];
    return { x: (left + right) / 2, y: (bottom + top) / 2, width: right - left || 1, height: top - bottom || 1 };
  }

  show(box) {
    this.view = { ...box };
    this.root.classList.toggle("zoomed", box !== this.whole);
    this.tip.hidden = true;
    this.requestDraw();
  }

  /** Pixels per km. */
  get scale() {
    return 0.92 * Math.min(this.canvas.clientWidth / this.view.width, this.canvas.clientHeight / this.view.height);
  }

  /** Each bus's position on the canvas, in CSS pixels. */
  project() {
    const { scale, view } = this;
    const [midX, midY] = [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2];
    this.px = this.grid.x.map((x) => midX + (x - view.x) * scale);
    this.py = this.grid.y.map((y) => midY - (y - view.y) * scale);
  }

  /** Zoom about a point given in pixels from the canvas's centre. */
  zoom(factor, right = 0, down = 0) {
    const { view, scale, whole } = this;
    const [size, wholeSize] = [view, whole].map((box) => Math.max(box.width, box.height));
    if (size / factor >= wholeSize && factor < 1) return this.show(whole);
    factor = Math.min(factor, (2000 * size) / wholeSize);
    const shift = (1 - 1 / factor) / scale;
    this.show({ x: view.x + right * shift, y: view.y - down * shift, width: view.width / factor, height: view.height / factor });
  }

  pan(right, down) {
    this.show({ ...this.view, x: this.view.x - right / this.scale, y: this.view.y + down / this.scale });
  }

  requestDraw() {
    this.frame ||= requestAnimationFrame(() => this.draw());
  }

  draw() {
    cancelAnimationFrame(this.frame);
    this.frame = 0;
    const { canvas } = this;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.project();
    this.stroke(pen, { branches: this.everything, color: "#c3cad3", width: 0.8, cap: "butt" });
    this.stroke(pen, { branches: this.selected, color: "#5cc8ff", width: 13 });
    if (this.hovered >= 0) this.stroke(pen, { branches: [this.hovered], color: "#5cc8ff", width: 9 });
    for (const layer of this.layers) layer.buses ? this.dot(pen, layer) : this.stroke(pen, layer);
    this.drawScaleBar(pen);
  }

  stroke(pen, { branches, color, width, cap = "round" }) {
    const { px, py } = this;
    const { from, to } = this.grid;
    Object.assign(pen, { strokeStyle: color, lineWidth: width, lineCap: cap });
    for (const branch of branches) {
      // One path per line: a single path of thousands of crossing lines is far slower to fill.
      pen.beginPath();
      pen.moveTo(px[from[branch]], py[from[branch]]);
      // A transformer may have no length; the nudge leaves it a dot.
      pen.lineTo(px[to[branch]] + 0.01, py[to[branch]]);
      pen.stroke();
    }
  }

  dot(pen, { buses, radii, color }) {
    pen.fillStyle = color;
    buses.forEach((bus, position) => {
      pen.beginPath();
      pen.arc(this.px[bus], this.py[bus], radii[position], 0, 2 * Math.PI);
      pen.fill();
    });
  }

  drawScaleBar(pen) {
    const most = 110 / this.scale;
    const decade = 10 ** Math.floor(Math.log10(most));
    const km = decade * [5, 2, 1].find((step) => step * decade <= most);
    const bottom = this.canvas.clientHeight - 12;
    Object.assign(pen, { fillStyle: "#566170", font: "12px system-ui, sans-serif" });
    pen.fillRect(12, bottom, km * this.scale, 2);
    pen.fillText(`${figure(km)} km`, 12, bottom - 5);
  }

  /** The branch under a point, or -1. Coloured branches are easier to hit than grey ones. */
  branchAt(x, y) {
    const { px, py } = this;
    const { from, to } = this.grid;
    let [nearest, least] = [-1, 8];
    const consider = (branch, head) => {
      const [ax, ay] = [px[from[branch]], py[from[branch]]];
      const [dx, dy] = [px[to[branch]] - ax, py[to[branch]] - ay];
      const along = Math.max(0, Math.min(1, ((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1)));
      const gap = Math.hypot(x - ax - along * dx, y - ay - along * dy) - head;
      if (gap <= least) [nearest, least] = [branch, gap];
    };
    for (const branch of this.everything) consider(branch, 0);
    for (const layer of this.layers) for (const branch of layer.branches ?? []) consider(branch, layer.width);
    return nearest;
  }

  hover(x, y) {
    const branch = this.branchAt(x, y);
    if (branch !== this.hovered) this.requestDraw();
    this.hovered = branch;
    const { tip, canvas } = this;
    tip.hidden = branch < 0;
    if (branch < 0) return;
    const lines = [this.grid.label[branch], ...this.describe(branch)].map((line) => element("div", {}, line));
    tip.replaceChildren(element("strong", {}, `Branch ${this.grid.id[branch]}`), ...lines);
    const place = (at, size, room) => `${Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14)}px`;
    tip.style.left = place(x, tip.offsetWidth, canvas.clientWidth);
    tip.style.top = place(y, tip.offsetHeight, canvas.clientHeight);
  }

  listen() {
    const { canvas, root } = this;
    const fromCentre = (event) => [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
    root.querySelector(".zoom-in").onclick = () => this.zoom(1.8);
    root.querySelector(".zoom-out").onclick = () => this.zoom(1 / 1.8);
    root.querySelector(".zoom-reset").onclick = () => this.reset();
    canvas.ondblclick = (event) => this.zoom(2, ...fromCentre(event));
    canvas.onwheel = (event) => {
      // Until the reader has clicked the map, the wheel scrolls the page past it.
      if (!event.ctrlKey && document.activeElement !== canvas) return;
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.25 : 0.8, ...fromCentre(event));
    };
    canvas.onkeydown = (event) => {
      const move = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
      const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
      if (event.ctrlKey || event.metaKey || !(move || factor)) return;
      event.preventDefault();
      move ? this.pan(...move) : this.zoom(factor);
    };
    this.listenToPointers();
  }

  /** One pointer drags, two pinch, and none held down hovers. */
  listenToPointers() {
    const { canvas } = this;
    const held = new Map();
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      held.set(event.pointerId, [event.offsetX, event.offsetY]);
      this.hover(event.offsetX, event.offsetY);
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => held.delete(event.pointerId);
    canvas.onpointerleave = (event) => event.pointerType === "mouse" && this.hover(-1e6, -1e6);
    canvas.onpointermove = ({ pointerId, offsetX: x, offsetY: y }) => {
      if (!held.has(pointerId)) return this.hover(x, y);
      const [oldX, oldY] = held.get(pointerId);
      const other = [...held].find(([id]) => id !== pointerId)?.[1];
      held.set(pointerId, [x, y]);
      if (!other) return this.pan(x - oldX, y - oldY);
      const spread = (atX, atY) => Math.hypot(atX - other[0], atY - other[1]) || 1;
      this.zoom(spread(x, y) / spread(oldX, oldY), other[0] - canvas.clientWidth / 2, other[1] - canvas.clientHeight / 2);
    };
  }
}
