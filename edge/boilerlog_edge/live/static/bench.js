// What the forms of the bench and of the service record do, beyond being sent.

const SECOND_ENTER_MS = 2000;

// Enables the one mark that can come next.
export function offerMarks() {
  const offered = document.querySelector("[data-next-mark]")?.dataset.nextMark;
  for (const button of document.querySelectorAll("button[name=mark]")) button.disabled = button.value !== offered;
}

// By itself Enter presses the form's first button, and does nothing while that one is disabled.
function markOnEnter(form) {
  let pressedAt = -Infinity;
  form.elements.time.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    // A second Enter with no new time must not undo the first with the opposite mark.
    if (event.target.value || event.timeStamp - pressedAt > SECOND_ENTER_MS) {
      form.querySelector("button[name=mark]:enabled")?.click();
    }
    pressedAt = event.timeStamp;
  });
}

function offerUnits(form) {
  const { channel, unit } = form.elements;
  const lastUsed = {};
  const offer = () => {
    if (!channel.value) channel.selectedIndex = 0;
    const units = channel.selectedOptions[0].dataset.units.split("|");
    document.getElementById("units").replaceChildren(...units.map((name) => new Option(name)));
    lastUsed[channel.value] = unit.value ||= lastUsed[channel.value] ?? units[0];
  };
  channel.addEventListener("input", () => {
    unit.value = "";
    offer();
  });
  unit.addEventListener("input", () => (lastUsed[channel.value] = unit.value));
  form.addEventListener("restored", offer);
}

// The number keys of some phones have no minus.
function offerSign(button) {
  const field = button.parentElement.querySelector("[inputmode=decimal]");
  button.addEventListener("click", () => {
    field.value = field.value.startsWith("-") ? field.value.slice(1) : `-${field.value}`;
    field.dispatchEvent(new Event("input", { bubbles: true }));
    field.focus();
  });
}

// The dialog is open for as long as its form names an entry, so it comes back after a reload too.
function offerCorrections({ form, draft }) {
  const dialog = form.closest("dialog");
  const { correct, what, number } = form.elements;
  form.addEventListener("restored", () => {
    form.querySelector("h2").textContent = `Correct: ${what.value}`;
    for (const label of form.querySelectorAll(".value")) label.hidden = form.elements.is_mark.value === "yes";
    if (correct.value && !dialog.open) dialog.showModal();
  });
  document.addEventListener("click", ({ target }) => {
    if (!target.dataset.correct) return;
    form.querySelector("output").textContent = "";
    draft.write({ ...JSON.parse(target.dataset.correct), time: "" });
    draft.save();
    number.select();
  });
  form.addEventListener("saved", () => {
    document.querySelector("#notebook output").replaceChildren(form.querySelector("output").textContent);
    dialog.close();
  });
  form.querySelector(".cancel").addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => {
    correct.value = "";
    draft.forget();
  });
}

// `forms` holds the page's entry forms by their ids.
export function setUpBench(forms) {
  if (forms.mark) markOnEnter(forms.mark.form);
  if (forms.reading) offerUnits(forms.reading.form);
  if (forms.correction) offerCorrections(forms.correction);
  const analyser = forms.analyser?.form;
  analyser?.addEventListener("saved", () => (analyser.elements.stage.value = "left"));
  document.querySelectorAll("button.sign").forEach(offerSign);
}
