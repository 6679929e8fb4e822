// Draw each plotly figure that a page carries as JSON.
window.PlotlyConfig = { MathJaxConfig: "local" };
document.addEventListener("DOMContentLoaded", () => {
  for (const panel of document.querySelectorAll("div.interactive")) {
    const { data, layout, frames } = JSON.parse(panel.firstElementChild.textContent);
    const config = { responsive: true, displayModeBar: false, scrollZoom: false };
    const plot = panel.appendChild(document.createElement("div"));
    plot.style.height = `${layout.height || 480}px`;
    Plotly.newPlot(plot, { data, layout, frames, config });
  }
});
