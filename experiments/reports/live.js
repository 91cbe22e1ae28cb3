const [plot, course] = ["#network", "#course"].map((name) => document.querySelector(`${name} .figure`));
const { names, edges, speed, real } = figures.network[0][1].live;
const socket = new WebSocket(location.href.replace("http", "ws"));
const send = (what, nodes = [], value = 0) => socket.send(JSON.stringify({ do: what, nodes, value }));
const panel = add(document.getElementById("network"), "aside", {});
const row = () => add(panel, "div", { className: "controls" });
const button = (parent, textContent, onclick) => add(parent, "button", { textContent, onclick });
const field = (parent, textContent, tag, properties) =>
  add(add(parent, "label", { textContent }), tag, { ariaLabel: textContent.trim(), ...properties });

function picker(parent, label) {
  const select = field(parent, label, "select", {});
  names.forEach((textContent, value) => add(select, "option", { textContent, value }));
  return select;
}

function nearestHalf(node) {
  const half = new Set([node]);
  for (const one of half) for (const edge of edges) if (edge.includes(one)) edge.forEach((end) => half.size < names.length >> 1 && half.add(end));
  return [...half];
}

const [pace, own, link, all, workers] = [row(), row(), row(), row(), row()];
if (!real) {
  button(pace, "Pause or go on", () => send("hold"));
  button(pace, "One step", () => send("step"));
  field(pace, "Speed ", "input", { type: "number", step: "any", value: speed, onchange: (e) => send("speed", [], +e.target.value) });
}
const [node, other] = [picker(own, "Node "), picker(link, "Its link to ")];
node.onchange = () => send("choose", [+node.value]);
plot.on("plotly_click", ({ points }) => { node.value = points[0].pointNumber; node.onchange(); });
for (const [label, what] of [["Crash", "crash"], ["Freeze", "pause"], ["Recover", "recover"]]) button(own, label, () => send(what, [+node.value]));
for (const label of ["Cut", "Mend"]) button(link, label, () => send(label.toLowerCase(), [+node.value, +other.value]));
button(all, "Split off its half", () => send("partition", nearestHalf(+node.value)));
button(all, "Heal all", () => { loss.value = 0; send("heal"); });
const loss = field(all, "More loss, % ", "input", { type: "number", min: 0, max: 100, value: 0, onchange: () => send("loss", [], loss.value / 100) });
const texts = ["faults", "node", "log"].map((id) => add(panel, "pre", { id, tabIndex: 0, ariaLabel: id }));

Plotly.Plots.resize(plot);
const past = [];
let [latest, low, high] = [null, Infinity, -Infinity];
socket.onmessage = ({ data }) => {
  if (!latest) requestAnimationFrame(draw);
  latest = JSON.parse(data);
};
socket.onclose = () => panel.querySelectorAll("button, input, select").forEach((control) => { control.disabled = true; });

function draw() {
  const frame = latest;
  latest = null;
  const known = frame.values.filter((x) => x !== null);
  [low, high] = [Math.min(low, ...known), Math.max(high, ...known)];
  showScene(plot, frame, { "marker.cmin": low, "marker.cmax": high });
  document.querySelector("h1").textContent = frame.status;
  for (const [key, text] of Object.entries(frame.tiles)) document.querySelector(`[data-key=${key}]`).textContent = text;
  for (const text of texts) text.textContent = frame[text.id].join("\n");
  frame.workers.forEach(({ worker, state, restarts, remote }, place) => {
    const kill = workers.children[place] ?? button(workers, "", () => send("kill", [], worker));
    Object.assign(kill, { textContent: `Kill worker ${worker} (${state}, ${restarts} restarts)`, disabled: remote });
  });
  if (past.at(-1)?.seconds === frame.seconds) return;
  if (past.push(frame) > 400) past.splice(0, 400, ...past.filter((_, place) => place < 400 && place % 2 === 0));
  const judged = frame.error !== null;
  const lines = judged ? [past.map((one) => one.error)] : frame.values.slice(0, 12).map((_, n) => past.map((one) => one.values[n]));
  const yaxis = { ...course.layout.yaxis, type: judged ? "log" : "linear", exponentformat: "power", title: { text: judged ? "error" : "reports" } };
  Plotly.react(course, lines.map((y) => ({ x: past.map((one) => one.seconds), y, mode: "lines" })), { ...course.layout, yaxis });
}
