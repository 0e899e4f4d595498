// One panel of the history, as SVG.

const HEIGHT = 150;
const MARGIN = { left: 46, right: 8, top: 8, bottom: 22 };
const LEAST_DRAG = 8; // Pixels, as are all lengths here.
const LETTER_WIDTH = 6.5;
const COLOURS = 8; // As many as page.css has.

function svg(name, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  if (text) element.textContent = text;
  return element;
}

function html(name, className, ...children) {
  const element = Object.assign(document.createElement(name), { className });
  element.append(...children);
  return element;
}

function written(value, decimals) {
  // Adding 0 turns -0 into 0.
  return (value + 0).toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

// Round values that enclose the readings.
function levels(panel) {
  const values = panel.series.flatMap((series) => [series.mean, series.low ?? [], series.high ?? []].flat());
  const known = values.filter((value) => value !== null).concat(panel.from_zero ? [0] : []);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const rough = (Math.max(high - low, panel.from_zero ? 0 : 1) || 1) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.floor(low / step);
  const count = Math.max(1, Math.ceil(high / step) - first);
  const decimals = Math.max(0, -Math.floor(Math.log10(step)));
  return { decimals, values: Array.from({ length: count + 1 }, (_, at) => (first + at) * step) };
}

// The stretches of points that may be joined: a line never crosses a gap.
function stretches(values, breaks) {
  const found = [[]];
  values.forEach((value, at) => {
    if (value === null || breaks.has(at)) found.push([]);
    if (value !== null) found.at(-1).push(at);
  });
  return found.filter((stretch) => stretch.length);
}

export class Chart {
  constructor(panel, data, width, history) {
    Object.assign(this, { panel, data, width, history, labelledTo: {} });
    this.levels = levels(panel);
    const title = panel.unit ? `${panel.title} (${panel.unit})` : panel.title;
    this.svg = svg("svg", { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": title });
    this.drawAxes();
    for (const mark of data.marks) this.drawMark(mark);
    panel.series.forEach((series, at) => this.drawSeries(series, at));
    this.cursor = svg("rect", { class: "cursor", y: MARGIN.top, height: HEIGHT - MARGIN.top - MARGIN.bottom });
    this.svg.append(this.cursor);
    this.readout = Object.assign(html("div", "readout"), { hidden: true });
    const keys = panel.series.map((series, at) => html("span", `key c${at % COLOURS}`, series.label));
    const named = keys.length > 1 || panel.series[0].label !== panel.title;
    const caption = html("figcaption", "", html("strong", "", title), ...(named ? keys : []));
    this.figure = html("figure", "", caption, html("div", "plot", this.svg, this.readout));
    this.listen();
  }

  x(time) {
    const { start, end } = this.data;
    return MARGIN.left + ((time - start) / (end - start)) * (this.width - MARGIN.left - MARGIN.right);
  }

  y(value) {
    const [low, high] = [this.levels.values[0], this.levels.values.at(-1)];
    return MARGIN.top + ((high - value) / (high - low)) * (HEIGHT - MARGIN.top - MARGIN.bottom);
  }

  timeAt(event) {
    const { start, end } = this.data;
    const x = event.clientX - this.svg.getBoundingClientRect().left;
    const share = (x - this.x(start)) / (this.x(end) - this.x(start));
    return start + Math.min(1, Math.max(0, share)) * (end - start);
  }

  drawAxes() {
    for (const value of this.levels.values) {
      const y = this.y(value);
      const label = Math.abs(value) < 1e5 ? written(value, this.levels.decimals) : value.toExponential(1);
      this.svg.append(
        svg("line", { class: "grid", x1: MARGIN.left, x2: this.width - MARGIN.right, y1: y, y2: y }),
        svg("text", { x: MARGIN.left - 6, y: y + 4, "text-anchor": "end" }, label),
      );
    }
    for (const [time, label] of this.data.ticks) {
      const x = this.x(time);
      this.svg.append(
        svg("line", { class: "grid", x1: x, x2: x, y1: MARGIN.top, y2: HEIGHT - MARGIN.bottom + 4 }),
        svg("text", { x, y: HEIGHT - 5, "text-anchor": x > this.width - 28 ? "end" : "middle" }, label),
      );
    }
  }

  // A test or an event: a line at each of its ends, and a shade between them.
  drawMark({ start, end, label, end_label: endLabel }) {
    const { start: first, end: last } = this.data;
    const [left, right] = [start, end ?? last].map((time) => this.x(Math.min(Math.max(time, first), last)));
    const [top, bottom] = [MARGIN.top, HEIGHT - MARGIN.bottom];
    const group = svg("g", { class: "mark" });
    group.append(svg("rect", { x: left, y: top, width: right - left, height: bottom - top }));
    for (const [time, x, y, text] of [[start, left, bottom - 4, label], [end, right, bottom - 18, endLabel]]) {
      if (!(time >= first && time <= last)) continue;
      group.append(svg("line", { x1: x, x2: x, y1: top, y2: bottom }));
      const width = LETTER_WIDTH * text.length;
      const from = x + 4 + width > this.width ? x - 4 - width : x + 4;
      if (!text || from < this.labelledTo[y]) continue; // It would cover the label before it.
      group.append(svg("text", { x: from, y }, text));
      this.labelledTo[y] = from + width;
    }
    this.svg.append(group);
  }

  drawSeries(series, number) {
    const place = (values) => (at) => `${this.x(this.data.times[at]).toFixed(1)} ${this.y(values[at]).toFixed(1)}`;
    const paths = { range: "", mean: "", dots: "" };
    for (const stretch of stretches(series.mean, new Set(this.data.breaks))) {
      if (stretch.length === 1) paths.dots += `M${place(series.mean)(stretch[0])}h0`;
      else paths.mean += `M${stretch.map(place(series.mean)).join("L")}`;
      if (series.low) {
        paths.range += `M${[...stretch.map(place(series.high)), ...stretch.map(place(series.low)).reverse()].join("L")}Z`;
      }
    }
    for (const [kind, d] of Object.entries(paths)) if (d) this.svg.append(svg("path", { class: `${kind} c${number % COLOURS}`, d }));
  }

  listen() {
    const on = (name, handle) => this.svg.addEventListener(name, handle);
    const leave = () => {
      this.dragging = null;
      this.history.point(null);
    };
    on("pointerdown", (event) => {
      if (event.button) return;
      this.dragging = { time: this.timeAt(event), x: event.clientX };
      this.svg.setPointerCapture(event.pointerId);
      this.history.point(this.dragging.time);
    });
    const dragged = (event) => this.dragging && Math.abs(event.clientX - this.dragging.x) >= LEAST_DRAG;
    on("pointermove", (event) => this.history.point(this.timeAt(event), dragged(event) ? this.dragging.time : undefined));
    on("pointerup", (event) => {
      if (dragged(event)) {
        const ends = [this.dragging.time, this.timeAt(event)];
        this.history.choose({ start: Math.min(...ends), end: Math.max(...ends) });
      }
      this.dragging = null;
    });
    on("pointercancel", leave);
    // A finger leaves as soon as it is lifted, and what it tapped should stay.
    on("pointerleave", (event) => event.pointerType === "touch" || leave());
  }

  // With two times it shades the stretch between them, and with one it shows the readings there.
  showCursor(time, other) {
    const selecting = other !== undefined;
    const x = this.x(selecting ? Math.min(time, other) : (time ?? this.data.start));
    this.cursor.setAttribute("x", x);
    this.cursor.setAttribute("width", selecting ? Math.abs(this.x(time) - this.x(other)) : Number(time !== null));
    this.cursor.classList.toggle("wide", selecting);
    this.readout.hidden = time === null || selecting;
    if (!this.readout.hidden) this.showReadout(time);
  }

  showReadout(time) {
    const { times, labels, breaks } = this.data;
    const x = this.x(time);
    const distances = times.map((each) => Math.abs(each - time));
    const at = distances.indexOf(Math.min(...distances));
    const next = time > times[at] ? at + 1 : at;
    const offTheLine = next === 0 || next === times.length || breaks.includes(next);
    const inGap = offTheLine && Math.abs(this.x(times[at]) - x) > LEAST_DRAG;
    const lines = this.panel.series.map((series, number) => {
      const value = series.mean[at] === null ? "–" : `${written(series.mean[at], series.decimals)} ${this.panel.unit}`;
      return html("div", `key c${number % COLOURS}`, html("b", "", value));
    });
    this.readout.replaceChildren(...(inGap ? ["No readings"] : [labels[at], ...lines]));
    const toTheLeft = x > this.width / 2;
    this.readout.style.left = toTheLeft ? "" : `${x + 10}px`;
    this.readout.style.right = toTheLeft ? `${this.width - x + 10}px` : "";
  }
}
