// What a round's forecasts say of one spot on the map, in words.
"use strict";

class Readout {
  constructor(box, unpin) {
    Object.assign(this, { box, unpin, hint: [...box.children] });
  }

  // Without a spot, it says how to use the map.
  show(spot, atlas, sides, isPinned) {
    this.box.classList.toggle("pinned", isPinned);
    const cautions = sides.filter(({ name, shock }) => shock?.farBelow.includes(name)).map(aboutIgnoring);
    if (!spot) return this.box.replaceChildren(...cautions, ...this.hint);
    const rounds = new Map(sides.map((side) => [side.round, side])).values();
    const reports = [...rounds].flatMap((side) => side.quakes.filter(({ id }) => id === spot.quakeId).map((quake) => [quake, side]));
    const [quake] = reports[0] ?? [];
    this.box.replaceChildren(
      ...(isPinned ? [button("Unpin", this.unpin)] : []),
      ...(quake ? [element("strong", {}, `${magnitudeName(quake)} earthquake, ${quake.time}`)] : []),
      ...cautions,
      ...aboutPatch(spot.patch, atlas, sides, Boolean(quake)),
      ...reports.map(([report, side]) => (report.isShock ? aboutShock(report, side) : likelihoods(report, side, atlas.baseline))),
    );
  }
}

function aboutPatch(patch, atlas, sides, holdsQuake) {
  if (patch < 0) return [element("strong", {}, "Outside the region")];
  const bounds = atlas.boundsOf(patch);
  const digits = bounds.getNorth() - bounds.getSouth() < 0.099 ? 3 : 2;
  const what = `${holdsQuake ? "Its" : "The"} ${atlas.pooled ? "group of cells" : "cell"}`;
  const sentences = sides.map((side) => `${side.name}, ${side.day}: ${forecastFor(patch, side, atlas.baseline)}`);
  const [first, second] = sides.map(({ rates }) => rates?.[patch]);
  if (first >= 0 && second) {
    const times = figures(first / second);
    sentences.push(times === "1" ? "The two are about the same." : `The first is ${times} times the second.`);
  }
  return [
    element("strong", {}, `${what}, around ${placeName(bounds.getCenter(), digits)}`),
    ...sentences.map((sentence) => element("p", {}, sentence)),
  ];
}

function forecastFor(patch, { name, rates, statuses }, baseline) {
  if (rates) return `${figures(rates[patch])} expected. The chance of at least one is ${percent(-Math.expm1(-rates[patch]))}.`;
  if (!statuses.has(name)) return "not entered in this round.";
  if (statuses.has(baseline)) return `${statuses.get(name)}. The baseline has no forecast that counts, so nobody's map is scored.`;
  return `${statuses.get(name)}, so the baseline's forecast is scored in its place.`;
}

function aboutIgnoring({ name, shock }) {
  const fact = `Near the shock, ${name} expects under a tenth as many earthquakes as ${shock.highest} does.`;
  return element("p", { className: "caution" }, `${fact} If it ignores shocks, its chances there are far too low.`);
}

function aboutShock({ id, heldBy }, { day }) {
  const words = element("p", {}, `It started the round from ${day}, so that round's forecasts knew of it, and are not scored on it. `);
  if (!heldBy) return words;
  const link = element("a", { href: `${heldBy}/index.html` }, "See what was forecast before it");
  Object.assign(link.dataset, { round: heldBy, quake: id });
  words.append(link);
  return words;
}

// Each entrant's rate in the earthquake's cell, as a multiple of the baseline's.
function likelihoods({ rates }, { day, statuses }, baseline) {
  const row = (name, text) => element("tr", {}, element("th", { scope: "row" }, name), element("td", { className: "n" }, text));
  const times = (ratio) => (Number.isNaN(ratio) ? "–" : ratio === Infinity ? "∞" : figures(ratio));
  const rows = [...rates].sort(([, a], [, b]) => b - a).map(([name, rate]) => row(name, times(rate / rates.get(baseline))));
  const missing = [...statuses].map(([name, status]) => row(name, status));
  const caption = `How many times as likely each model made it as ${baseline} did, in the round from ${day}`;
  return element("table", { className: "brief" }, element("caption", { className: "note" }, caption), element("tbody", {}, ...rows, ...missing));
}
