"use strict";
const figures = JSON.parse(document.getElementById("figures").textContent);
const config = { responsive: true, displayModeBar: false, showTips: false };

function add(parent, tag, properties) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// A network's traces are its cliques, links, cut links and nodes.
function showScene(plot, scene) {
  const nodes = plot.data[3];
  const places = scene.positions ?? nodes.x.map((x, node) => [x, nodes.y[node]]);
  const path = (links, axis) => links.flatMap(([u, v]) => [places[u][axis], places[v][axis], null]);
  const links = scene.edges ?? figures.network[0][1].edges;
  const isCut = ([u, v]) => (scene.cuts ?? []).some((side) => side.includes(u) !== side.includes(v)) || scene.drops?.includes(`${u} ${v}`);
  for (const [axis, name] of ["x", "y"].entries()) {
    plot.data[1][name] = path(links.filter((link) => !isCut(link)), axis);
    plot.data[2][name] = path(links.filter(isCut), axis);
    nodes[name] = places.map((place) => place[axis]);
  }
  const symbols = places.map((_, node) => scene.down?.includes(node) ? "x" : scene.paused?.includes(node) ? "square" : "circle");
  Plotly.restyle(plot, { x: [nodes.x], "marker.color": [scene.values], "marker.symbol": [symbols] }, 3);
}

// The colours that a dark page swaps.
const DARK = {
  "#0072B288": "#56B4E9AA",
  "#FFFFFFCC": "#15191C",
  "#222222": "#DDE2E6",
  "#E8EBEE": "#30373D",
  "#C5CCD2": "#4A545C",
  "#D5E6F2": "#27455C",
};
const LIGHT = Object.fromEntries(Object.entries(DARK).map(([light, dark]) => [dark, light]));
const isDark = () => matchMedia("(prefers-color-scheme: dark)").matches;

function recoloured({ data, layout }, swaps, background) {
  const swap = (_, value) => (typeof value === "string" && Object.hasOwn(swaps, value) ? swaps[value] : value);
  const copy = JSON.parse(JSON.stringify({ data, layout }), swap);
  copy.layout.paper_bgcolor = background;
  copy.layout.plot_bgcolor = background;
  return copy;
}

function themed(figure) {
  const copy = recoloured(figure, isDark() ? DARK : {}, getComputedStyle(document.body).backgroundColor);
  // Under a finger a drag must scroll the page, and not zoom the chart.
  if (matchMedia("(pointer: coarse)").matches) copy.layout.dragmode = false;
  return copy;
}

function fitToPhone(data, layout) {
  for (const trace of data) {
    if (trace.mode === "markers+text" && trace.x.length > 16) trace.mode = "markers";
    if (trace.marker?.colorbar) {
      Object.assign(trace.marker.colorbar, { orientation: "h", y: 1, title: { text: "state", side: "top" } });
      trace.marker.size *= 0.75;
    }
  }
  if (layout.yaxis.scaleanchor) layout.height = 400;
  layout.font.size = 11;
  if (layout.showlegend && data.length < 12) layout.height += 10 * data.length; // the legend wraps
}

// Each axis goes back to the range that the figure asks for, or else finds its own.
function resetZoom(plot, layout) {
  const changes = {};
  for (const axis of ["xaxis", "yaxis"]) {
    const range = layout[axis].range;
    if (range) changes[`${axis}.range`] = [...range];
    else changes[`${axis}.autorange`] = true;
  }
  Plotly.relayout(plot, changes);
}

// A saved figure is light, whatever the page is.
function save(plot, format, title) {
  const filename = title.trim().toLowerCase().replace(/\W+/g, "-");
  const size = { width: 900, height: plot.layout.height, scale: format === "png" ? 3 : 1 };
  Plotly.downloadImage(recoloured(plot, LIGHT, "#FFFFFF"), { format, filename, ...size });
}

function addPlayer(controls, plot, film) {
  const play = add(controls, "button", { textContent: "Play" });
  const slider = add(controls, "input", { type: "range", min: 0, max: film.length - 1, value: 0, ariaLabel: "Time" });
  const caption = add(controls, "output", {});
  let timer = null;
  const show = () => {
    const frame = film[slider.valueAsNumber];
    caption.textContent = frame.label ?? `step ${frame.step.toLocaleString("en")}`;
    showScene(plot, frame);
  };
  const pause = () => {
    clearInterval(timer);
    timer = null;
    play.textContent = "Play";
  };
  slider.oninput = () => { pause(); show(); };
  play.onclick = () => {
    if (timer) return pause();
    if (slider.value === slider.max) slider.value = 0;
    play.textContent = "Pause";
    timer = setInterval(() => { slider.stepUp(); show(); if (slider.value === slider.max) pause(); }, 120);
  };
  show();
}

for (const [name, choices] of Object.entries(figures)) {
  const section = document.getElementById(name);
  const controls = section.querySelector(".controls");
  const plot = section.querySelector(".figure");
  let shown = 0;
  const draw = (chosen) => {
    const { data, layout } = themed(choices[chosen][1]);
    shown = chosen;
    if (plot.clientWidth < 600) fitToPhone(data, layout);
    plot.style.height = `${layout.height}px`;
    Plotly.newPlot(plot, data, layout, config);
    buttons.forEach((button, index) => button.setAttribute("aria-pressed", index === chosen));
  };
  const buttons = choices.length < 2 ? [] : choices.map(([label], index) =>
    add(controls, "button", { textContent: label, onclick: () => draw(index) }));
  draw(0);
  if (choices[0][1].film?.length > 1) addPlayer(controls, plot, choices[0][1].film);
  const exports = add(controls, "span", { className: "export" });
  add(exports, "button", { textContent: "Reset zoom", onclick: () => resetZoom(plot, choices[shown][1].layout) });
  const title = () => `${section.querySelector("h2").textContent || name} ${choices[shown][0]}`;
  for (const format of ["svg", "png"]) {
    add(exports, "button", { textContent: format.toUpperCase(), onclick: () => save(plot, format, title()) });
  }
}
