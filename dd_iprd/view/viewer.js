// The 3D viewer: a stage with its controls, and the frames that viewer.py packs. Names stay text.

const FRAME_MILLISECONDS = 100;
const ARRAYS = { u1: Uint8Array, u2: Uint16Array, u4: Uint32Array, f4: Float32Array, f8: Float64Array };
const SIDES = {
  front: null, "+x": [1, 0, 0], "−x": [-1, 0, 0], "+y": [0, 1, 0], "−y": [0, -1, 0], "+z": [0, 0, 1], "−z": [0, 0, -1],
};
const NO_WEBGL = "The 3D view needs WebGL 2, which this browser lacks or has turned off. Turn on its graphics "
  + "acceleration, use another browser, or draw a picture with `dd-iprd report FILE --output picture.png`.";

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function bytesOf(base64) {
  const letters = atob(base64), bytes = new Uint8Array(letters.length);
  for (let k = 0; k < letters.length; k++) bytes[k] = letters.charCodeAt(k);
  return bytes;
}

async function unpack(packed) {
  const stream = new Blob([typeof packed === "string" ? bytesOf(packed) : packed]).stream();
  const buffer = await new Response(stream.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  const bytes = new Uint8Array(buffer), end = bytes.indexOf(0);
  const { arrays, ...fields } = JSON.parse(new TextDecoder().decode(bytes.subarray(0, end)));
  let start = end + 1;
  for (const [name, kind, length] of arrays) {
    fields[name] = new ARRAYS[kind](buffer.slice(start, start += length * ARRAYS[kind].BYTES_PER_ELEMENT));
  }
  return fields;
}

function runningSums(gaps) {
  const sums = new Float64Array(gaps.length);
  for (let k = 0, sum = 0; k < gaps.length; k++) sums[k] = sum += gaps[k];
  return sums;
}

async function frameOf(packed) {
  const { positions, origin, grain, idGaps, startGaps, spans, ...frame } = await unpack(packed);
  const starts = runningSums(startGaps);
  return {
    ...frame, grain, starts, ends: starts.map((start, bond) => start + spans[bond]), ids: runningSums(idGaps),
    coordinate: (row, axis) => origin[axis] + grain * positions[3 * row + axis],
  };
}

// The canvas and its label, in an element whose `data-drawn` counts the drawings. Null without WebGL.
function addStage(element, root, onpick) {
  const place = add(root, "div", { className: "stage" }), canvas = add(place, "canvas", { role: "img", ariaLabel: "3D view" });
  const label = add(place, "div", { className: "picked", role: "status" });
  try {
    const count = () => { element.dataset.drawn = +(element.dataset.drawn ?? 0) + 1; };
    return Object.assign(new Stage(canvas, FIRST_VIEW, onpick, count), { label });
  } catch {
    root.className = "viewer bare";
    root.replaceChildren();
    add(root, "p", { className: "note", textContent: NO_WEBGL });
    return null;
  }
}

class Viewer {
  constructor(element, header, fetchFrame, isSmall) {
    Object.assign(this, { element, header, fetchFrame, frame: null, selectedId: null, isPlaying: false });
    this.root = add(element, "div", { className: isSmall ? "viewer small" : "viewer" });
    this.stage = addStage(element, this.root, row => this.select(this.frame?.ids[row] ?? null));
    if (!this.stage) return;
    this.stage.half = header.half;
    this.stage.set("period", header.period);
    this.present = new Set(header.present);
    this.hidden = new Set();
    this.colouring = header.colourings[0];
    const controls = add(this.root, "div", { className: "controls" });
    this.settings = add(controls, "div", { hidden: isSmall });
    this.legend = add(controls, "fieldset");
    this.addSettings();
    this.fillLegend();
    this.addPlayer(isSmall);
    const notes = add(this.root, "div", { className: "notes" });
    for (const textContent of header.notes) add(notes, "p", { className: "note", textContent });
    this.trouble = add(notes, "p", { className: "trouble", role: "alert" });
    this.start();
  }

  async start() {
    const { element, stage, header: { captions } } = this;
    element.ariaBusy = stage.isWaiting = true;
    await this.addOutlines();
    if (captions.length) await this.show(captions.length - 1);
    element.ariaBusy = stage.isWaiting = false;
    stage.redraw();
  }

  addSwitch(parent, text, colour, checked, change) {
    const label = add(parent, "label"), box = add(label, "input", { type: "checkbox", checked });
    box.onchange = () => { change(box.checked); this.stage.redraw(); };
    if (colour) add(label, "span", { className: "swatch" }).style.background = colour;
    label.append(text);
    return label;
  }

  addMenu(text, names, change) {
    const menu = add(add(this.settings, "label", { textContent: text }), "select");
    for (const textContent of names) add(menu, "option", { textContent });
    menu.onchange = () => change(menu.selectedIndex);
    return menu;
  }

  addSettings() {
    const { settings, stage, header: { colourings } } = this;
    if (colourings.length > 1) {
      this.addMenu("colour by", colourings.map(({ name }) => name), index => {
        this.colouring = colourings[index];
        this.hidden.clear();
        this.fillLegend();
      });
    }
    const size = add(add(settings, "label", { textContent: "radii" }), "input",
      { type: "range", min: -3, max: 2, step: 0.25, value: 0, className: "size" });
    const factor = add(size.parentNode, "span", { textContent: "×1", className: "factor" });
    size.oninput = () => {
      stage.set("size", 2 ** size.value);
      factor.textContent = `×${+(2 ** size.value).toPrecision(2)}`;
    };
    const cut = () => { stage.cut = { side: SIDES[side.value], share: +share.value }; stage.redraw(); };
    const side = this.addMenu("clip", Object.keys(SIDES), cut);
    const share = add(side.parentNode, "input",
      { type: "range", min: 0, max: 1, step: 0.005, value: 0, className: "clip", ariaLabel: "share to clip", oninput: cut });
    this.bondSwitch = this.addSwitch(settings, "bonds", null, true, isShown => { stage.bonds.visible = isShown; });
    this.bondSwitch.hidden = true;
  }

  async addOutlines() {
    for (const { packed, ...outline } of this.header.outlines) {
      const group = this.stage.addOutline({ ...outline, ...await unpack(packed) });
      group.visible = outline.isShown;
      const swatch = group.children.some(part => part.isMesh) ? outline.colour : null;
      this.addSwitch(this.settings, outline.name, swatch, outline.isShown, isShown => { group.visible = isShown; });
    }
    add(this.settings, "div", {
      className: "hint",
      textContent: "Drag to turn, shift-drag to move, scroll to zoom, double-click to reset. Click a particle to name it.",
    });
  }

  fillLegend() {
    const { labels, colours, groups } = this.colouring, { hidden } = this;
    const paint = () => this.stage.setLooks(groups.map(group => hidden.has(group) ? null : colours[group]), this.header.radii);
    this.legend.replaceChildren();
    for (const group of [...new Set([...this.present].map(kind => groups[kind]))].sort((a, b) => a - b)) {
      this.addSwitch(this.legend, labels[group], colours[group], !hidden.has(group), isShown => {
        hidden[isShown ? "delete" : "add"](group);
        paint();
      });
    }
    paint();
  }

  addPlayer(isSmall) {
    const count = this.header.captions.length;
    const player = add(this.root, "div", { className: "player", hidden: isSmall || !count });
    this.button = add(player, "button", { type: "button", textContent: "Play", hidden: count < 2 });
    this.slider = add(player, "input", { type: "range", max: count - 1, hidden: count < 2, ariaLabel: "frame" });
    this.caption = add(player, "span");
    this.tally = add(player, "output");
    this.slider.oninput = () => this.show(+this.slider.value);
    this.button.onclick = () => this.play(!this.isPlaying);
  }

  // A frame is asked for only when the one before it is there, so a slow link just plays slower.
  async play(isPlaying) {
    const turn = this.turn = {};
    this.isPlaying = isPlaying;
    this.button.textContent = isPlaying ? "Pause" : "Play";
    while (isPlaying && turn === this.turn) {
      const pause = new Promise(done => setTimeout(() => requestAnimationFrame(done), FRAME_MILLISECONDS));
      await Promise.all([this.show((this.wanted + 1) % this.header.captions.length), pause]);
    }
  }

  // While a frame is on its way, only the latest wish is kept.
  show(index) {
    this.slider.value = this.wanted = index;
    this.element.ariaBusy = true;
    return this.loading ??= this.load().finally(() => { this.loading = null; this.element.ariaBusy = false; });
  }

  async load() {
    for (let index = null; index !== this.wanted;) {
      index = this.wanted;
      try {
        const frame = await frameOf(await this.fetchFrame(index));
        if (!this.isDisposed) this.display(frame, index);
      } catch (error) {
        this.trouble.textContent = `The frame of ${this.header.captions[index]} could not be read: ${error.message}`;
        this.play(false);
      }
    }
  }

  display(frame, index) {
    const known = this.present.size, count = frame.species.length;
    this.frame = frame;
    this.stage.setFrame(frame);
    frame.species.forEach(kind => this.present.add(kind));
    if (this.present.size > known) this.fillLegend();
    if (frame.starts.length) this.bondSwitch.hidden = false;
    this.caption.textContent = this.header.captions[index];
    this.tally.textContent = `${count.toLocaleString("en")} particle${count === 1 ? "" : "s"}${frame.isThinned ? " (thinned)" : ""}`;
    this.trouble.textContent = frame.note;
    this.select(this.selectedId);
  }

  // The selection follows its particle from frame to frame.
  select(id) {
    const { frame, header: { names, centre, length, unit } } = this;
    const row = id === null ? -1 : frame.ids.indexOf(id);
    this.selectedId = id;
    this.stage.set("selected", row);
    if (row < 0) {
      this.stage.label.textContent = id === null ? "" : `The particle with id ${id} is not in this frame.`;
      return;
    }
    const decimals = Math.ceil(-Math.log10(Math.max(frame.grain, 1e-6) * length)) - 1;
    const place = centre.map((middle, axis) => {
      const x = middle + length * frame.coordinate(row, axis);
      return decimals > 20 ? x.toPrecision(4) : +x.toFixed(Math.max(decimals, 0));
    });
    this.stage.label.textContent = `${names[frame.species[row]]}, id ${id}, at (${place.join(", ")}) ${unit}`.trimEnd();
  }

  dispose() {
    this.turn = null;
    this.isDisposed = true;
    this.stage?.dispose();
    this.root.remove();
  }
}

// Fills an element with a scene. `fetchFrame(index)` gives a packed frame, as bytes or in base64, or a
// promise of one. A small viewer has a legend and no other controls.
function mountViewer(element, header, fetchFrame, { isSmall = false } = {}) {
  return new Viewer(element, header, fetchFrame, isSmall);
}

// Fills an element with spheres and bonds that the page itself gives, as often as it likes, to `show`.
// `plane` is the height of a membrane. `onpick` gets the index of a clicked sphere, or null.
function mountShape(element, { onpick = () => {} } = {}) {
  const root = add(element, "div", { className: "viewer bare" });
  let labels = [], sheet = null;
  const select = row => { stage.set("selected", row); stage.label.textContent = labels[row] ?? ""; };
  const stage = addStage(element, root, row => { select(row); onpick(row < 0 ? null : row); });

  function show({ positions, radii, colours, names = [], bonds = [], plane = null, selected = null }) {
    if (!stage) return;
    const bounds = new THREE.Box3();
    positions.forEach((point, row) => {
      for (const sign of [-1, 1]) bounds.expandByPoint(new THREE.Vector3(...point).addScalar(sign * radii[row]));
    });
    const centre = bounds.getCenter(new THREE.Vector3()).toArray(), length = bounds.getSize(new THREE.Vector3()).length() || 1;
    labels = names;
    stage.setLooks(colours, radii.map(radius => radius / length));
    stage.setFrame({
      species: positions.map((_, row) => row), coordinate: (row, axis) => (positions[row][axis] - centre[axis]) / length,
      starts: bonds.map(bond => bond[0]), ends: bonds.map(bond => bond[1]),
    });
    select(selected ?? -1);
    if (sheet) stage.remove(sheet);
    const z = (plane - centre[2]) / length, corners = [-0.4, -0.4, z, 0.4, -0.4, z, 0.4, 0.4, z, -0.4, 0.4, z];
    sheet = plane === null ? null : stage.addOutline({
      colour: "#b08d57", opacity: 0.2, segments: [], vertices: new Float32Array(corners), triangles: [0, 1, 2, 0, 2, 3],
    });
  }

  return { show, dispose() { stage?.dispose(); root.remove(); } };
}
