// The controls and boxes of the live page. All that they show comes from the frames, so a reload loses nothing.
const addRow = (parent) => add(parent, "div", { className: "controls" });
const addButton = (parent, textContent, onclick) => add(parent, "button", { textContent, onclick });
const addField = (parent, textContent, tag, properties) =>
  add(add(parent, "label", { textContent: `${textContent} ` }), tag, { ariaLabel: textContent, ...properties });

function addBox(parent, title, id) {
  const box = add(parent, "div", { className: "box", ...(id && { id }) });
  add(box, "h3", { textContent: title });
  return box;
}

function addLines(parent, title, id) {
  return add(addBox(parent, title), "pre", { id, tabIndex: 0 });
}

function addPicker(parent, label) {
  const picker = addField(parent, label, "select", {});
  setup.names.forEach((textContent, value) => add(picker, "option", { textContent, value }));
  return picker;
}

// Setting the same text again would end a selection in it.
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// Builds an element's children again, but only if what they show has changed.
function rebuild(element, data, build) {
  const shown = JSON.stringify(data);
  if (element.shown === shown) return;
  element.shown = shown;
  element.replaceChildren();
  build();
}

function addSwatch(parent, background, textContent, shape = "") {
  const item = add(parent, "span", {});
  add(item, "i", { className: shape }).style.background = background;
  item.append(textContent);
}

class Panel {
  constructor(picture, side, send, choose) {
    this.send = send;
    this.addKeys(picture);
    this.notice = add(side, "p", { id: "notice", role: "alert" });
    this.acting = []; // the controls that need a run that still goes
    if (!setup.real) this.addPace(addRow(addBox(side, "The run")));
    const box = addBox(side, setup.fleet ? "Feed it" : "Break it");
    const own = addRow(box);
    this.node = addPicker(own, "Node");
    this.node.onchange = () => choose(Number(this.node.value));
    if (setup.values) this.addValue(addRow(box));
    this.workers = addRow(side);
    if (!setup.fleet) {
      this.addFaults(box, own);
      this.faults = addLines(side, "Faults", "faults");
    }
    const node = addBox(side, "The chosen node", "node");
    this.title = node.firstChild;
    this.attributes = add(add(node, "div", { className: "scroll", tabIndex: 0 }), "table", {});
    this.idKey = add(node, "p", { className: "caption" });
    if (setup.fleet) return; // its nodes publish no more than that
    this.timers = addLines(side, "Its timers", "timers");
    this.messages = addLines(side, "Its last messages", "messages");
    this.log = addLines(picture.parentNode, "What the nodes logged, latest first", "log");
  }

  addKeys(picture) {
    this.nodeKey = add(picture, "p", { className: "key", id: "node-key" });
    this.dotKey = add(picture, "p", { className: "key", id: "message-key" });
    this.shows = addRow(picture);
    this.pickers = {};
    for (const [what, label] of [["colour", "Colour by"], ["label", "Label with"]]) {
      const onchange = ({ target }) => this.send(what, [], target.value);
      this.pickers[what] = addField(this.shows, label, "select", { onchange });
    }
  }

  addAction(row, label, what, nodes = () => []) {
    const button = addButton(row, label, () => this.send(what, nodes()));
    this.acting.push(button);
    return button;
  }

  // While someone types in it, the frames leave it alone.
  addNumber(row, label, what, unit) {
    const box = addField(row, label, "input", { type: "number", step: "any" });
    box.oninput = () => { box.isEdited = true; };
    box.onchange = () => {
      this.send(what, [], box.valueAsNumber / unit);
      box.isEdited = false;
    };
    box.onblur = () => { box.isEdited = false; };
    box.show = (value) => {
      const number = Number((value * unit).toPrecision(10));
      if (!box.isEdited && box.valueAsNumber !== number) box.value = number;
    };
    this.acting.push(box);
    return box;
  }

  addPace(row) {
    this.hold = this.addAction(row, "Pause", "hold");
    this.addAction(row, "One step", "step");
    this.speed = this.addNumber(row, "Speed", "speed", 1);
    this.speed.title = "Simulated seconds in a real one";
  }

  addValue(row) {
    const box = addField(row, "New value", "input", { size: 8 });
    const set = () => this.send("value", [Number(this.node.value)], box.value);
    box.onkeydown = ({ key }) => key === "Enter" && set();
    this.acting.push(box, addButton(row, "Set", set));
  }

  addFaults(box, own) {
    const [link, all] = [addRow(box), addRow(box)];
    const chosen = () => [Number(this.node.value)];
    this.addAction(own, "Crash", "crash", chosen);
    this.addAction(own, "Freeze", "pause", chosen);
    this.addAction(own, "Recover", "recover", chosen);
    const other = addPicker(link, "Its link to");
    other.value = Math.min(1, setup.names.length - 1);
    this.addAction(link, "Cut", "cut", () => [...chosen(), Number(other.value)]);
    this.addAction(link, "Mend", "mend", () => [...chosen(), Number(other.value)]);
    this.addAction(all, "Split off its half", "split", chosen);
    this.addAction(all, "Heal all", "heal");
    this.loss = this.addNumber(all, "More loss, %", "loss", 100);
  }

  tell(notice) {
    setText(this.notice, notice);
  }

  disable() {
    for (const control of [...this.acting, ...this.workers.children]) control.disabled = true;
  }

  show(frame, chosen) {
    this.showKeys(frame);
    this.showNode(frame.node.place === chosen ? frame.node : null, frame.down.includes(chosen));
    if (setup.fleet) return;
    if (this.hold) setText(this.hold, frame.held ? "Go on" : "Pause");
    this.speed?.show(frame.speed);
    this.loss.show(frame.loss);
    setText(this.faults, frame.faults.join("\n") || "None.");
    setText(this.log, [...frame.log, frame.id_key].filter(Boolean).join("\n"));
    this.showWorkers(frame.workers);
  }

  showKeys({ paint, kinds, offered, colour, label }) {
    const usual = setup.ids ? "report" : "state";
    const estimate = setup.fleet ? "estimate" : usual;
    rebuild(this.nodeKey, [colour, paint.low, paint.high, paint.classes, paint.members?.includes(null)], () => {
      if (paint.parts || paint.classes.length) add(this.nodeKey, "b", { textContent: colour || estimate });
      if (paint.parts) {
        add(this.nodeKey, "span", { textContent: paint.low });
        addSwatch(this.nodeKey, `linear-gradient(to right, ${[0, 0.25, 0.5, 0.75, 1].map(onScale)})`, paint.high, "scale");
      }
      paint.classes?.forEach((name, index) => addSwatch(this.nodeKey, NODE_COLOURS[index], name));
      if (paint.members?.includes(null)) addSwatch(this.nodeKey, UNKNOWN, "others");
      add(this.nodeKey, "span", { textContent: `◯ chosen  ✕ down${setup.fleet ? "" : "  ■ frozen  ┄ cut"}`, className: "signs" });
    });
    rebuild(this.dotKey, kinds, () => {
      if (kinds.length) add(this.dotKey, "b", { textContent: setup.real ? "messages, just after they arrive" : "messages" });
      kinds.forEach((name, kind) => addSwatch(this.dotKey, dotColour(kind), name, "dot"));
    });
    this.shows.hidden = !offered.length;
    for (const [what, shown, none] of [["colour", colour, estimate], ["label", label, "nothing"]]) {
      const picker = this.pickers[what];
      rebuild(picker, [offered, shown], () => {
        add(picker, "option", { textContent: `(${none})`, value: "" });
        for (const name of offered) add(picker, "option", { textContent: name, value: name });
        picker.value = shown;
      });
    }
  }

  showWorkers(workers) {
    workers.forEach(({ worker, state, restarts, remote }, place) => {
      const kill = this.workers.children[place] ?? addButton(this.workers, "", () => this.send("kill", [], worker));
      setText(kill, `Kill worker ${worker} (${state}, ${restarts} restarts)`);
      kill.disabled = remote;
    });
  }

  // Until the run has answered a new choice, `node` is null: the box must never show another node than the picker.
  showNode(node, isDown) {
    const absence = setup.fleet ? ", which is silent" : ", as it was when it crashed";
    setText(this.title, node ? `Node ${node.title}${isDown ? absence : ""}` : "The chosen node");
    const rows = node?.rows ?? [];
    rebuild(this.attributes, rows, () => {
      const heads = ["name", "value", ...(rows.some((row) => row[2]) ? ["if an id"] : [])];
      const head = this.attributes.createTHead().insertRow();
      for (const textContent of heads) add(head, "th", { textContent });
      const body = this.attributes.createTBody();
      for (const row of rows) {
        const cells = body.insertRow();
        heads.forEach((_, column) => { cells.insertCell().textContent = row[column]; });
      }
    });
    setText(this.idKey, node?.id_key ?? "");
    if (setup.fleet) return;
    setText(this.timers, node?.timers.join("\n") ?? "");
    setText(this.messages, node?.messages.join("\n") ?? "");
  }
}
