const [chooser, playButton, slider, clock, seatList, panelGrid] =
  ["game", "play", "time", "clock", "seats", "panels"].map((part) => document.getElementById(`replay-${part}`));
const MARGIN = { l: 56, r: 12, t: 8, b: 26 };
const PLAY_STEPS = 200, STEP_MILLISECONDS = 100, WIDE_CHARACTERS = 75;
let replay, updaters, timer;

// Text only ever enters the page as text nodes.
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function legendEntry(chart, name, index) {
  const dot = element("i", "");
  dot.style.background = palette[index % palette.length];
  const button = element("button", "", dot, name);
  button.ariaPressed = "true";
  button.onclick = () => {
    const visible = button.ariaPressed === "false";
    button.ariaPressed = String(visible);
    Plotly.restyle(chart, { visible }, [index]);
  };
  return button;
}

// The whole game is drawn once and its future is veiled, so that the slider never waits for a redraw.
function fillChart(box, { title, unit, series, marks }) {
  const chart = element("div", ""), future = element("div", "future");
  const inUnits = (time) => time / replay.unit[1];
  box.append(
    element("h3", "", title, element("span", "faint", unit)),
    element("div", "plot", chart, future),
    element("div", "legend", ...series.map(([name], index) => legendEntry(chart, name, index))),
  );
  const traces = series.map(([name, times, values], index) => ({
    x: times.map(inUnits), y: values, mode: times.length > 1 ? "lines" : "markers",
    line: { shape: "hv", width: 1.7, color: palette[index % palette.length] },
    name: plain(name), hoverinfo: "x+y+name", hoverlabel: { namelength: -1 },
  }));
  traces.push({
    x: marks.map(([time]) => inUnits(time)), y: marks.map(([, value]) => value), mode: "markers", cliponaxis: false,
    marker: { size: 8, color: "#fff", line: { color: INK, width: 1.5 } },
    hoverinfo: "text", hovertext: marks.map(([, , label]) => plain(label)),
  });
  const fixed = { fixedrange: true, automargin: false, tickfont: { size: 12 }, ticklabelstandoff: 4 };
  plot(chart, traces, {
    height: 240, margin: MARGIN, xaxis: { ...fixed, range: [0, inUnits(replay.end)] }, yaxis: fixed,
  });
  future.style.inset = `0 ${MARGIN.r - 6}px ${MARGIN.b}px auto`;
  return (time) => {
    future.hidden = time >= replay.end;
    future.style.width = `calc(6px + (100% - ${MARGIN.l + MARGIN.r}px) * ${1 - time / replay.end})`;
  };
}

const allRows = ({ frames }) => frames.flatMap(([, rows]) => rows);

function widthClass(panel) {
  if (panel.series) return replay.panels.filter(({ series }) => series).length % 3 ? "" : "narrow";
  const rows = allRows(panel);
  const widths = panel.columns.map((name, index) =>
    rows.reduce((most, row) => Math.max(most, String(row[index] ?? "").length), Math.min(name.length, 9)));
  return widths.reduce((sum, width) => sum + width + 2, 0) > WIDE_CHARACTERS ? "wide" : "";
}

function fillTable(box, panel) {
  const { title, columns, frames } = panel, rows = allRows(panel);
  const cellText = (cell) => (typeof cell === "number" ? figure(cell) : cell ?? "");
  const align = columns.map((_, index) => (rows.some((row) => typeof row[index] === "number") ? "" : "text"));
  const head = element("tr", "", ...columns.map((name, index) => element("th", align[index], name)));
  const body = element("tbody", ""), waiting = element("p", "about", "Nothing at this time.");
  const table = element("table", "", element("thead", "", head), body);
  box.append(element("h3", "", title), element("div", "scroll", table, waiting));
  let shown = null;
  return (time) => {
    const frame = frames.findLast(([start]) => start <= time);
    if (frame === shown) return;
    shown = frame;
    const filled = frame?.[1].some((row) => row.slice(columns.length > 1 ? 1 : 0).some((cell) => cell !== ""));
    waiting.hidden = Boolean(filled);
    body.replaceChildren(...(filled ? frame[1] : []).map((row) =>
      element("tr", "", ...row.map((cell, index) => element("td", align[index], cellText(cell))))));
  };
}

function showTime() {
  const time = Number(slider.value), [unit, length] = replay.unit;
  const now = length > 1 ? (Math.floor(10 * time / length) / 10).toFixed(1) : time;
  clock.textContent = `${unit} ${now} of ${figure(replay.end / length)}`;
  updaters.forEach((update) => update(time));
}

function pause() {
  clearInterval(timer);
  timer = undefined;
  playButton.textContent = "Play";
}

function play() {
  if (Number(slider.value) >= replay.end) slider.value = 0;
  playButton.textContent = "Pause";
  timer = setInterval(() => {
    slider.value = Number(slider.value) + Math.ceil(replay.end / PLAY_STEPS);
    showTime();
    if (Number(slider.value) >= replay.end) pause();
  }, STEP_MILLISECONDS);
}

function showGame() {
  pause();
  replay = readJson(`replay-${chooser.value}`);
  panelGrid.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
  // All boxes come first, so that each chart is drawn at its final width.
  const boxes = replay.panels.map((panel) => element("div", `panel ${widthClass(panel)}`));
  panelGrid.replaceChildren(...boxes);
  seatList.replaceChildren(...replay.seats.map(({ name, score }) => element("li", "", name, element("b", "", score))));
  updaters = replay.panels.map((panel, index) => (panel.series ? fillChart : fillTable)(boxes[index], panel));
  slider.max = Math.ceil(replay.end);
  slider.value = slider.max;
  showTime();
}

chooser.onchange = showGame;
slider.oninput = showTime;
playButton.onclick = () => (timer ? pause() : play());
showGame();
