// Builds the controls of each view, and the charts. Names enter the page only as text.
"use strict";

const FRAME_MILLISECONDS = 100;

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function addSwitch(parent, viewer, text, colour, checked, change) {
  const label = add(parent, "label");
  const box = add(label, "input", { type: "checkbox", checked });
  box.onchange = () => { change(box.checked); viewer.redraw(); };
  if (colour) add(label, "span", { className: "swatch" }).style.background = colour;
  label.append(text);
}

function fillLegend(legend, viewer, { labels, colours, groups }) {
  const present = new Set();
  for (const frame of viewer.frames) frame.species.forEach(kind => present.add(groups[kind]));
  legend.replaceChildren();
  for (const group of [...present].sort((a, b) => a - b)) {
    const shades = shadesOf(colours[group]);
    const show = isShown => groups.forEach((its, kind) => {
      if (its === group) viewer.shades[kind] = isShown ? shades : null;
    });
    show(true);
    addSwitch(legend, viewer, labels[group], colours[group], true, show);
  }
  viewer.redraw();
}

function addSettings(controls, viewer, colourings, recolour) {
  if (colourings.length > 1) {
    const menu = add(add(controls, "label", { textContent: "colour by" }), "select");
    colourings.forEach(({ name }) => add(menu, "option", { textContent: name }));
    menu.onchange = () => recolour(colourings[menu.selectedIndex]);
  }
  const size = add(add(controls, "label", { textContent: "radii" }), "input",
    { type: "range", min: -3, max: 2, step: 0.25, value: 0, className: "size" });
  const factor = add(size.parentNode, "span", { textContent: "×1" });
  size.oninput = () => {
    viewer.size = 2 ** size.value;
    factor.textContent = `×${+viewer.size.toPrecision(2)}`;
    viewer.redraw();
  };
  if (viewer.frames.some(frame => frame.bonds.length)) {
    addSwitch(controls, viewer, "bonds", null, true, isShown => { viewer.showsBonds = isShown; });
  }
  for (const outline of viewer.outlines) {
    addSwitch(controls, viewer, outline.name, null, outline.is_shown, isShown => { outline.is_shown = isShown; });
  }
  add(controls, "div", {
    className: "hint", textContent: "Drag to turn, shift-drag to move, scroll to zoom, double-click to reset.",
  });
}

function addPlayer(place, viewer) {
  const player = add(place, "div", { className: "player" }), count = viewer.frames.length;
  const button = add(player, "button", { textContent: "Play", hidden: count < 2 });
  const slider = add(player, "input", { type: "range", max: count - 1, hidden: count < 2, ariaLabel: "frame" });
  const caption = add(player, "span");
  const show = index => {
    slider.value = viewer.index = index;
    caption.textContent = viewer.frames[index].caption;
    viewer.redraw();
  };
  let timer = null;
  slider.oninput = () => show(+slider.value);
  button.onclick = () => {
    timer = timer ? clearInterval(timer) : setInterval(() => show((viewer.index + 1) % count), FRAME_MILLISECONDS);
    button.textContent = timer ? "Pause" : "Play";
  };
  show(count - 1);
}

function addView(place, scene, colourings) {
  const viewer = new Viewer(add(place, "canvas"), scene), isSmall = place.classList.contains("small");
  const controls = add(place, "div", { className: "controls" });
  const recolour = colouring => fillLegend(legend, viewer, colouring);
  if (!isSmall) addSettings(controls, viewer, colourings, recolour);
  const legend = add(controls, "fieldset");
  recolour(colourings[0]);
  if (!isSmall && viewer.frames.length) addPlayer(place, viewer);
}

function withSpread(x, { spread, ...trace }, legendgroup, hasDots) {
  const main = { x, ...trace, legendgroup, mode: hasDots ? "lines+markers" : x.length > 1 ? "lines" : "markers" };
  if (!spread) return [main];
  if (hasDots) return [{ ...main, error_y: { array: spread, thickness: 1.5, width: 4 } }];
  if (trace.type === "bar") return [{ ...main, error_y: { array: spread, thickness: 1, width: 1 } }];
  const edge = sign => ({
    x, y: trace.y.map((y, k) => y === null ? y : y + sign * spread[k]),
    legendgroup, mode: "lines", line: { width: 0 }, showlegend: false, hoverinfo: "skip",
  });
  return [edge(-1), { ...edge(1), fill: "tonexty", fillcolor: `${trace.marker.color}30` }, main];
}

function addChart(place, { title, xLabel, yLabel, x, traces, marks, hasDots, isLogarithmic }) {
  const hasLabels = typeof x[0] === "string", xaxis = { title: { text: xLabel }, exponentformat: "power" };
  if (hasLabels) xaxis.type = "category";
  else if (isLogarithmic) xaxis.type = "log";
  else if (traces[0].type === "bar") xaxis.range = [x[0] - 0.6, x[traces[0].y.findLastIndex(y => y)] + 0.6];
  const layout = {
    title: { text: title, font: { size: 15 }, x: 0.02 }, xaxis, yaxis: { title: { text: yLabel }, exponentformat: "power" },
    showlegend: traces.length > 1, barmode: "stack", margin: { t: 44, r: 10, b: 48, l: 68 },
    hoverlabel: { namelength: -1 }, legend: { tracegroupgap: 0, traceorder: "normal" },
    shapes: marks.map(([x]) => ({
      type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: "#888", width: 1, dash: "dot" },
    })),
    annotations: marks.filter(([, text]) => text).map(([x, text]) => ({
      x, text, yref: "paper", y: 1, xanchor: "left", yanchor: "top", textangle: -90, showarrow: false,
      font: { size: 10, color: "#666" },
    })),
  };
  const data = traces.flatMap((trace, index) => withSpread(x, trace, `${index}`, hasDots));
  Plotly.newPlot(place, data, layout, {
    displaylogo: false, responsive: true, modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  });
}

const content = JSON.parse(document.getElementById("data").textContent);
document.querySelectorAll(".view").forEach((place, k) => addView(place, content.scenes[k], content.appearance));
document.querySelectorAll(".chart").forEach((place, k) => addChart(place, content.charts[k]));
