// The three charts of a station. Ids and units of measure are plain words, so none can be markup.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const axis = (title, more) => ({
  title: { text: title }, gridcolor: colour("line"), zeroline: false, automargin: true, fixedrange: true, ...more,
});

function draw(id, traces, layout) {
  const size = parseFloat(getComputedStyle(document.documentElement).fontSize);
  Plotly.react(id, traces, {
    font: { color: colour("text"), size: 0.85 * size, family: "system-ui, sans-serif" },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    margin: { l: 10, r: 10, t: 10, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    uirevision: "kept",
    ...layout,
  }, { displayModeBar: false, responsive: true });
}

export function drawHydrograph(history) {
  const { uom, utc_offset: offset } = history;
  // Plotly knows no time zones, so it is given the station's local time.
  const local = (seconds) => new Date(1000 * (seconds + offset)).toISOString().slice(0, -1);
  const x = history.time.map(local);
  const line = (name, y, hue, more) => {
    const alone = y.map((value, i) => (y[i - 1] == null && y[i + 1] == null ? 5 : 0)); // or it would not show
    return {
      name, x, y, mode: alone.some((size, i) => size && y[i] !== null) ? "lines+markers" : "lines",
      marker: { size: alone, opacity: 1, line: { width: 0 } }, connectgaps: false,
      line: { color: colour(hue), width: 2 }, ...more,
    };
  };
  const steps = { line: { color: colour("water"), width: 3, shape: "hv" } };
  const traces = [
    line(history.reduced ? "most discharge" : "discharge", history.discharge, "water", steps),
    line("headwater", history.headwater, "headwater", { yaxis: "y2" }),
    line("tailwater", history.tailwater, "tailwater", { yaxis: "y2" }),
  ];
  if (history.reduced) traces.push(line("least discharge", history.least, "water", { ...steps, opacity: 0.35 }));
  const zone = `UTC${offset < 0 ? "−" : "+"}${new Date(1000 * Math.abs(offset)).toISOString().slice(11, 16)}`;
  draw("hydrograph", traces, {
    hovermode: "x unified",
    xaxis: axis(zone, { type: "date", anchor: "y2", range: [local(history.start), local(history.end)] }),
    yaxis: axis(uom?.flow, { domain: [0.42, 1], rangemode: "tozero" }),
    yaxis2: axis(uom?.length, { domain: [0, 0.35] }),
    shapes: history.patchy.map(([from, to]) => ({
      type: "rect", x0: local(from), x1: local(to), yref: "paper", y0: 0, y1: 1,
      fillcolor: colour("bad"), opacity: 0.25, line: { width: 0 },
    })),
  });
}

export function drawDays({ days, uom }) {
  const bars = (name, whole, more) => {
    const own = days.filter((day) => day.volume !== null && day.whole === whole);
    return {
      type: "bar", name, x: own.map((day) => day.date), y: own.map((day) => day.volume), width: 0.8 * 864e5,
      customdata: own.map((day) => day.coverage), marker: { color: colour("water") }, ...more,
      hovertemplate: "%{x|%Y-%m-%d}: %{y:,.1f}, %{customdata:.0%} covered<extra></extra>",
    };
  };
  const absent = days.filter((day) => day.volume === null);
  draw("days", [
    bars("whole day", true),
    bars("part of the day", false, { opacity: 0.45 }),
    {
      name: "no data", mode: "markers", x: absent.map((day) => day.date), y: absent.map(() => 0),
      marker: { symbol: "x-thin-open", color: colour("bad") }, cliponaxis: false, hoverinfo: "x+name",
    },
  ], {
    showlegend: true, barmode: "overlay",
    xaxis: axis("", { type: "date", showgrid: false }), yaxis: axis(uom?.volume, { rangemode: "nonnegative" }),
  });
}

export function drawCurves({ curves, uom }) {
  const traces = curves.flatMap((curve) => [
    {
      name: `rating of ${curve.units.join(", ")} at ${curve.speed}`, x: curve.head, y: curve.discharge,
      mode: "lines", line: { color: colour("quiet"), dash: "dash", width: 1.5 },
    },
    ...curve.running.flatMap((unit) => [
      {
        x: unit.head, y: unit.discharge, mode: "lines", showlegend: false, hoverinfo: "skip",
        line: { color: colour("water"), width: 1.5 },
      },
      {
        name: `unit ${unit.unit} at ${unit.speed}`, x: [unit.point[0]], y: [unit.point[1]], mode: "markers",
        showlegend: false, marker: { color: colour("water"), size: 12 }, hoverlabel: { namelength: -1 },
      },
    ]),
  ]);
  draw("curve", traces, {
    showlegend: true, xaxis: axis(`head, ${uom?.length ?? ""}`), yaxis: axis(`${uom?.flow ?? ""} per unit`, { rangemode: "tozero" }),
  });
}
