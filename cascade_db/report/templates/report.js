const { grid, scenarios, bands } = JSON.parse(document.getElementById("data").textContent);
const picker = document.getElementById("scenario");
const positions = new Map(grid.id.map((id, branch) => [id, branch]));
const percent = (share) => `${figure(100 * share)}%`;
let shares = new Map();

const map = new GridMap(document.getElementById("map"), grid, (branch) => {
  const share = shares.get(branch);
  if (!share) return ["In no known set"];
  return [`${percent(share)} of the known risk: ${figure(share * scenarios[picker.selectedIndex].known_mw)} MW`];
});

/** A list item that shows its branches on the map when clicked. */
function entry(ids, title, detail, amount) {
  const what = element("span", { className: "what" }, element("b", {}, title), element("small", {}, detail));
  const onclick = () => map.select(ids.map((id) => positions.get(id)));
  return element("li", {}, element("button", { onclick }, what, element("span", { className: "amount" }, amount)));
}

function showScenario() {
  const scenario = scenarios[picker.selectedIndex];
  shares = new Map(scenario.ids.map((id, place) => [positions.get(id), scenario.shares[place]]));
  const layers = bands.map(({ color, width }) => ({ color, width, branches: [] }));
  for (const [branch, share] of shares) layers[bands.findLastIndex((band) => share >= band.least)].branches.push(branch);
  map.paint(layers);
  document.getElementById("total").textContent = scenario.total;
  document.getElementById("branches").replaceChildren(
    ...scenario.branches.map(([id, share]) => entry([id], `Branch ${id}`, grid.label[positions.get(id)], percent(share))),
  );
  document.getElementById("worst").replaceChildren(
    ...scenario.sets.map(([ids, lost, risk]) => entry(ids, ids.join(" + "), `loses ${figure(lost)} MW`, `${figure(risk)} MW`)),
  );
}

picker.onchange = showScenario;
showScenario();
