const { grid, steps } = JSON.parse(byId("data").textContent);
const [slider, play, status, list] = ["step", "play", "status", "steps"].map(byId);
const last = steps.length - 1;

const items = new Map(grid?.id.map((id, item) => [id, item]));
const opened = steps.map((step) => step.opened.filter((id) => items.has(id)).map((id) => items.get(id)));
const map = grid && new GridMap(byId("map"), grid, (item) => {
  const step = steps[opened.findIndex((own) => own.includes(item))];
  return step ? [{ earlier: "Out before", outage: "Initiating outage", trip: `Trips at ${step.time}` }[step.kind]] : [];
});

/** MW lost by bus position, up to and including a step. */
function lossesUntil(end) {
  const lost = new Map();
  for (const step of steps.slice(0, end + 1)) {
    step.buses.forEach((bus, entry) => lost.set(bus, (lost.get(bus) ?? 0) + step.shed_mw[entry]));
  }
  return lost;
}
const mostLost = [...lossesUntil(last).values()].reduce((a, b) => Math.max(a, b), 0);

function show(step) {
  step = Math.max(0, Math.min(last, step));
  slider.value = step;
  status.textContent = `Step ${step} of ${last}: ${steps[step].total}`;
  [...list.children].forEach((item, index) => item.classList.toggle("current", index === step));
  const current = list.children[step];
  list.scrollTop = current.offsetTop - Math.max(0, list.clientHeight - current.offsetHeight) / 2;
  if (!map) return;
  const sofar = (kind) => opened.slice(0, step + 1).filter((_, index) => steps[index].kind === kind).flat();
  const lost = [...lossesUntil(step)].filter(([, mw]) => mw > 0);
  map.frame(opened.slice(0, step + 1).flat());
  map.paint([
    { buses: lost.map(([bus]) => bus), radii: lost.map(([, mw]) => 14 * Math.sqrt(mw / mostLost)), color: "#2b6cb066" },
    { items: sofar("earlier"), color: "#7b4fa3", width: 4 },
    { items: sofar("trip"), color: "#f0a23b", width: 3 },
    { items: sofar("outage"), color: "#1c2530", width: 6 },
    { items: steps[step].kind === "trip" ? opened[step] : [], color: "#d92d20", width: 7 },
  ]);
}

let timer = 0;
function pause() {
  clearInterval(timer);
  timer = 0;
  play.textContent = "Play";
  address.write("replaceState", { step: slider.value });
}

function jumpTo(step) {
  show(step);
  pause();
  byId("stage").scrollIntoView({ block: "nearest" });
}

play.onclick = () => {
  if (timer) return pause();
  jumpTo(slider.valueAsNumber % last || 0);
  play.textContent = "Pause";
  timer = setInterval(() => {
    show(slider.valueAsNumber + 1);
    if (slider.valueAsNumber === last) pause();
  }, Math.max(150, Math.min(900, 20000 / steps.length)));
};
slider.oninput = () => show(slider.valueAsNumber);
slider.onchange = () => jumpTo(slider.valueAsNumber);
byId("back").onclick = () => jumpTo(slider.valueAsNumber - 1);
byId("next").onclick = () => jumpTo(slider.valueAsNumber + 1);
[...list.children].forEach((item, step) => (item.onclick = () => jumpTo(step)));

const restore = () => show(parseInt(address.read().step) || 0);
addEventListener("popstate", restore);
restore();
