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

addEventListener("load", drawAll);
