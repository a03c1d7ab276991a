const PAPER_WIDTH = 700;
const charts = [...document.querySelectorAll(".chart")];
// Naming the buttons keeps out any that would send a chart to plotly's servers.
const config = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]] };

async function drawAll() {
  for (const chart of charts) {
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    await Plotly.newPlot(chart, data, layout, config);
    await new Promise((resume) => setTimeout(resume)); // so that the page can be read meanwhile
  }
  document.body.dataset.drawn = "true";
}

function redraw(layout) {
  for (const chart of charts) if (chart.data) Plotly.relayout(chart, layout);
}

addEventListener("load", drawAll);
addEventListener("beforeprint", () => redraw({ width: PAPER_WIDTH, autosize: false }));
addEventListener("afterprint", () => redraw({ width: null, autosize: true }));
