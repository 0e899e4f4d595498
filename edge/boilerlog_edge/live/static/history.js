// Which period the charts show. The server reduces each period to a few hundred points.

import { choose, follow } from "./address.js";
import { Chart } from "./chart.js";
import { ask, Refusal } from "./server.js";

const LEAST_SPAN = 60; // Seconds, as are all times here.
const PIXELS_PER_TICK = 85;

function spoken(seconds) {
  const [size, unit] = [[86400, "day"], [3600, "h"], [60, "min"], [1, "s"]].find(([size]) => seconds % size === 0);
  return `${seconds / size} ${unit}${unit === "day" && seconds > size ? "s" : ""}`;
}

export class History {
  constructor(section) {
    Object.assign(this, { section, lastRequest: 0, charts: [] });
    this.panels = section.querySelector(".panels");
    this.caption = section.querySelector(".caption");
    for (const button of section.querySelectorAll("button")) {
      button.addEventListener("click", () => this.press(button.dataset));
    }
    new ResizeObserver(() => {
      if (this.data && this.width !== this.panels.clientWidth) this.load();
    }).observe(this.panels);
    setInterval(() => this.renew(), 1000);
    follow(["start", "end", "span"], (start, end, span) => {
      const { dataset } = section;
      const usual = dataset.end ? { start: Number(dataset.start), end: Number(dataset.end) } : {};
      if (start < end) this.show({ start, end });
      else this.show(span || !usual.end ? { span: span || Number(dataset.span) } : usual);
    });
  }

  // Every button but "Now" keeps the middle of the period, unless the charts are following the present.
  press({ span, zoom = 1, move = 0, now }) {
    const shown = this.waiting && this.period.end ? this.period : this.data;
    const length = Math.max(LEAST_SPAN, Number(span ?? (shown?.end - shown?.start) * zoom));
    if (!length) return;
    if (now || !shown?.end || (shown.at_present && move >= 0)) return this.choose({ span: length });
    const start = Math.max(0, (shown.start + shown.end - length) / 2 + move * length);
    this.choose({ start, end: start + length });
  }

  choose({ start, end, span }) {
    this.section.dispatchEvent(new Event("chosen"));
    choose({ start, end, span });
  }

  // A period with only a span runs up to the present, and moves on with it.
  show(period) {
    this.period = period;
    for (const button of this.section.querySelectorAll("button[data-span]")) {
      button.ariaPressed = Number(button.dataset.span) === (period.span ?? period.end - period.start);
    }
    this.panels.classList.add("loading");
    this.load();
  }

  // Loads again about as often as a new point is due, within 10 s and 5 min. A load that failed is tried again too.
  renew() {
    const due = 1000 * Math.min(300, Math.max(10, this.data?.step ?? 0));
    const busy = document.hidden || this.waiting || this.charts.some((chart) => chart.dragging);
    if ((this.period.span || !this.data) && !busy && Date.now() - this.loadedAt > due) this.load();
  }

  async load() {
    const request = ++this.lastRequest;
    this.width = this.panels.clientWidth;
    this.waiting = true;
    const query = new URLSearchParams({ ...this.period, ticks: Math.floor(this.width / PIXELS_PER_TICK) });
    let data, problem;
    try {
      data = JSON.parse(await ask(`${this.section.dataset.source}?${query}`));
    } catch (error) {
      problem = error instanceof Refusal ? error.message : "The history could not be fetched.";
    }
    if (request !== this.lastRequest) return; // A later request has overtaken this one.
    Object.assign(this, { data, waiting: false, loadedAt: Date.now() });
    this.panels.classList.toggle("loading", !data);
    if (data) this.draw(data);
    else this.caption.textContent = problem;
  }

  draw(data) {
    this.charts = data.panels.map((panel) => new Chart(panel, data, this.width, this));
    // A period with fewer charts must not shorten the page, or the buttons would jump away from the finger.
    this.panels.style.minHeight = `${Math.min(this.panels.offsetHeight, innerHeight)}px`;
    this.panels.replaceChildren(...this.charts.map((chart) => chart.figure));
    const reduced = data.step ? ` Lines are means of ${spoken(data.step)}, bands their range.` : "";
    const about = data.panels.length ? `${reduced} Drag across a chart to zoom.` : " There are no readings in it.";
    this.caption.textContent = data.caption ? `${data.caption}.${about}` : "There are no readings yet.";
    this.section.querySelector(".left-out").textContent = data.left_out?.join(" ") ?? "";
    if (data.local) this.section.dispatchEvent(new CustomEvent("drawn", { detail: data.local }));
  }

  point(from, to) {
    for (const chart of this.charts) chart.showCursor(from, to);
  }
}
