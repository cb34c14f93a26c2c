const data = JSON.parse(byId("data").textContent);
const { grid, buses } = data;
const [picker, layerPicker, query, side] = ["scenario", "layer", "search", "side"].map(byId);
const MOST_FOUND = 30;

const items = new Map(grid?.id.map((id, item) => [id, item]));
const busPositions = new Map(buses.id.map((id, bus) => [`${id}`, bus]));
const setPlaces = new Map(data.sets.map(([ids], place) => [ids.join(), place]));
const map = grid && new GridMap(byId("map"), grid, (item) => factsOf(grid.id[item]), (bus) => [busName(bus), ...lossOf(bus)]);

/** What the reader has chosen, as the address has it: scenario, layer, search, view, and an element, a bus or a set. */
let state = {};
/** What those stand for. Each layer gets `values`, by element id or by bus position. */
let [outlook, layer, chosen] = [];
const NOTHING = { element: undefined, bus: undefined, set: undefined };

const itemsOf = (ids) => ids.flatMap((id) => [id, ...(data.opens[id] ?? [])]).filter((id) => items.has(id)).map((id) => items.get(id));
const itemsAt = (bus) => map.everything.filter((item) => grid.from[item] === bus || grid.to[item] === bus);
const counted = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : /(s|ch)$/.test(noun) ? "es" : "s"}`;
const title = (id) => (items.has(id) ? map.title(items.get(id)) : `Branch ${id}`);
const busName = (bus) => (buses.name[bus] ? `${buses.name[bus]} (bus ${buses.id[bus]})` : `Bus ${buses.id[bus]}`);
const setName = (place) => data.sets[place][0].map((id) => (id > 0 ? id : title(id))).join(" + ");
const valueWords = (own, value) => `${own.title}: ${value.words}${value.interval && ` (${value.interval})`}`;
const factsOf = (id) => outlook.layers.filter((own) => own.elements && own.values.has(id)).map((own) => valueWords(own, own.values.get(id)));
const lossOf = (bus) => outlook.layers.filter((own) => own.buses && own.values.has(bus)).map((own) => valueWords(own, own.values.get(bus)));

/** A branch's label, or the name of the bus at which another element lies. */
function label(id) {
  if (!items.has(id)) return "";
  return id > 0 ? grid.label[items.get(id)] : `at ${busName(grid.from[items.get(id)])}`;
}

// The lists beside the map

function entry(name, detail, amount, choice) {
  const what = element("span", { className: "what" }, element("b", {}, name), element("small", {}, detail));
  const onclick = () => open(choice, { frames: true });
  return element("li", {}, element("button", { onclick }, what, element("span", { className: "amount" }, amount)));
}

const amountIn = (kind, key) => (layer[kind] && layer.values.get(key)?.words) ?? "";
const elementEntry = (id, amount = amountIn("elements", id)) => entry(title(id), label(id), amount, { element: id });
const busEntry = (bus, amount = amountIn("buses", bus)) => entry(busName(bus), "", amount, { bus: buses.id[bus] });
const setEntry = ([place, risk]) => entry(setName(place), `loses ${data.sets[place][1]} MW`, `${risk} MW`, { set: data.sets[place][0].join() });

/** A heading and its list, or nothing if the list is empty. */
function list(id, heading, entries) {
  return entries.length ? [element("h4", {}, heading), element("ol", { id }, ...entries)] : [];
}

const note = (...parts) => element("p", { className: "note" }, ...parts);
const command = (words, text) => (text ? [note(`${words}: `, element("code", {}, text))] : []);
const caution = () => (outlook.caution ? [note(`The sets' risks do not add up to the whole, as ${outlook.caution}.`)] : []);

function opening(words, ...facts) {
  const back = () => (history.state?.depth ? history.back() : open({}));
  const buttons = [["back", "← Back", back], ["close", "Close", () => open({ search: "" }, { frames: true })]];
  return [
    element("div", { className: "ways" }, ...buttons.map(([className, text, onclick]) => element("button", { className, onclick }, text))),
    element("h3", { tabIndex: -1 }, words),
    element("div", { id: "facts" }, ...facts.filter(Boolean).map((fact) => note(fact))),
  ];
}

function overview() {
  return [
    ...list("leaders", `${layer.title}, the largest first`, layer.listed.map((one) => (layer.buses ? busEntry(one) : elementEntry(one)))),
    ...(layer.isRough ? [note("Sampling error could explain each of these. A longer assessment would tell them apart.")] : []),
    ...list("worst", "Riskiest known sets, and their risk", outlook.sets.map(setEntry)),
    ...(outlook.sets.length ? caution() : []),
    ...(data.sets.length || layer.listed.length ? [] : command("No set is known yet", side.dataset.search)),
  ];
}

function aboutElement(id) {
  const own = outlook.elements[id] ?? {};
  const beside = map.bundles[items.get(id)].map((item) => grid.id[item]).filter((one) => one !== id);
  const unknown = outlook.isWhole ? "In no known set of up to three outages that has any risk here." : "In none of the sets on this page. The view set_risk has them all.";
  return [
    ...opening(title(id), label(id), ...factsOf(id)),
    ...list("partners", "Its partners, and the share of its losses in which each is out too", own.partners?.map(([other, share]) => elementEntry(other, share)) ?? []),
    ...command("To replay its heaviest sampled loss", own.replay),
    note(own.count ? `In ${counted(own.count, "known set")}.` : unknown),
    ...list("sets", "Its riskiest sets, and their risk", own.sets?.map(setEntry) ?? []),
    ...(own.sets ? caution() : []),
    ...list("beside", "In the same place", beside.map((other) => elementEntry(other))),
  ];
}

function aboutBus(bus) {
  return [
    ...opening(busName(bus), buses.site[bus] && `In substation ${buses.site[bus]}`, ...lossOf(bus)),
    ...list("members", "At this bus", itemsAt(bus).map((item) => elementEntry(grid.id[item]))),
  ];
}

function aboutSet(place) {
  const [[ids, lost], cascade] = [data.sets[place], data.cascades[place]];
  const reason = data.replay
    ? `Its cascade is left out, to keep the page small: only those of the riskiest ${counted(data.cascades.length, "set")} fit.`
    : "Its cascade cannot be shown, as this case's simulator records no events.";
  const course = cascade ? `, at ${counted(cascade.losing, "bus")}, after ${counted(cascade.trips.length, "trip")}` : "";
  return [
    ...opening(setName(place), `If nobody intervenes it loses ${lost} MW${course}.`, !cascade && reason),
    ...command("To replay it", data.replay && `${data.replay} ${ids.map((id) => data.words[id] ?? id).join(" ")}`),
    ...list("members", "The outages", ids.map((id) => elementEntry(id))),
    ...list("losses", "Buses that lose most", cascade?.worst.map(([bus, mw]) => busEntry(bus, `${mw} MW`)) ?? []),
    ...list("trips", "Relays trip, in this order", cascade?.trips.map((id, order) => elementEntry(id, `${cascade.times[order].toFixed(1)} s`)) ?? []),
  ];
}

/** The names that a reader may type for an item. Only a substation goes by the name of its bus too. */
function namesOf(item) {
  const [id, words] = [grid.id[item], grid.label[item]];
  const [, name, source = ""] = /^(.*?)(?: \((.*)\))?$/s.exec(words);
  const [from, to] = [grid.from[item], grid.to[item]].map((bus) => buses.id[bus]);
  if (id > 0) return [title(id), words, name, id, `${from}-${to}`, `${to}-${from}`];
  const isOwn = name.startsWith("substation ") || source !== buses.name[grid.from[item]];
  return [words, name, name.replace(/^\S+ /, ""), isOwn ? source : ""];
}

let search;
function matches(text) {
  search ??= new Search([
    ...grid.id.map((id, item) => ({ element: id, names: namesOf(item), about: [grid.from[item], grid.to[item]].map((bus) => buses.name[bus]) })),
    ...[...new Set([...grid.from, ...grid.to])].map((bus) => ({ bus, names: [`bus ${buses.id[bus]}`, buses.id[bus], buses.name[bus], buses.site[bus]] })),
  ]);
  const shares = outlook.layers[0].values;
  return search.find(text, ({ element }) => shares.get(element)?.rank ?? shares.size);
}

function results(found) {
  const count = found.length > MOST_FOUND ? `The first ${MOST_FOUND} of ${figure(found.length)} found` : `${found.length} found`;
  const entries = found.slice(0, MOST_FOUND).map((one) => (one.element ? elementEntry(one.element) : busEntry(one.bus)));
  return found.length ? list("found", count, entries) : [note("Nothing has that name.")];
}

// The map

/** Draw the layer, and mark a choice. Return the items that belong in view with it. */
function paint({ element: id, bus, set }) {
  const cascade = data.cascades[set];
  const own = bus !== undefined ? itemsAt(bus) : itemsOf(set !== undefined ? data.sets[set][0] : id ? [id] : []);
  const partners = itemsOf((outlook.elements[id]?.partners ?? []).map(([other]) => other));
  const pin = bus !== undefined ? { bus, words: busName(bus) } : id && { item: items.get(id), words: title(id) };
  byId("legend").hidden = Boolean(cascade);
  byId("cascade-legend").hidden = !cascade;
  if (cascade) {
    const losing = cascade.worst.map(([one]) => one);
    const trips = itemsOf(cascade.trips);
    map.paint([
      { buses: losing, radii: losing.map(() => 9), color: "#2b6cb066" },
      { items: trips, color: "#d92d20", width: 2.5 },
      { items: own, color: "#1c2530", width: 6 },
    ], own);
    return [...own, ...trips];
  }
  const bands = (layer.bands ?? []).map(({ color, width }) => ({ color, width, items: [] }));
  for (const [one, band] of layer.elements ?? []) if (items.has(one)) bands[band].items.push(items.get(one));
  const losses = layer.buses ?? [];
  map.paint([
    { lines: outlook.outlines, color: "#1f5fa6", width: 1.6 },
    { buses: losses.map(([one]) => one), radii: losses.map(([, size]) => 1.5 + 12 * size), color: "#2b6cb066" },
    ...bands,
    { items: partners, color: "#1d7f5c", width: 3 },
  ], own, pin);
  return [...own, ...partners];
}

function showLegend() {
  const swatch = (properties, words) => element("span", {}, element("i", properties), words);
  const keys = layer.bands?.map(({ color, label }) => swatch({ style: `color: ${color}` }, label));
  byId("bands").replaceChildren(element("span", {}, `${layer.title}:`), ...(keys ?? [swatch({ className: "disc" }, "by area of the disc")]));
  byId("hazard-legend").hidden = !outlook.outlines.length;
}

// The state

/** Make the whole page follow the state. Whatever an address names that this page lacks is passed over. */
function render() {
  const place = Math.max(0, data.outlooks.findIndex((one) => one.title === state.scenario));
  [picker.selectedIndex, outlook] = [place, data.outlooks[place]];
  for (const part of document.querySelectorAll("[data-outlook]")) part.hidden = Number(part.dataset.outlook) !== place;
  for (const link of document.querySelectorAll("nav a")) link.hidden = !document.querySelector(`${link.getAttribute("href")} > :not([hidden])`);
  byId("printed-scenario").textContent = outlook.title;
  if (!map) return [];
  for (const own of outlook.layers) {
    own.values ??= new Map((own.elements ?? own.buses).map(([key, , words, interval], rank) => [key, { words, interval, rank }]));
  }
  layer = outlook.layers.find((one) => one.key === state.layer) ?? outlook.layers[0];
  layerPicker.replaceChildren(...outlook.layers.map((own) => new Option(own.title, own.key, false, own === layer)));
  showLegend();
  if (query.value !== (state.search ?? "")) query.value = state.search ?? "";
  const id = items.has(Number(state.element)) ? Number(state.element) : undefined;
  const [bus, set] = [busPositions.get(`${state.bus}`), setPlaces.get(state.set)];
  chosen = id ? { element: id } : bus !== undefined ? { bus } : set !== undefined ? { set } : undefined;
  const found = !chosen && query.value.trim() ? matches(query.value) : undefined;
  const parts = id ? aboutElement(id) : bus !== undefined ? aboutBus(bus) : chosen ? aboutSet(set) : found ? results(found) : overview();
  side.replaceChildren(...parts);
  side.scrollTop = 0;
  return paint(chosen ?? found?.[0] ?? {});
}

let waiting = 0;
/** Write the state into the present entry of the history, or a new one. Its depth counts the choices that led to it. */
function keep(method = "replaceState", depth = history.state?.depth) {
  clearTimeout(waiting);
  state = { ...state, scenario: outlook.title, view: map?.viewWords };
  address.write(method, state, { depth, scroll: side?.scrollTop });
}

/** Browsers limit how often a page may write its address, which typing and dragging would pass. */
function keepSoon() {
  clearTimeout(waiting);
  waiting = setTimeout(keep, 150);
}

/** Choose an element, a bus, a set or nothing, as a step that Back undoes. */
function open(choice, { frames = false } = {}) {
  keep();
  state = { ...state, ...NOTHING, ...choice };
  const inView = render();
  if (frames) map.frame(inView);
  keep("pushState", (history.state.depth ?? 0) + 1);
  // The list that had the keyboard's focus is gone, so its successor takes it.
  if (frames) side.querySelector("h3, li button")?.focus({ preventScroll: true });
  // A choice on the map waits, so that the map stays under the second click of two.
  if (isNarrow()) setTimeout(() => byId("map").scrollIntoView(), frames ? 0 : 350);
}

function restore() {
  clearTimeout(waiting);
  state = address.read();
  render();
  if (!map) return;
  map.viewWords = state.view;
  side.scrollTop = history.state?.scroll ?? 0;
}

picker.onchange = () => {
  keep();
  state.scenario = data.outlooks[picker.selectedIndex].title;
  render();
  keep("pushState", 0);
};
if (map) {
  layerPicker.onchange = () => open({ layer: layerPicker.value, search: "" });
  map.onpick = ({ item, bus }) => open(item === undefined ? { bus: buses.id[bus] } : { element: grid.id[item] });
  map.onmove = keepSoon;
  query.oninput = () => {
    state = { ...state, ...NOTHING, search: query.value };
    map.reveal(render());
    keepSoon();
  };
  query.onkeydown = (event) => {
    const first = side.querySelector("#found button");
    if (!first || !["Enter", "ArrowDown"].includes(event.key)) return;
    event.preventDefault();
    event.key === "Enter" ? first.click() : first.focus();
  };
}
// A plain link to an anchor would replace the state in the address, and in a notebook's frame load the notebook itself.
for (const link of document.querySelectorAll("a[href^='#']")) {
  link.onclick = (event) => {
    event.preventDefault();
    keep();
    keep("pushState", 0);
    Object.assign(document.querySelector(link.getAttribute("href")), { tabIndex: -1 }).focus({ preventScroll: true });
    document.activeElement.scrollIntoView();
  };
}
addEventListener("popstate", restore);
restore();
