// Keeps the parts of a page fresh. The server writes the parts, so users' text arrives escaped.

import { choose, follow } from "./address.js";
import { offerMarks, setUpBench } from "./bench.js";
import { Draft, EntryForm, offerDownloads } from "./forms.js";
import { History } from "./history.js";
import { ask, Refusal } from "./server.js";

const USUAL_SECONDS = 5;
const TRUSTED_MS = 20_000; // Readings that were fetched longer ago are hidden.
const LATE_MS = 3000; // After so long with no answer for hidden readings, the page says that the server is away.

// An element whose content comes from the address in its data-part.
class Part {
  constructor(element) {
    this.element = element;
    this.address = element.dataset.part;
    this.everyMs = 1000 * (element.dataset.every ?? USUAL_SECONDS);
    this.askedAt = 0;
    this.shownAt = Date.now();
    this.lastRequest = 0;
  }

  async refresh() {
    const request = ++this.lastRequest;
    this.askedAt = Date.now();
    this.waiting = true;
    let content;
    try {
      content = await ask(this.address);
    } catch (error) {
      if (error instanceof Refusal) content = notice(error.message);
    }
    if (request !== this.lastRequest) return; // A later request has overtaken this one.
    this.waiting = false;
    this.lost = content === undefined;
    if (!this.lost) this.show(content);
    hideStale();
  }

  // Keeps what the user has opened, focused or scrolled to.
  show(content) {
    this.shownAt = Date.now();
    this.element.classList.remove("loading");
    if (content === this.content) return;
    this.content = content;
    const open = [...this.element.querySelectorAll("details[open]")].map((details) => details.id);
    const link = this.element.contains(document.activeElement) && document.activeElement.getAttribute("href");
    const scrolled = this.element.lastElementChild?.scrollTop;
    this.element.innerHTML = content;
    for (const details of this.element.querySelectorAll("details")) details.open = open.includes(details.id);
    if (link) this.element.querySelector(`a[href="${CSS.escape(link)}"]`)?.focus({ preventScroll: true });
    if (scrolled) this.element.lastElementChild.scrollTop = scrolled;
    offerMarks();
  }
}

function notice(text) {
  return Object.assign(document.createElement("p"), { className: "notice", textContent: text }).outerHTML;
}

// Readings that could not be renewed are hidden, whether the server is gone or the phone has slept.
function hideStale() {
  for (const part of parts) {
    const unsure = part.lost || (part.content !== undefined && Date.now() - part.shownAt > TRUSTED_MS);
    part.element.classList.toggle("unsure", part.element.classList.contains("live") && Boolean(unsure));
  }
  const late = (part) => part.waiting && part.element.matches(".unsure") && Date.now() - part.askedAt > LATE_MS;
  document.getElementById("offline").hidden = !parts.some((part) => part.lost || late(part));
}

function tick() {
  if (document.hidden) return;
  for (const part of parts) if (!part.waiting && Date.now() - part.askedAt >= part.everyMs) part.refresh();
  hideStale();
}

// The buttons that choose over how many days the figures are taken.
function offerDays(group) {
  const part = parts.find((each) => each.element.id === "figures");
  const buttons = [...group.children];
  for (const button of buttons) button.addEventListener("click", () => choose({ days: button.value }));
  follow(["days"], (days) => {
    const pressed = buttons.find((button) => Number(button.value) === days) ?? buttons[0];
    for (const button of buttons) button.ariaPressed = button === pressed;
    part.address = `${part.element.dataset.part}?days=${pressed.value}`;
    part.element.classList.add("loading");
    part.refresh();
  });
}

// The report's form takes the chart's period. A period that the user types stays until the chart is moved.
function followChart(form, section) {
  const draft = new Draft(form);
  draft.restore();
  section.addEventListener("chosen", () => draft.forget());
  section.addEventListener("drawn", ({ detail: [from, to] }) => {
    if (!draft.stored && !document.activeElement.matches("#report input")) draft.write({ from, to });
  });
}

const parts = [...document.querySelectorAll("[data-part]")].map((element) => new Part(element));
const section = document.getElementById("history");
const charts = section && new History(section);

function refreshAll() {
  for (const part of parts) part.refresh();
  charts?.load();
}

const entryForms = [...document.querySelectorAll("form[method=post]:has(output)")];
const forms = Object.fromEntries(entryForms.map((form) => [form.id, new EntryForm(form, refreshAll)]));
setUpBench(forms);
for (const form of Object.values(forms)) form.draft.restore();
document.querySelectorAll("form.download").forEach(offerDownloads);
document.querySelectorAll("#days").forEach(offerDays);
document.querySelectorAll("#report").forEach((form) => followChart(form, section));
document.addEventListener("visibilitychange", tick);
setInterval(tick, 500);
tick();
