const data = JSON.parse(document.getElementById("data").textContent);
const { grid, bands } = data;
const [picker, search, side] = ["scenario", "search", "side"].map((id) => document.getElementById(id));
const items = new Map(grid?.id.map((id, item) => [id, item]));
const itemsOf = (ids) => ids.flatMap((id) => [id, ...(data.opens[id] ?? [])]).filter((id) => items.has(id)).map((id) => items.get(id));
const counted = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : /(s|ch)$/.test(noun) ? "es" : "s"}`;
const MOST_FOUND = 30;

/** What the reader has chosen: an outlook, and perhaps an element's id and a set's place in `data.sets`. */
let state = { outlook: 0, element: null, set: null };
let [outlook, shares] = [data.outlooks[0], new Map()];

const map = grid && new GridMap(document.getElementById("map"), grid, (item) => facts(grid.id[item]));
const keep = remembering(() => state, (kept) => choose(kept));
const title = (id) => (items.has(id) ? map.title(items.get(id)) : `Branch ${id}`);
const label = (id) => (id > 0 && items.has(id) ? grid.label[items.get(id)] : "");
const setName = (place) => data.sets[place][0].map((id) => (id > 0 ? id : title(id))).join(" + ");

function facts(id) {
  const [share, chance] = [shares.get(id), outlook.chances[id]];
  return [
    ...(share ? [`${share.words} of ${outlook.whole}${share.interval && ` (${share.interval})`}`] : []),
    ...(chance ? [`Chance of failing: ${chance}`] : []),
  ];
}

function entry(name, detail, amount, onclick) {
  const what = element("span", { className: "what" }, element("b", {}, name), element("small", {}, detail));
  return element("li", {}, element("button", { onclick }, what, element("span", { className: "amount" }, amount)));
}

function elementEntry(id, detail = label(id), amount = shares.get(id)?.words ?? "") {
  return entry(title(id), detail, amount, () => go({ element: id, set: null }));
}

function setEntry([place, risk]) {
  return entry(setName(place), `loses ${data.sets[place][1]} MW`, `${risk} MW`, () => go({ set: place }));
}

/** A heading and its list, or nothing if the list is empty. */
function list(id, heading, entries) {
  return entries.length ? [element("h4", {}, heading), element("ol", { id }, ...entries)] : [];
}

const note = (...parts) => element("p", { className: "note" }, ...parts);
const caution = () => (outlook.caution ? [note(`The sets' risks do not add up to the whole, as ${outlook.caution}.`)] : []);
const heading = (words) => element("h3", { tabIndex: -1 }, words);
const back = (words, change) => element("button", { className: "back", onclick: () => go(change) }, `← ${words}`);

function overview() {
  const parts = [
    ...list("leaders", `Largest shares of ${outlook.whole}`, outlook.leaders.map((id) => elementEntry(id))),
    ...list("worst", "Riskiest sets, and their risk", outlook.sets.map(setEntry)),
    ...caution(),
  ];
  const unknown = note("No set is known yet: ", element("code", {}, side.dataset.search));
  return data.sets.length ? parts : [...parts, unknown];
}

function aboutElement(id) {
  const scenario = data.scenarios[outlook.scenario];
  const own = scenario.elements[id];
  const beside = items.has(id) ? map.bundles[items.get(id)].map((item) => grid.id[item]).filter((one) => one !== id) : [];
  const unknown = scenario.is_whole ? "In no known set of up to three outages." : "In none of the sets on this page. The view set_risk has them all.";
  const partner = ([other, count, risk]) => elementEntry(other, `${label(other)} in ${counted(count, "set")}`.trim(), `${risk} MW`);
  return [
    back("All elements", { element: null, set: null }),
    heading(title(id)),
    note([label(id), ...facts(id)].filter(Boolean).join(" · ")),
    note(own ? `In ${counted(own.count, "known set")}.` : unknown),
    ...list("sets", "Its riskiest sets, and their risk", own?.sets.map(setEntry) ?? []),
    ...list("partners", "Its partners, and the risk of the sets that they share", own?.partners.map(partner) ?? []),
    ...(own ? caution() : []),
    ...list("beside", "In the same place", beside.map((other) => elementEntry(other))),
  ];
}

function aboutSet(place) {
  const [[ids, lost], cascade] = [data.sets[place], data.cascades[place]];
  const parts = [
    back(state.element === null ? "All elements" : title(state.element), { set: null }),
    heading(setName(place)),
    note(`Loses ${lost} MW${cascade ? `, at ${counted(cascade.losing, "bus")}, after ${counted(cascade.trips.length, "trip")}` : ""}.`),
    ...list("members", "The outages", ids.map((id) => elementEntry(id))),
  ];
  if (data.replay && ids.every((id) => id > 0)) parts.push(note("To replay it: ", element("code", {}, `${data.replay} ${ids.join(" ")}`)));
  if (!cascade) return parts;
  const loss = ([bus, mw]) => entry(data.buses[bus], "", `${mw} MW`, () => map.show({ x: grid.x[bus], y: grid.y[bus], width: map.whole.width / 10, height: map.whole.height / 10 }));
  const trip = (id, order) => elementEntry(id, label(id), `${cascade.times[order].toFixed(1)} s`);
  return [...parts, ...list("losses", "Buses that lose most", cascade.worst.map(loss)), ...list("trips", "Relays trip, in this order", cascade.trips.map(trip))];
}

/** Every word of the query must be in the element's id, its label or the name of one of its buses. */
function matches(query) {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  const text = (item) => [map.title(item), grid.label[item], data.names[grid.from[item]], data.names[grid.to[item]]].join(" ").toLowerCase();
  const isExact = (item) => [`${grid.id[item]}`, map.title(item), grid.label[item]].some((name) => name.toLowerCase() === words.join(" "));
  const order = (item) => (isExact(item) ? -1 : (shares.get(grid.id[item])?.rank ?? shares.size));
  const found = map.everything.filter((item) => words.every((word) => text(item).includes(word)));
  return found.map((item) => [order(item), grid.id[item]]).sort(([a], [b]) => a - b).map(([, id]) => id);
}

function showMatches() {
  if (!search.value.trim()) return choose({});
  const found = matches(search.value);
  const count = found.length > MOST_FOUND ? `The first ${MOST_FOUND} of ${figure(found.length)} found` : `${found.length} found`;
  side.replaceChildren(...(found.length ? list("found", count, found.slice(0, MOST_FOUND).map((id) => elementEntry(id))) : [note("Nothing has that name.")]));
}

function paint() {
  const layers = bands.map(({ color, width }) => ({ color, width, branches: [] }));
  for (const [id, { band }] of shares) if (items.has(id)) layers[band].branches.push(items.get(id));
  const hazard = { lines: outlook.outlines, color: "#1f5fa6", width: 1.6 };
  const cascade = data.cascades[state.set];
  const ids = state.set !== null ? data.sets[state.set][0] : state.element !== null ? [state.element] : [];
  const partners = state.set === null ? (data.scenarios[outlook.scenario].elements[state.element]?.partners ?? []).map(([id]) => id) : [];
  document.getElementById("legend").hidden = Boolean(cascade);
  document.getElementById("cascade-legend").hidden = !cascade;
  document.getElementById("hazard-legend").hidden = !outlook.outlines.length;
  document.getElementById("whole").textContent = outlook.whole;
  map.select(itemsOf([...ids, ...partners, ...(cascade?.trips ?? [])]));
  map.selected = itemsOf(ids);
  if (!cascade) return map.paint([hazard, ...layers, { branches: itemsOf(partners), color: "#1d7f5c", width: 3 }]);
  const buses = cascade.worst.map(([bus]) => bus);
  map.paint([
    { buses, radii: buses.map(() => 9), color: "#2b6cb066" },
    { branches: itemsOf(cascade.trips), color: "#d92d20", width: 2.5 },
    { branches: itemsOf(ids), color: "#1c2530", width: 6 },
  ]);
}

/** Make the whole page follow the state. */
function choose(change) {
  state = { ...state, ...change };
  picker.selectedIndex = state.outlook;
  outlook = data.outlooks[state.outlook];
  shares = new Map(outlook.shares.map(([id, band, words, interval], rank) => [id, { band, words, interval, rank }]));
  for (const part of document.querySelectorAll("[data-outlook]")) part.hidden = Number(part.dataset.outlook) !== state.outlook;
  for (const link of document.querySelectorAll("nav a")) link.hidden = !document.querySelector(`${link.getAttribute("href")} > :not([hidden])`);
  document.getElementById("printed-scenario").textContent = picker.value;
  if (!map) return;
  search.value = "";
  side.replaceChildren(...(state.set !== null ? aboutSet(state.set) : state.element !== null ? aboutElement(state.element) : overview()));
  side.scrollTop = 0;
  paint();
}

/** Choose as the reader does. The list that had the keyboard's focus is gone, so its successor takes it. */
function go(change) {
  choose(change);
  keep();
  side.querySelector("h3, li button")?.focus({ preventScroll: true });
}

picker.onchange = () => {
  choose({ outlook: picker.selectedIndex });
  keep();
};
if (map) {
  map.onpick = (item) => item >= 0 && go({ element: grid.id[item], set: null });
  search.oninput = showMatches;
  search.onkeydown = (event) => {
    const first = side.querySelector("#found button");
    if (!first || !["Enter", "ArrowDown"].includes(event.key)) return;
    event.preventDefault();
    event.key === "Enter" ? first.click() : first.focus();
  };
}
// In a notebook's frame, a link to an anchor would load the notebook itself.
if (location.href === "about:srcdoc") {
  for (const link of document.querySelectorAll("nav a")) {
    link.onclick = (event) => {
      event.preventDefault();
      document.querySelector(link.getAttribute("href")).scrollIntoView();
    };
  }
}
choose({});
