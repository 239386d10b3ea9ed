"use strict";
// Draws the charts. All share one range of time, which is kept in the address so that it can be sent on.

const data = JSON.parse(document.getElementById("data").textContent);
const SECOND = 1000;
const COLUMN = 3; // pixels
const TICKS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400].map((s) => s * SECOND);

const margin = (data.to - data.from) / 100;
const whole = [Math.floor(data.from - margin), Math.ceil(data.to + margin + Math.max(SECOND, data.step))];
const narrowest = Math.min(10 * Math.max(data.step, 50), whole[1] - whole[0]);
let [from, to] = whole;

for (const flow of data.flows) {
  let cell = 0;
  flow.times = flow.gaps.map((gap) => (cell += gap) * data.step);
}

const clockFormat = new Intl.DateTimeFormat("en-GB", {
  timeZone: data.zone, hourCycle: "h23", hour: "2-digit", minute: "2-digit", second: "2-digit", fractionalSecondDigits: 3,
});
const clock = (time, precision) => clockFormat.format(time).slice(0, precision < SECOND ? 12 : precision < 60 * SECOND ? 8 : 5);
const number = (value) => value.toLocaleString("en-GB");
const box = (x, y, width, height) => `M${x.toFixed(1)} ${y.toFixed(1)}h${width.toFixed(1)}v${height.toFixed(1)}h${(-width).toFixed(1)}z`;

function add(svg, name, attributes, text = "") {
  const element = svg.appendChild(document.createElementNS(svg.namespaceURI, name));
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

// The horizontal scale of one chart. A column is a whole number of cells.
function scaleOf(svg, step = data.step) {
  const left = svg.classList.contains("rate") ? 44 : 0;
  const width = Math.max(1, svg.clientWidth - left);
  return {
    left,
    width,
    column: Math.ceil((to - from) / (width / COLUMN) / step) * step,
    x: (time) => left + Math.round(width * Math.min(1, Math.max(0, (time - from) / (to - from)))),
    time: (event) => from + (to - from) * Math.min(1, Math.max(0, (event.clientX - svg.getBoundingClientRect().left - left) / width)),
  };
}

function drawTimes(svg, scale, y) {
  const tick = TICKS.find((each) => (scale.width * each) / (to - from) > 90) ?? TICKS.at(-1);
  for (let time = Math.ceil(from / tick) * tick; time < to; time += tick) {
    const x = scale.x(time);
    if (x > 20 && x < scale.left + scale.width - 25) add(svg, "text", { x, y, "text-anchor": "middle" }, clock(time, tick));
  }
}

// The columns in view, by their start. Rates and waits keep their greatest, and refusals add up.
function columnsOf(flow, length) {
  const columns = new Map();
  flow.times.forEach((time, at) => {
    if (time + data.step <= from || time >= to) return;
    const start = time - (time % length);
    if (!columns.has(start)) columns.set(start, { asked: 0, sent: 0, wait: 0, refused: 0 });
    const column = columns.get(start);
    for (const key of ["asked", "sent", "wait"]) column[key] = Math.max(column[key], flow[key][at]);
    column.refused += flow.refused[at];
  });
  return columns;
}

function drawRate(svg) {
  const flow = data.flows[svg.dataset.flow];
  const scale = scaleOf(svg);
  const columns = columnsOf(flow, scale.column);
  const budgets = flow.budget
    .map(([start, tps], at) => ({ start: at ? start : from, end: flow.budget[at + 1]?.[0] ?? to, tps }))
    .filter(({ start, end }) => start < to && end > from);
  const peak = Math.max(0, ...[...columns.values()].map(({ asked, sent }) => Math.max(asked, sent)));
  // A budget far above the traffic would flatten it, and is left off the top.
  const most = Math.max(4, peak, ...budgets.map(({ tps }) => (tps <= 20 * peak || !peak ? tps : 0)));
  const power = 10 ** Math.floor(Math.log10(most / 4));
  const tick = [1, 2, 5, 10].map((lead) => lead * power).find((each) => each * 5 >= most);
  const [top, floor] = [16, svg.clientHeight - 34];
  const y = (rate) => floor - ((floor - top) * rate) / (most * 1.06);

  for (let rate = 0; rate <= most * 1.06; rate += tick) {
    add(svg, "path", { class: "grid", d: `M${scale.left} ${y(rate)}h${scale.width}` });
    add(svg, "text", { x: scale.left - 6, y: y(rate) + 4, "text-anchor": "end" }, number(rate));
  }
  const shapes = { asked: "", sent: "", refused: "" };
  for (const [start, column] of columns) {
    const x = scale.x(start);
    const width = Math.max(1, scale.x(start + scale.column) - x);
    for (const key of ["asked", "sent"]) {
      if (column[key]) shapes[key] += box(x, floor, width, Math.min(-1, y(column[key]) - floor));
    }
    if (column.refused) shapes.refused += box(x, floor + 4, width, 8);
  }
  for (const [name, d] of Object.entries(shapes)) add(svg, "path", { class: name, d });
  const shown = budgets.filter(({ tps }) => tps <= most);
  add(svg, "path", { class: "budget", d: shown.map(({ start, end, tps }) => `M${scale.x(start)} ${y(tps)}H${scale.x(end)}`).join("") });
  if (budgets.length && !shown.length) {
    add(svg, "text", { x: scale.left + scale.width, y: 12, "text-anchor": "end" }, `↑ budget ${number(budgets.at(-1).tps)}`);
  }
  let labelled = -Infinity;
  for (const [time, action] of data.actions.filter(([time]) => from <= time && time <= to)) {
    const x = scale.x(time);
    add(svg, "path", { class: "action", d: box(x, 6, 1, floor - 6) });
    if (x - labelled > 50) add(svg, "text", { class: "action", x: (labelled = x) + 4, y: 14 }, action);
  }
  drawTimes(svg, scale, floor + 27);

  svg.describe = (time) => {
    const start = time - (time % scale.column);
    const column = columns.get(start) ?? { asked: 0, sent: 0 };
    const budget = budgets.find(({ end }) => time <= end);
    return [
      `${clock(start, scale.column)} to ${clock(start + scale.column, scale.column)}`,
      `Asked for ${number(column.asked)} a second`,
      `Sent ${number(column.sent)} a second`,
      budget && `Budget ${number(budget.tps)}`,
      column.refused && `Refused ${number(column.refused)}`,
      column.wait && `Longest wait ${number(column.wait)} ms`,
    ];
  };
}

// Each cell of a timeline has its main cause of lost time, and how many ninths of it were lost, rounded up.
function drawTimeline(svg) {
  const line = data.quoting[svg.dataset.quoting];
  const scale = scaleOf(svg, line.step);
  const height = svg.clientHeight - 4;
  const columns = new Map();
  [...line.lost].forEach((digit, at) => {
    const start = line.from + at * line.step - ((at * line.step) % scale.column);
    if (+digit > (columns.get(start)?.lost ?? 0)) columns.set(start, { lost: +digit, state: data.causes[line.causes[at]] });
  });
  const span = (start, end, y, tall) => box(scale.x(start), y, scale.x(Math.min(end, line.to)) - scale.x(start), tall);
  const shapes = { present: span(line.from, line.to, 4, height) };
  for (const [start, { lost, state }] of columns) {
    shapes[state] = (shapes[state] ?? "") + span(start, start + scale.column, 4 + height, (-height * lost) / 9);
  }
  shapes.stressed = line.stressed.map(([start, end]) => span(start, end, 0, 2)).join("");
  for (const [name, d] of Object.entries(shapes)) add(svg, "path", { class: name, d });

  svg.describe = (time) => {
    const column = columns.get(time - ((time - line.from) % scale.column));
    const state = time < line.from || time > line.to ? "outside the hours measured" : column?.state ?? "present";
    return [`${clock(time, scale.column)} ${state.replace("_", " ")}`, svg.getAttribute("aria-label")];
  };
}

function draw(svg) {
  svg.replaceChildren();
  if (svg.dataset.flow) drawRate(svg);
  else if (svg.dataset.quoting) drawTimeline(svg);
  else drawTimes(svg, scaleOf(svg), 13);
}

// There may be a thousand charts: the first are always drawn, and the rest when they come near the screen.
const charts = [...document.querySelectorAll("svg")];
const drawn = new Set(charts.slice(0, 30));
const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (isIntersecting) draw(target);
    drawn[isIntersecting ? "add" : "delete"](target);
  }
}, { rootMargin: "400px" });
charts.slice(30).forEach((svg) => watcher.observe(svg));

function within(start, end) {
  const length = Math.round(Math.min(whole[1] - whole[0], Math.max(narrowest, end - start)));
  const first = Math.round(Math.min(whole[1] - length, Math.max(whole[0], (start + end - length) / 2)));
  return [first, first + length];
}

function show() {
  const asked = /^#(\d+)-(\d+)$/.exec(location.hash);
  [from, to] = asked ? within(+asked[1], +asked[2]) : whole;
  const precision = (to - from) / 10;
  document.getElementById("range").textContent = `${clock(from, precision)} to ${clock(to, precision)}`;
  const [atStart, atEnd] = [from <= whole[0], to >= whole[1]];
  const disabled = { earlier: atStart, later: atEnd, in: to - from <= narrowest, out: atStart && atEnd, all: atStart && atEnd };
  for (const [id, value] of Object.entries(disabled)) document.getElementById(id).disabled = value;
  drawn.forEach(draw);
}

function zoom(start, end) {
  location.hash = within(start, end).join("-");
}

const moves = { earlier: [-0.5, -0.5], later: [0.5, 0.5], in: [0.25, -0.25], out: [-0.5, 0.5], all: [-1e9, 1e9] };
for (const [id, [left, right]] of Object.entries(moves)) {
  document.getElementById(id).onclick = () => zoom(from + left * (to - from), to + right * (to - from));
}

const tip = document.getElementById("tip");
for (const svg of charts.filter((each) => !each.classList.contains("axis"))) {
  let drag = null;
  svg.onpointerdown = (event) => {
    if (event.button) return;
    svg.setPointerCapture(event.pointerId);
    drag = { x: event.clientX, time: scaleOf(svg).time(event), mark: add(svg, "path", { class: "chosen" }) };
  };
  svg.onpointermove = (event) => {
    const scale = scaleOf(svg);
    const time = Math.floor(scale.time(event));
    drag?.mark.setAttribute("d", box(scale.x(drag.time), 0, scale.x(time) - scale.x(drag.time), svg.clientHeight));
    tip.textContent = svg.describe?.(time).filter(Boolean).join("\n");
    tip.hidden = false;
    const fits = event.clientX + tip.offsetWidth + 30 < innerWidth;
    tip.style.left = `${fits ? event.clientX + 14 : event.clientX - tip.offsetWidth - 14}px`;
    tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
  };
  svg.onpointerup = svg.onpointercancel = (event) => {
    if (event.type === "pointerup" && drag && Math.abs(event.clientX - drag.x) > 4) {
      const time = scaleOf(svg).time(event);
      zoom(Math.min(time, drag.time), Math.max(time, drag.time));
    }
    drag?.mark.remove();
    drag = null;
  };
  svg.onpointerleave = () => (tip.hidden = true);
  svg.ondblclick = () => zoom(...whole);
}

for (const link of document.querySelectorAll("td a")) {
  link.onclick = () => {
    const cards = [...document.querySelectorAll(".flow")];
    const card = cards.find((each) => each.dataset.name === link.closest("tr").dataset.session) ?? cards[0];
    card?.scrollIntoView({ block: "center" });
  };
}

addEventListener("hashchange", show);
addEventListener("resize", show);
matchMedia("print").addEventListener("change", () => charts.forEach(draw));
show();
