"use strict";
const form = document.querySelector("form.filters");
if (form) {
  const rows = [...document.querySelectorAll("#findings tbody tr")];
  const texts = rows.map((row) => row.textContent.toLowerCase());
  const choices = [...form.querySelectorAll("select")];

  const filter = () => {
    const chosen = choices.filter((choice) => choice.selectedIndex > 0);
    const text = form.elements.text.value.trim().toLowerCase();
    rows.forEach((row, number) => {
      row.hidden = !texts[number].includes(text) || chosen.some((choice) => row.dataset[choice.name] !== choice.value);
      // A match among the folded records would otherwise be out of sight.
      const more = row.querySelector("details");
      if (more && !row.hidden) more.open = text.length > 1 && more.lastChild.textContent.toLowerCase().includes(text);
    });
    const shown = rows.filter((row) => !row.hidden).length;
    const caveat = text ? ". Only the sampled records are searched." : "";
    form.elements.shown.value = `Showing ${shown.toLocaleString("en")} of ${rows.length.toLocaleString("en")}${caveat}`;
  };

  form.addEventListener("input", filter);
  choices.forEach((choice) => choice.addEventListener("change", filter));
  form.addEventListener("submit", (event) => event.preventDefault());
  form.elements.clear.addEventListener("click", () => {
    form.reset();
    filter();
  });
  form.hidden = false;
  filter();
}
