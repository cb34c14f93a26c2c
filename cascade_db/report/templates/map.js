/**
 * A grid on a canvas, with zoom, pan, hover and picking.
 *
 * `grid` has x and y (km) by bus, and from, to (bus positions), id and label by item. An item is a branch or, with a
 * negative id, another element. Items with the same two ends lie side by side. One with no length, such as a
 * transformer, is a ring beside its site, or a square if it is no branch.
 * `describe(item)` returns the lines of an item's tooltip, after its name. With `describeBus`, discs can be picked too.
 */
class GridMap {
  constructor(root, grid, describe, describeBus) {
    Object.assign(this, { root, grid, describe, describeBus, layers: [], selected: [], request: 0 });
    this.canvas = root.querySelector("canvas");
    this.tip = root.querySelector(".tip");
    this.everything = grid.id.map((_, item) => item);
    this.whole = this.boxAround(this.everything);
    this.view = this.whole;
    this.bundle();
    this.listen();
    new ResizeObserver(() => this.draw()).observe(this.canvas);
    matchMedia("print").addEventListener("change", () => this.draw());
  }

  /** Find the items that share both ends. */
  bundle() {
    const { x, y, from, to } = this.grid;
    const bundles = new Map();
    const ends = this.everything.map((item) => [from[item], to[item]].map((bus) => `${x[bus]} ${y[bus]}`));
    this.isSpot = ends.map(([first, second]) => first === second);
    this.side = ends.map(([first, second]) => (first < second ? 1 : -1));
    this.bundles = ends.map((pair, item) => {
      const key = pair.sort().join();
      if (!bundles.has(key)) bundles.set(key, []);
      bundles.get(key).push(item);
      return bundles.get(key);
    });
  }

  title(item) {
    const id = this.grid.id[item];
    return id > 0 ? `Branch ${id}` : this.grid.label[item];
  }

  /**
   * Layers are drawn in order over the grey grid: {items, width}, {lines, width} or {buses, radii}, with a color.
   * The selected items get an outline. A pin is {item, words} or {bus, words}.
   */
  paint(layers, selected = [], pin = undefined) {
    Object.assign(this, { layers, selected, pin });
    this.requestDraw();
  }

  /** Fill the view with these items, or with the whole grid if there are none. */
  frame(items) {
    if (!items.length) return this.show(this.whole);
    const box = this.boxAround(items);
    const least = Math.max(this.whole.width, this.whole.height) / 8;
    const [width, height] = [box.width, box.height].map((size) => Math.max(1.5 * size, least));
    this.show(width >= this.whole.width || height >= this.whole.height ? this.whole : { ...box, width, height });
  }

  /** Frame these items, unless the middle of them is in view already. */
  reveal(items) {
    if (!items.length) return;
    const { x, y } = this.boxAround(items);
    const [across, down] = [x - this.view.x, y - this.view.y].map((km) => 2 * Math.abs(km) * this.scale);
    if (across > this.canvas.clientWidth || down > this.canvas.clientHeight) this.frame(items);
  }

  /** The view as an address has it, which is nothing for the whole grid. */
  get viewWords() {
    const { x, y, width, height } = this.view;
    return this.view === this.whole ? "" : [x, y, width, height].map((km) => +km.toPrecision(8)).join("_");
  }

  set viewWords(words) {
    const [x, y, width, height] = `${words}`.split("_").map(Number);
    this.view = Number.isFinite(x + y + width + height) && width > 0 && height > 0 ? { x, y, width, height } : this.whole;
    this.requestDraw();
  }

  boxAround(items) {
    const { x, y, from, to } = this.grid;
    const buses = items.flatMap((item) => [from[item], to[item]]);
    const span = (axis) => [Math.min, Math.max].map((pick) => buses.map((bus) => axis[bus]).reduce((a, b) => pick(a, b)));
    const [[left, right], [bottom, top]] = [span(x), span(y)];
    return { x: (left + right) / 2, y: (bottom + top) / 2, width: right - left || 1, height: top - bottom || 1 };
  }

  show(box) {
    this.view = box;
    this.tip.hidden = true;
    this.requestDraw();
    this.onmove?.();
  }

  /** Pixels per km. */
  get scale() {
    return 0.92 * Math.min(this.canvas.clientWidth / this.view.width, this.canvas.clientHeight / this.view.height);
  }

  /** Where a point given in km lies on the canvas, in CSS pixels. */
  projection() {
    const { scale, view } = this;
    const [midX, midY] = [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2];
    return [(x) => midX + (x - view.x) * scale, (y) => midY - (y - view.y) * scale];
  }

  /** Find each item's two ends on the canvas. Grey items part as the map zooms in, and coloured ones always. */
  project() {
    const { x, y, from, to } = this.grid;
    const [across, down] = this.projection();
    [this.px, this.py] = [x.map(across), y.map(down)];
    this.marked = new Set([...this.selected, ...this.layers.flatMap((layer) => (layer.width >= 2 && layer.items) || [])]);
    const zoomed = Math.max(this.whole.width, this.whole.height) / Math.max(this.view.width, this.view.height);
    this.detail = Math.min(1, (12 * zoomed) / Math.sqrt(x.length));
    this.ends = this.everything.map((item) => {
      const [ax, ay, bx, by] = [this.px[from[item]], this.py[from[item]], this.px[to[item]], this.py[to[item]]];
      let bundle = this.bundles[item];
      if (bundle.length === 1 && !this.isSpot[item]) return [ax, ay, bx, by];
      let room = this.detail;
      if (room < 1 && this.marked.has(item)) [room, bundle] = [1, bundle.filter((one) => this.marked.has(one))];
      const lane = bundle.indexOf(item);
      if (this.isSpot[item]) {
        // A sunflower's spiral keeps any number of them apart.
        const [radius, angle] = [room * 11 * Math.sqrt(lane + 0.6), 2.4 * lane - 0.8];
        const [atX, atY] = [ax + radius * Math.cos(angle), ay + radius * Math.sin(angle)];
        return [atX, atY, atX, atY];
      }
      const shift = (this.side[item] * room * 9 * (lane - (bundle.length - 1) / 2)) / Math.hypot(bx - ax, by - ay);
      const [dx, dy] = [(ay - by) * shift, (bx - ax) * shift];
      return [ax + dx, ay + dy, bx + dx, by + dy];
    });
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
    this.request ||= requestAnimationFrame(() => this.draw());
  }

  draw() {
    cancelAnimationFrame(this.request);
    this.request = 0;
    const { canvas } = this;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.project();
    this.stroke(pen, { items: this.everything, color: "#c3cad3", width: 0.8, cap: "butt", size: this.detail });
    this.stroke(pen, { items: this.selected, color: "#5cc8ff", width: 13 });
    if (this.hovered !== undefined) this.stroke(pen, { items: [this.hovered], color: "#5cc8ff", width: 9 });
    for (const layer of this.layers) {
      if (layer.buses) this.dot(pen, layer);
      else if (layer.lines) this.trace(pen, layer);
      else this.stroke(pen, { size: layer.width < 2 ? Math.max(this.detail, 0.4) : 1, ...layer });
    }
    if (this.pin) this.drawPin(pen);
    this.drawScaleBar(pen);
  }

  stroke(pen, { items, color, width, cap = "round", size = 1 }) {
    Object.assign(pen, { strokeStyle: color, lineCap: cap });
    for (const item of items) {
      const [ax, ay, bx, by] = this.ends[item];
      // One path per line: a single path of thousands of crossing lines is far slower to fill.
      pen.beginPath();
      pen.lineWidth = this.isSpot[item] ? Math.min(width, 1 + 0.45 * width) : width;
      const radius = 4.5 * size;
      if (!this.isSpot[item]) {
        pen.moveTo(ax, ay);
        pen.lineTo(bx, by);
      } else if (this.grid.id[item] > 0) pen.arc(ax, ay, radius, 0, 2 * Math.PI);
      else pen.rect(ax - radius, ay - radius, 2 * radius, 2 * radius);
      pen.stroke();
    }
  }

  /** Lines are lists of x and of y, in km. */
  trace(pen, { lines, color, width }) {
    const [across, down] = this.projection();
    Object.assign(pen, { strokeStyle: color, lineWidth: width, lineCap: "butt" });
    pen.setLineDash([7, 4]);
    for (const [x, y] of lines) {
      pen.beginPath();
      x.forEach((km, point) => pen.lineTo(across(km), down(y[point])));
      pen.stroke();
    }
    pen.setLineDash([]);
  }

  dot(pen, { buses, radii, color }) {
    pen.fillStyle = color;
    buses.forEach((bus, position) => {
      pen.beginPath();
      pen.arc(this.px[bus], this.py[bus], radii[position], 0, 2 * Math.PI);
      pen.fill();
    });
  }

  /** Name the chosen item or bus on the map, and ring a bus or an item that is too short to see. */
  drawPin(pen) {
    const { item, bus, words } = this.pin;
    const [ax, ay, bx, by] = this.ends[item] ?? [this.px[bus], this.py[bus], this.px[bus], this.py[bus]];
    const [x, y] = [(ax + bx) / 2, (ay + by) / 2];
    Object.assign(pen, { font: "600 13px system-ui, sans-serif", fillStyle: "#1c2530", strokeStyle: "#1c2530", lineWidth: 2, lineJoin: "round" });
    pen.beginPath();
    if (Math.hypot(bx - ax, by - ay) < 20) pen.arc(x, y, 13, 0, 2 * Math.PI);
    pen.stroke();
    const width = pen.measureText(words).width;
    const left = x + 18 + width > this.canvas.clientWidth && x < this.canvas.clientWidth ? Math.max(2, x - 18 - width) : x + 18;
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 4 }).strokeText(words, left, y - 12);
    pen.fillText(words, left, y - 12);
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

  /**
   * What is aimed at, as {item} or {bus}. A coloured item that covers the point wins, and of those the one on top.
   * Then comes the smallest disc that covers it, and then the nearest item within `reach`, with coloured ones favoured.
   */
  aimedAt(x, y, reach = 8) {
    if (this.request) this.draw();
    const gap = (item, width) => {
      const [ax, ay, bx, by] = this.ends[item];
      const [dx, dy] = [bx - ax, by - ay];
      const along = Math.max(0, Math.min(1, ((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1)));
      const half = this.isSpot[item] ? 5 * (width < 2 ? this.detail : 1) + width / 4 : width / 2;
      return Math.hypot(x - ax - along * dx, y - ay - along * dy) - half;
    };
    const drawn = [{ items: this.everything, width: 0.8 }, ...this.layers.filter((layer) => layer.items)];
    let [nearest, least, covering] = [undefined, reach, undefined];
    for (const { items, width } of drawn) {
      for (const item of items) {
        const [away, favour] = [gap(item, width), width >= 2 ? 3 : 0];
        if (favour && away <= 0.5 && (covering?.width !== width || away < covering.away)) covering = { item, width, away };
        if (away - favour <= least) [nearest, least] = [item, away - favour];
      }
    }
    if (covering) return { item: covering.item };
    const discs = this.layers.flatMap(({ buses, radii }) => (this.describeBus && buses?.map((bus, at) => ({ bus, radius: radii[at] }))) || []);
    const [disc] = discs.filter(({ bus, radius }) => Math.hypot(x - this.px[bus], y - this.py[bus]) <= radius).sort((a, b) => a.radius - b.radius);
    return disc ? { bus: disc.bus } : nearest === undefined ? undefined : { item: nearest };
  }

  hover(x, y) {
    const { item, bus } = this.aimedAt(x, y) ?? {};
    if (item !== this.hovered) this.requestDraw();
    this.hovered = item;
    const { tip, canvas, grid } = this;
    tip.hidden = item === undefined && bus === undefined;
    if (tip.hidden) return;
    const [name, ...lines] = item === undefined ? this.describeBus(bus) : [this.title(item), ...(grid.id[item] > 0 ? [grid.label[item]] : []), ...this.describe(item)];
    tip.replaceChildren(element("strong", {}, name), ...lines.map((line) => element("div", {}, line)));
    const place = (at, size, room) => `${Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14)}px`;
    tip.style.left = place(x, tip.offsetWidth, canvas.clientWidth);
    tip.style.top = place(y, tip.offsetHeight, canvas.clientHeight);
  }

  listen() {
    const { canvas, root } = this;
    const fromCentre = (event) => [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
    root.querySelector(".zoom-in").onclick = () => this.zoom(1.8);
    root.querySelector(".zoom-out").onclick = () => this.zoom(1 / 1.8);
    root.querySelector(".zoom-reset").onclick = () => this.show(this.whole);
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

  /** A mouse hovers and drags. One finger scrolls the page, and two move and zoom the map. */
  listenToPointers() {
    const { canvas } = this;
    const held = new Map();
    let [dragged, isFinger] = [0, false];
    canvas.onclick = ({ offsetX: x, offsetY: y, detail: clicks }) => {
      const aimed = dragged < 5 && clicks < 2 && this.aimedAt(x, y, isFinger ? 16 : 8);
      if (aimed && this.onpick) this.onpick(aimed);
      else if (isFinger) this.hover(x, y);
    };
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      [dragged, isFinger] = [0, event.pointerType === "touch"];
      held.set(event.pointerId, [event.offsetX, event.offsetY]);
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => held.delete(event.pointerId);
    canvas.onpointerleave = (event) => event.pointerType === "mouse" && this.hover(-1e6, -1e6);
    // Without this the browser would take two fingers that move together for a scroll.
    canvas.addEventListener("touchmove", (event) => event.touches.length > 1 && event.cancelable && event.preventDefault(), { passive: false });
    canvas.onpointermove = ({ pointerId, offsetX: x, offsetY: y }) => {
      if (!held.has(pointerId)) return this.hover(x, y);
      const [oldX, oldY] = held.get(pointerId);
      const other = [...held].find(([id]) => id !== pointerId)?.[1];
      held.set(pointerId, [x, y]);
      if ((dragged += Math.hypot(x - oldX, y - oldY)) < 5) return;
      if (!other) return isFinger || this.pan(x - oldX, y - oldY);
      const spread = (atX, atY) => Math.hypot(atX - other[0], atY - other[1]) || 1;
      this.pan((x - oldX) / 2, (y - oldY) / 2);
      this.zoom(spread(x, y) / spread(oldX, oldY), (x + other[0] - canvas.clientWidth) / 2, (y + other[1] - canvas.clientHeight) / 2);
    };
  }
}
