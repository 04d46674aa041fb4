// One chart at a time, so that a long page can be read while the rest is drawn.
(async () => {
  const figures = JSON.parse(document.getElementById("figures").textContent);
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["resetScale2d", "toImage"]],
    toImageButtonOptions: { format: "svg" },
  };
  for (const [number, place] of document.querySelectorAll(".chart").entries()) {
    await Plotly.newPlot(place, figures[number].data, figures[number].layout, config);
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.classList.add("drawn");
})();
