// Sends the page's forms without leaving the page, and never loses what was typed into them.

import { ask, Question, Refusal, request } from "./server.js";

const DOUBLE_CLICK_MS = 1000;
let queue = Promise.resolve(); // Entries are sent one at a time, so they arrive in the order in which they were made.

// What has been typed into a form and is not yet saved. It lasts as long as the browser's tab.
export class Draft {
  constructor(form) {
    this.form = form;
    this.key = `${location.pathname}#${form.id}`;
    this.fields = [...form.querySelectorAll("input[name]:not([data-fixed]), select[name]")];
    form.addEventListener("input", () => this.save());
  }

  // Two radio buttons share a name, so a field that can be checked is known by its value too.
  static name(field) {
    return Draft.property(field) === "checked" ? `${field.name}=${field.value}` : field.name;
  }

  static property(field) {
    return ["radio", "checkbox"].includes(field.type) ? "checked" : "value";
  }

  read() {
    return Object.fromEntries(this.fields.map((field) => [Draft.name(field), field[Draft.property(field)]]));
  }

  write(values) {
    for (const field of this.fields) {
      if (Draft.name(field) in values) field[Draft.property(field)] = values[Draft.name(field)];
    }
    this.form.dispatchEvent(new Event("restored"));
  }

  get stored() {
    return this.storage((storage) => JSON.parse(storage.getItem(this.key)));
  }

  save() {
    this.storage((storage) => storage.setItem(this.key, JSON.stringify(this.read())));
  }

  forget() {
    this.storage((storage) => storage.removeItem(this.key));
  }

  restore() {
    this.write(this.stored ?? {});
  }

  storage(use) {
    try {
      return use(sessionStorage);
    } catch {
      return null; // The browser is set to store nothing. The form still works.
    }
  }
}

function button(label, onClick) {
  return Object.assign(document.createElement("button"), { type: "button", textContent: label, onclick: onClick });
}

function say(form, className, ...content) {
  Object.assign(form.querySelector("output"), { className }).replaceChildren(...content);
}

// A form that posts an entry. Its fields with data-once are emptied as it is sent, ready for the next entry.
export class EntryForm {
  constructor(form, onAnswer) {
    Object.assign(this, { form, onAnswer, draft: new Draft(form), last: null });
    this.once = [...form.querySelectorAll("[data-once]")];
    form.addEventListener("input", () => {
      this.last = null;
      form.querySelector("output button")?.remove(); // The question was about other values.
    });
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      const { submitter, timeStamp } = event;
      if (this.last?.submitter === submitter && timeStamp - this.last.timeStamp < DOUBLE_CLICK_MS) return;
      if (submitter?.dataset.confirm && !confirm(submitter.dataset.confirm)) return;
      this.last = { submitter, timeStamp };
      this.send(new URLSearchParams(new FormData(form, submitter)));
    });
  }

  send(body) {
    const typed = this.draft.read();
    for (const field of this.once) field.value = "";
    say(this.form, "quiet", "Saving…");
    queue = queue.then(async () => {
      try {
        say(this.form, "", await ask(this.form.getAttribute("action"), body));
        for (const box of this.form.querySelectorAll("[type=checkbox]")) box.checked = false;
        this.form.dispatchEvent(new Event("saved"));
        this.draft.save();
      } catch (error) {
        this.refused(error, body, typed);
      }
      this.onAnswer();
    });
  }

  refused(error, body, typed) {
    const unknown = "The server did not answer. Look whether it was saved before you enter it again.";
    const text = error instanceof Refusal ? error.message : unknown;
    const putBack = () => {
      this.draft.write(typed);
      this.draft.save();
      const anyway = button("Save anyway", () => this.send(new URLSearchParams([...body, ["sure", "yes"]])));
      if (error instanceof Question) say(this.form, "question", `Not saved yet. ${text} `, anyway);
      else say(this.form, "fail", text);
    };
    if (this.once.every((field) => !field.value)) return putBack();
    // The next entry is being typed already, so the refused one waits beside the form.
    const values = this.once.map((field) => typed[field.name]).filter(Boolean);
    const waiting = Object.assign(document.createElement("p"), { className: "fail unsaved" });
    const takeUp = () => {
      waiting.remove();
      putBack();
    };
    waiting.append(`Not saved: ${values.join(", ")}. ${text} `, button("Put it back", takeUp));
    say(this.form, "");
    this.form.append(waiting);
  }
}

function fileName(response) {
  const header = response.headers.get("Content-Disposition");
  const encoded = header.match(/filename\*=UTF-8''([^;]+)/);
  return encoded ? decodeURIComponent(encoded[1]) : header.match(/filename="?([^";]+)/)[1];
}

// Fetches a form's file, so that a refusal shows beside the form and not in place of the page.
export function offerDownloads(form) {
  form.addEventListener("submit", async (event) => {
    say(form, "");
    if (event.submitter.formTarget) return; // It opens in a tab of its own.
    event.preventDefault();
    if (form.ariaBusy === "true") return;
    form.ariaBusy = "true";
    say(form, "quiet", "Making the file…");
    try {
      const response = await request(`${form.action}?${new URLSearchParams(new FormData(form, event.submitter))}`);
      const href = URL.createObjectURL(await response.blob());
      Object.assign(document.createElement("a"), { href, download: fileName(response) }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
      say(form, "");
    } catch (error) {
      say(form, "fail", error instanceof Refusal ? error.message : "The server did not answer.");
    }
    form.ariaBusy = "false";
  });
}
