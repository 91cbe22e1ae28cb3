"use strict";
const figures = JSON.parse(document.getElementById("figures").textContent);
const config = { responsive: true, displayModeBar: false, showTips: false };

function add(parent, tag, properties) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// A figure with `film` has a list of colours for its last trace at each recorded step.
function addPlayer(controls, plot, film) {
  const play = add(controls, "button", { textContent: "Play" });
  const slider = add(controls, "input", { type: "range", min: 0, max: film.length - 1, value: 0, ariaLabel: "Step" });
  const caption = add(controls, "output", {});
  let timer = null;
  const show = () => {
    const frame = film[slider.valueAsNumber];
    caption.textContent = `step ${frame.step.toLocaleString("en")}`;
    Plotly.restyle(plot, { "marker.color": [frame.values] }, plot.data.length - 1);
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
  const draw = (chosen) => {
    const { data, layout } = structuredClone(choices[chosen][1]);
    if (plot.clientWidth < 600) {
      for (const trace of data) {
        if (trace.marker?.colorbar) Object.assign(trace.marker.colorbar, { orientation: "h", y: 1, title: { text: "state", side: "top" } });
        if (trace.mode === "markers+text" && trace.x.length > 16) trace.mode = "markers";
        if (trace.marker?.colorbar) trace.marker.size *= 0.75;
      }
      if (layout.yaxis.scaleanchor) layout.height = 400;
      layout.font.size = 11;
      if (layout.showlegend && data.length < 12) layout.height += 10 * data.length; // the legend wraps
    }
    plot.style.height = `${layout.height}px`;
    Plotly.newPlot(plot, data, layout, config);
    buttons.forEach((button, index) => button.setAttribute("aria-pressed", index === chosen));
  };
  const buttons = choices.length < 2 ? [] : choices.map(([label], index) =>
    add(controls, "button", { textContent: label, onclick: () => draw(index) }));
  draw(0);
  if (choices[0][1].film) addPlayer(controls, plot, choices[0][1].film);
  const exports = add(controls, "span", { className: "export" });
  for (const format of ["svg", "png"]) {
    const options = { format, filename: name, width: 900, scale: format === "png" ? 3 : 1 };
    add(exports, "button", { textContent: format.toUpperCase(), onclick: () => Plotly.downloadImage(plot, options) });
  }
}
