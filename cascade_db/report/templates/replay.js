const { grid, steps } = JSON.parse(document.getElementById("data").textContent);
const [slider, play, status, list] = ["step", "play", "status", "steps"].map((id) => document.getElementById(id));
const last = steps.length - 1;

const positions = new Map(grid?.id.map((id, branch) => [id, branch]));
const opened = steps.map((step) => step.opened.map((id) => positions.get(id)).filter((branch) => branch !== undefined));
const map = grid && new GridMap(document.getElementById("map"), grid, (branch) => {
  const step = opened.findIndex((branches) => branches.includes(branch));
  return step < 0 ? [] : [step ? `Trips at ${steps[step].time}` : "Initiating outage"];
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

const keep = remembering(() => ({ step: slider.valueAsNumber }), ({ step }) => jumpTo(step));
addEventListener("pagehide", () => pause());

function goTo(step) {
  step = Math.max(0, Math.min(last, step));
  slider.value = step;
  status.textContent = `Step ${step} of ${last}: ${steps[step].total}`;
  [...list.children].forEach((item, index) => item.classList.toggle("current", index === step));
  list.scrollTop = list.children[step].offsetTop - list.clientHeight / 2;
  const lost = [...lossesUntil(step)].filter(([, mw]) => mw > 0);
  map?.paint([
    { buses: lost.map(([bus]) => bus), radii: lost.map(([, mw]) => 14 * Math.sqrt(mw / mostLost)), color: "#2b6cb066" },
    { branches: opened.slice(1, step).flat(), color: "#f0a23b", width: 3 },
    { branches: opened[0], color: "#1c2530", width: 6 },
    { branches: step ? opened[step] : [], color: "#d92d20", width: 7 },
  ]);
}

let timer = 0;
function pause() {
  clearInterval(timer);
  timer = 0;
  play.textContent = "Play";
}

play.onclick = () => {
  if (timer) return pause();
  if (slider.valueAsNumber === last) goTo(0);
  play.textContent = "Pause";
  timer = setInterval(() => {
    goTo(slider.valueAsNumber + 1);
    keep();
    if (slider.valueAsNumber === last) pause();
  }, Math.max(150, Math.min(900, 20000 / steps.length)));
};

function jumpTo(step) {
  pause();
  goTo(step);
  keep();
}
slider.oninput = () => jumpTo(slider.valueAsNumber);
document.getElementById("back").onclick = () => jumpTo(slider.valueAsNumber - 1);
document.getElementById("next").onclick = () => jumpTo(slider.valueAsNumber + 1);
[...list.children].forEach((item, step) => (item.onclick = () => jumpTo(step)));
goTo(0);
