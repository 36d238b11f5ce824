// Charts in one style. The colours are Okabe and Ito's, which colour-blind readers can tell apart.

const AXIS = { automargin: true, gridcolor: "#e6e9ec", zerolinecolor: "#b5bcc4", title: { standoff: 8, font: { size: 13 } } };
const CHART_STYLE = {
  layout: {
    colorway: ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#000000"],
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#1c2630" },
    margin: { l: 10, r: 10, t: 10, b: 10 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { namelength: -1 },
    xaxis: AXIS,
    yaxis: AXIS,
  },
};

// Plotly does not redraw for the printer, but with a viewBox the picture scales to the paper by itself.
function fitToPaper(box) {
  const pictures = box.querySelectorAll("svg.main-svg");
  const [width, height] = ["width", "height"].map((side) => pictures[0].getAttribute(side));
  for (const picture of pictures) picture.setAttribute("viewBox", `0 0 ${width} ${height}`);
  box.style.setProperty("--drawn-width", `${width}px`);
  box.style.setProperty("--drawn-shape", `${width} / ${height}`);
}

function drawChart(box, data, layout, buttons = ["toImage"]) {
  const config = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    modeBarButtons: [buttons],
    toImageButtonOptions: { filename: box.id, scale: 3 },
  };
  return Plotly.react(box, data, { template: CHART_STYLE, ...layout }, config);
}

addEventListener("beforeprint", () => document.querySelectorAll(".js-plotly-plot").forEach(fitToPaper));
addEventListener("afterprint", () => document.querySelectorAll("svg.main-svg").forEach((picture) => picture.removeAttribute("viewBox")));
for (const [id, { data, layout = {} }] of Object.entries(page.charts)) {
  const box = document.getElementById(id);
  if (layout.height) box.style.height = `${layout.height}px`;
  drawChart(box, data, { ...layout, height: undefined });
}
