"use strict";
const trace = document.getElementById("trace");
const read = new Map();
let current = null;

// A section's data are parsed when one of its numbers is first asked about. They are in the order of its numbers.
function resultOf(number) {
  const section = number.closest("section");
  if (!read.has(section)) {
    read.set(section, [[...section.querySelectorAll("data")], JSON.parse(section.querySelector("script").textContent)]);
  }
  const [numbers, columns] = read.get(section);
  const at = numbers.indexOf(number);
  const texts = Object.entries(columns).map(([name, [levels, codes]]) => [name, levels[codes[at] ?? 0]]);
  return { value: number.value, ...Object.fromEntries(texts) };
}

function facts(result) {
  const named = (name) => {
    const code = result[name], label = result[name + "_label"];
    return code && label && code !== label ? `${label} (${code})` : code || label;
  };
  const options = Object.entries(JSON.parse(result.options || "{}")).filter(([, value]) => String(value ?? ""));
  return [
    ["Unrounded value", result.value || "None"],
    ["Statistic", result.statistic],
    ["Note", result.note],
    ["Analysis", named("analysis")],
    ["Method", result.method],
    ["Dataset", result.dataset],
    ["Population", named("population")],
    ["Filter", result.filter || "None"],
    ["Parameter", named("parameter")],
    ...["subgroup", "group1", "group2", "group3"].map((name) => [named(name), result[name + "_level"]]),
    ["Variable", named("variable")],
    ["Category", [result.category1, result.category2, result.category3, result.grade].filter(Boolean).join(" / ")],
    ["Treatment", result.treatment],
    ["Versus", result.comparator],
    ["Time", result.time],
    ["Options", options.map(([name, value]) => `${name} = ${JSON.stringify(value)}`).join(", ")],
  ].filter(([, text]) => text);
}

function show(number) {
  current?.removeAttribute("aria-describedby");
  current = number;
  trace.hidden = !number;
  if (!number) return;
  const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
  trace.replaceChildren(...facts(resultOf(number)).flatMap(([name, text]) => [element("dt", name), element("dd", text)]));
  number.setAttribute("aria-describedby", "trace");
  const box = number.getBoundingClientRect(), { clientWidth, clientHeight } = document.documentElement;
  const below = box.bottom + 6 + trace.offsetHeight <= clientHeight;
  trace.style.top = Math.max(0, below ? box.bottom + 6 : box.top - 6 - trace.offsetHeight) + "px";
  trace.style.left = Math.max(0, Math.min(box.left, clientWidth - trace.offsetWidth - 8)) + "px";
}

// A pointer that rests while the keys scroll the page has not moved, and so does not take over.
for (const type of ["pointermove", "pointerdown", "focusin"]) {
  document.addEventListener(type, (event) => {
    const number = event.target.closest?.("data") ?? null;
    if (number !== current) show(number);
  });
}
document.addEventListener("focusout", () => show(null));
document.addEventListener("scroll", () => current && show(current === document.activeElement ? current : null), true);

// Each table is one stop for the Tab key.
for (const table of document.querySelectorAll(".results")) table.querySelector("data")?.setAttribute("tabindex", 0);

function neighbour(number, key) {
  const table = number.closest("table"), step = key === "ArrowLeft" || key === "ArrowUp" ? -1 : 1;
  if (key === "ArrowLeft" || key === "ArrowRight") {
    const numbers = [...table.querySelectorAll("data")];
    return numbers[numbers.indexOf(number) + step];
  }
  const rows = [...table.rows].filter((row) => row.querySelector("data"));
  const left = (each) => each.getBoundingClientRect().left;
  const distance = (each) => Math.abs(left(each) - left(number));
  const row = rows[rows.indexOf(number.closest("tr")) + step];
  return row && [...row.querySelectorAll("data")].sort((a, b) => distance(a) - distance(b))[0];
}

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") show(null);
  if (!event.key.startsWith("Arrow") || event.altKey || !event.target.matches("data")) return;
  const next = neighbour(event.target, event.key);
  if (!next) return;
  event.preventDefault();
  next.tabIndex = 0;
  next.focus();
  event.target.removeAttribute("tabindex");
});

// An output is found by its number, titles, subtitles, row labels, footnotes and file names.
const words = new Map();
document.getElementById("search").addEventListener("input", (event) => {
  const wanted = event.target.value.toLowerCase().split(/\s+/);
  const entries = [...document.querySelectorAll("nav li")];
  for (const entry of entries) {
    if (!words.has(entry)) {
      const section = document.getElementById(entry.firstElementChild.getAttribute("href").slice(1));
      const parts = [...section.querySelectorAll("h2, h3, p, th")];
      words.set(entry, parts.map((part) => part.textContent).join(" ").toLowerCase());
    }
    entry.hidden = !wanted.every((word) => words.get(entry).includes(word));
  }
  document.getElementById("none").hidden = entries.some((entry) => !entry.hidden);
});
