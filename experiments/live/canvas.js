// Draws the network of the live page. `setup` has the names, the places and the links at the start.
const NODE_COLOURS = ["#56B4E9", "#E69F00", "#009E73", "#CC79A7", "#F0E442", "#0072B2", "#D55E00", "#7B3294"];
const DOT_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#B8860B", "#7B3294", "#17BECF", "#8C564B"];
const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const UNKNOWN = "#8A939B";
const CUT = "#D55E00";
const FEW = 60; // nodes, which are drawn with their names

// The kinds of message beyond the list of colours get hues far apart.
const dotColour = (kind) => DOT_COLOURS[kind] ?? `hsl(${kind * 137.5} 60% 45%)`;

function onScale(part) {
  const at = part * (VIRIDIS.length - 1);
  const low = Math.min(Math.floor(at), VIRIDIS.length - 2);
  return `rgb(${VIRIDIS[low].map((x, k) => Math.round(x + (at - low) * (VIRIDIS[low + 1][k] - x)))})`;
}

function nodeColour(paint, node) {
  if (paint.parts) return paint.parts[node] === null ? UNKNOWN : onScale(paint.parts[node]);
  return paint.members.length ? (NODE_COLOURS[paint.members[node]] ?? UNKNOWN) : NODE_COLOURS[0];
}

class NetworkCanvas {
  constructor(parent, choose) {
    this.canvas = add(parent, "canvas", { role: "img", ariaLabel: "The network" });
    this.pen = this.canvas.getContext("2d");
    this.bounds = [Infinity, Infinity, -Infinity, -Infinity]; // they only grow, so that moving nodes are seen to move
    this.points = [];
    this.canvas.onclick = (event) => choose(this.nearest(event));
    this.canvas.onmousemove = (event) => { this.canvas.title = `node ${setup.names[this.nearest(event)]}`; };
  }

  nearest({ offsetX, offsetY }) {
    const distances = this.points.map(([x, y]) => Math.hypot(x - offsetX, y - offsetY));
    return distances.indexOf(Math.min(...distances));
  }

  // Turns the nodes' places into points on the canvas.
  fit(places) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    this.canvas.width = width * devicePixelRatio;
    this.canvas.height = height * devicePixelRatio;
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    const room = Math.sqrt((width * height) / places.length); // for each node
    this.radius = places.length > FEW ? Math.max(2, Math.min(8, room / 4)) : Math.max(7, Math.min(22, room / 10));

    const xs = places.map(([x]) => x);
    const ys = places.map(([, y]) => y);
    const left = Math.min(this.bounds[0], ...xs);
    const bottom = Math.min(this.bounds[1], ...ys);
    const right = Math.max(this.bounds[2], ...xs);
    const top = Math.max(this.bounds[3], ...ys);
    this.bounds = [left, bottom, right, top];
    const narrowing = setup.axes === "degrees" ? Math.max(0.2, Math.cos(((top + bottom) * Math.PI) / 360)) : 1;
    const margin = this.radius + 24; // for the labels
    const across = (width - 2 * margin) / ((right - left) * narrowing || 1e-300);
    const scale = Math.min(across, (height - 2 * margin) / (top - bottom || 1e-300));
    this.points = places.map(([x, y]) => [
      width / 2 + (x - (left + right) / 2) * narrowing * scale,
      height / 2 - (y - (top + bottom) / 2) * scale,
    ]);
  }

  draw(frame, chosen) {
    this.ink = getComputedStyle(document.body).color;
    this.paper = getComputedStyle(document.body).backgroundColor;
    this.fit(frame.positions ?? setup.positions);
    if (!frame.edges) this.drawCliques();
    this.drawLinks(frame);
    this.drawDots(frame.flying);
    const down = new Set([...frame.down, ...frame.evicted]);
    const frozen = new Set(frame.paused);
    this.points.forEach((_, node) => this.drawNode(node, nodeColour(frame.paint, node), down.has(node), frozen.has(node)));
    this.drawRing(chosen);

    this.written = [];
    const named = this.points.length > FEW ? [] : this.points.keys();
    for (const node of new Set([chosen, ...named])) {
      const id = setup.ids && String(setup.ids[node]) !== setup.names[node] ? ` (id ${setup.ids[node]})` : "";
      this.write(node, setup.names[node] + id, -1, node === chosen);
      const absence = frame.evicted.includes(node) ? "evicted" : "down";
      this.write(node, down.has(node) ? absence : frame.labels?.[node], 1, true);
    }
  }

  trace(runs) {
    this.pen.beginPath();
    for (const [first, ...rest] of runs) {
      this.pen.moveTo(...this.points[first]);
      for (const node of rest) this.pen.lineTo(...this.points[node]);
    }
  }

  stroke(colour, width, dashes = []) {
    this.pen.strokeStyle = colour;
    this.pen.lineWidth = width;
    this.pen.setLineDash(dashes);
    this.pen.stroke();
  }

  fill(colour) {
    this.pen.fillStyle = colour;
    this.pen.fill();
  }

  circle([x, y], radius) {
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
  }

  drawCliques() {
    this.trace(setup.cliques);
    this.fill("#56B4E922");
  }

  drawLinks(frame) {
    const sides = frame.cuts.map((side) => new Set(side));
    const drops = new Set(frame.drops);
    const isCut = ([u, v]) => sides.some((side) => side.has(u) !== side.has(v)) || drops.has(`${u} ${v}`);
    const links = frame.edges ?? setup.edges;
    const dropped = frame.drops.map((pair) => pair.split(" ").map(Number)).filter((pair) => pair.length === 2);
    this.trace(links.filter((link) => !isCut(link)));
    this.stroke(this.points.length > FEW ? "#8A939B55" : "#8A939BAA", 1);
    this.trace([...links.filter(isCut), ...dropped]);
    this.stroke(CUT, 2, [4, 4]);
  }

  drawDots(dots) {
    for (const [from, to, part, kind] of dots) {
      const [x, y] = this.points[from].map((start, axis) => start + part * (this.points[to][axis] - start));
      const size = Math.max(2.5, Math.min(7, this.radius / 2)); // a diamond, so that it is not taken for a node
      this.pen.beginPath();
      for (const corner of [[x - size, y], [x, y - size], [x + size, y], [x, y + size]]) this.pen.lineTo(...corner);
      this.fill(dotColour(kind));
    }
  }

  drawNode(node, colour, isDown, isFrozen) {
    const { pen, radius } = this;
    const [x, y] = this.points[node];
    if (isFrozen) {
      pen.beginPath();
      pen.rect(x - radius, y - radius, 2 * radius, 2 * radius);
    } else {
      this.circle([x, y], radius);
    }
    this.fill(isDown ? this.paper : colour);
    if (radius > 5) this.stroke(isDown ? CUT : this.paper, 1.5);
    if (!isDown) return;
    const arm = Math.max(3, 0.55 * radius);
    pen.beginPath();
    for (const slope of [arm, -arm]) {
      pen.moveTo(x - arm, y - slope);
      pen.lineTo(x + arm, y + slope);
    }
    this.stroke(CUT, 2.5);
  }

  drawRing(node) {
    this.circle(this.points[node], this.radius + 4);
    this.stroke(this.ink, 3);
  }

  // Writes above a node (side -1) or below it (1), unless that would cover what has been written.
  write(node, text, side, bold) {
    if (!text) return;
    const pen = this.pen;
    pen.font = `${bold ? "600 " : ""}${this.radius > 12 ? 14 : 11}px system-ui, sans-serif`;
    const half = pen.measureText(text).width / 2;
    const x = Math.max(half, Math.min(this.canvas.clientWidth - half, this.points[node][0]));
    const y = this.points[node][1] + side * (this.radius + 14);
    if (this.written.some(([atX, atY, atHalf]) => Math.abs(atX - x) < half + atHalf && Math.abs(atY - y) < 12)) return;
    const liesOn = ([atX, atY]) => Math.abs(atX - x) < half + this.radius / 2 && Math.abs(atY - y) < this.radius + 3;
    if (!bold && this.points.some(liesOn)) return; // it would pass for that node's name
    this.written.push([x, y, half]);
    Object.assign(pen, { textAlign: "center", textBaseline: "middle", strokeStyle: this.paper, lineWidth: 3, fillStyle: this.ink });
    pen.setLineDash([]);
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }
}
