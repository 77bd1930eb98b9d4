// Mounts the 3D views, and draws the charts. Names enter the page only as text.
"use strict";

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
document.querySelectorAll(".view").forEach((place, k) => {
  const scene = { colourings: content.scenes[0].colourings, ...content.scenes[k] };
  mountViewer(place, scene, index => scene.frames[index], { isSmall: place.classList.contains("small") });
});
document.querySelectorAll(".chart").forEach((place, k) => addChart(place, content.charts[k]));
