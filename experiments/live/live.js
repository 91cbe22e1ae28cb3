// Joins the live page to its run: it sends what the person does, and shows each frame.
const SILENCE = 5; // seconds with no frame, after which the page no longer says that the run goes on
const header = document.querySelector("header");
const section = document.getElementById("network");
const picture = add(section, "div", {});
picture.append(section.querySelector(".caption"));
const report = add(header, "a", { textContent: "Open the report", href: `report${location.search}`, target: "_blank", hidden: true });
const socket = new WebSocket(`ws://${location.host}/${location.search}`);

// A tab keeps its own choices through a reload. The address tells one run from another.
const wishes = JSON.parse(sessionStorage.getItem(location.search)) ?? { choose: [[0], 0] };
const chosen = () => wishes.choose[0][0];
const frame = {};
let heard = performance.now();
let isDue = false;

function send(what, nodes = [], value = 0) {
  if (["choose", "colour", "label"].includes(what)) {
    wishes[what] = [nodes, value];
    sessionStorage.setItem(location.search, JSON.stringify(wishes));
  }
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ do: what, nodes, value }));
}

function choose(node) {
  if (node < 0) return; // nothing is drawn yet
  panel.node.value = node;
  send("choose", [node]);
  draw();
}

const network = new NetworkCanvas(picture, choose);
const panel = new Panel(picture, add(section, "aside", {}), send, choose);
panel.node.value = chosen();
section.after(document.querySelector("body > pre"));

function say(status, detail = "", good = true) {
  setText(header.querySelector("h1"), status);
  setText(header.querySelector("h1 + p"), detail);
  header.className = good ? "good" : "bad";
  document.title = `cliquegossip: ${status}`;
}

function draw() {
  isDue = false;
  if (frame.tiles) {
    for (const [key, text] of Object.entries(setup.fleet ? frame.tiles : { ...frame.tiles, right: frame.right })) {
      const tile = document.querySelector(`[data-key=${key}]`);
      tile.parentNode.hidden = text === null;
      setText(tile, text ?? "");
    }
    network.draw(frame, chosen());
    panel.show(frame, chosen());
  }
  if (frame.ended || socket.readyState === WebSocket.CLOSED) panel.disable();
}

function stairs(name, points, color) {
  return {
    name: name.replaceAll("&", "&amp;").replaceAll("<", "&lt;"), // Plotly reads tags
    x: points.map(([x]) => x),
    y: points.map(([, y]) => y),
    mode: "lines",
    line: { shape: "hv", color },
  };
}

function drawCourse(course) {
  const { title, lines, right, answer } = course;
  const plot = document.querySelector("#course .figure");
  document.getElementById("course").hidden = !lines.length;
  const shown = JSON.stringify(course);
  if (plot.shown === shown || !lines.length) return;
  plot.shown = shown;

  const traces = lines.map(([name, points], index) => stairs(name, points, dotColour(index)));
  if (answer) traces.push({ ...stairs(...answer), line: { shape: "hv", color: network.ink, dash: "dash" } });
  const type = title === "error" ? "log" : "linear";
  const layout = { ...plot.layout, yaxis: { ...plot.layout.yaxis, type, exponentformat: "power", title: { text: title } } };
  if (right.length) {
    traces.push({ ...stairs("nodes that have the answer", right, "#E69F00"), yaxis: "y2" });
    layout.yaxis2 = { overlaying: "y", side: "right", range: [-2, 102], ticksuffix: "%", automargin: true };
    Object.assign(layout.yaxis2, { tickmode: "linear", dtick: 25, fixedrange: true, showgrid: false, zeroline: false });
  }
  Plotly.react(plot, traces, { ...layout, showlegend: traces.length > 1 }, config);
}

socket.onopen = () => Object.entries(wishes).forEach(([what, [nodes, value]]) => send(what, nodes, value));

socket.onmessage = ({ data }) => {
  const { notice, course, ...news } = JSON.parse(data);
  heard = performance.now();
  Object.assign(frame, news);
  if (notice !== undefined) panel.tell(notice);
  if (frame.status) say(frame.status, frame.detail, frame.good);
  report.hidden = !frame.report;
  if (course) drawCourse(course);
  if (!isDue) requestAnimationFrame(draw);
  isDue = true;
};

socket.onclose = () => {
  if (setup.fleet) say("No longer looking on.", "The command that served this page has ended. The fleet does not need it.", false);
  else if (!frame.final) say("The run is gone.", "Its process has ended without a result, or can no longer be reached.", false);
  report.hidden = true;
  for (const picker of Object.values(panel.pickers)) picker.disabled = true;
  draw();
};

setInterval(() => {
  const seconds = Math.floor((performance.now() - heard) / 1000);
  const isExpected = socket.readyState === WebSocket.OPEN && frame.status && !frame.ended;
  if (isExpected && seconds >= SILENCE) say(`No word from the run for ${seconds} s.`, "It may be busy, or stopped.", false);
}, 1000);
addEventListener("resize", draw);
