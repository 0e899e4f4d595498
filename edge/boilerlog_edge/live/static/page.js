// Keeps the parts of a page fresh, and sends its forms. The server writes the parts, so users' text arrives escaped.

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

  // What the user had opened, focused or scrolled to stays so.
  show(content) {
    this.shownAt = Date.now();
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

function offerMarks() {
  const phase = document.querySelector("[data-phase]")?.dataset.phase;
  const offered = { waiting: "start", stopped: "start", running: "stop" }[phase];
  for (const button of document.querySelectorAll("button[name=mark]")) button.disabled = button.value !== offered;
}

async function send(event) {
  event.preventDefault();
  const form = event.currentTarget;
  const output = form.querySelector("output");
  if (form.ariaBusy === "true") return;
  const toWithdraw = event.submitter?.closest("li")?.querySelector("span").textContent;
  if (toWithdraw && !confirm(`Withdraw “${toWithdraw}”?`)) return;
  const body = new URLSearchParams(new FormData(form, event.submitter));
  for (const other of document.querySelectorAll("output")) other.textContent = "";
  form.ariaBusy = "true";
  try {
    output.textContent = await ask(form.action, body);
    output.className = "";
    for (const input of form.querySelectorAll("[name=number], [name=time]")) input.value = "";
  } catch (error) {
    const unknown = "The server did not answer. Look in the notebook before you enter it again.";
    output.textContent = error instanceof Refusal ? error.message : unknown;
    output.className = "fail";
  }
  form.ariaBusy = "false";
  for (const part of parts) part.refresh();
}

function offerUnits(form) {
  const { channel, unit } = form.elements;
  const lastUsed = {};
  const offer = () => {
    const units = channel.selectedOptions[0].dataset.units.split("|");
    document.getElementById("units").replaceChildren(...units.map((name) => new Option(name)));
    unit.value = lastUsed[channel.value] ?? units[0];
    unit.disabled = !units[0];
  };
  channel.addEventListener("change", offer);
  unit.addEventListener("change", () => (lastUsed[channel.value] = unit.value));
  offer();
}

// A group of buttons, each of which gives a part another address.
function offerAddresses(group) {
  const part = parts.find((each) => each.element.id === group.dataset.steers);
  for (const button of group.children) {
    button.addEventListener("click", () => {
      for (const other of group.children) other.ariaPressed = other === button;
      part.address = button.dataset.address;
      part.show('<p class="quiet">Loading…</p>');
      part.refresh();
    });
  }
}

// The report's form takes the chart's period, until the user types one.
function followChart(form) {
  let typed = false;
  form?.addEventListener("input", () => (typed = true));
  return ([from, to]) => {
    if (!form || typed || form.contains(document.activeElement)) return;
    form.elements.from.value = from;
    form.elements.to.value = to;
  };
}

const parts = [...document.querySelectorAll("[data-part]")].map((element) => new Part(element));
for (const form of document.querySelectorAll("form:has(output)")) form.addEventListener("submit", send);
document.querySelectorAll("#reading").forEach(offerUnits);
document.querySelectorAll("[data-steers]").forEach(offerAddresses);
for (const section of document.querySelectorAll("#history")) {
  new History(section, followChart(document.getElementById("report")));
}
document.addEventListener("visibilitychange", tick);
setInterval(tick, 500);
tick();
