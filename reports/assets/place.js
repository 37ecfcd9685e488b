// The current forecast for any place. The geometry is that of core/circle.py.
"use strict";

(() => {
  const card = document.getElementById("place");
  if (!card) return;
  const EARTH_RADIUS_KM = 6371;
  const POINTS = 20000;
  const DEGREE = Math.PI / 180;
  const form = card.querySelector("form");
  const fields = form.elements;
  const notice = document.getElementById("trouble");
  const { lead, period, tense, windows, length } = card.dataset;
  const first = readForm();
  let [atlas, places, cellMap, circle] = [];

  function readForm() {
    return { town: fields.town.value, m: fields.m.value, km: fields.km.value };
  }

  // Each patch that the circle touches, with the share of it that the circle holds.
  function shares(centre, halfChord) {
    const [sin, cos] = [Math.sin(centre.lat * DEGREE), Math.cos(centre.lat * DEGREE)];
    const pointArea = (4 * Math.PI * (EARTH_RADIUS_KM * halfChord) ** 2) / POINTS;
    const held = new Map();
    let inside = 0;
    for (let step = 0; step < POINTS; step++) {
      const angle = 2 * Math.asin(halfChord * Math.sqrt((step + 0.5) / POINTS));
      const bearing = step * Math.PI * (3 - Math.sqrt(5));
      const sine = sin * Math.cos(angle) + cos * Math.sin(angle) * Math.cos(bearing);
      const east = Math.atan2(Math.sin(bearing) * Math.sin(angle) * cos, Math.cos(angle) - sin * sine);
      const patch = atlas.patchAt(centre.lng + east / DEGREE, Math.asin(sine) / DEGREE);
      if (patch < 0) continue;
      held.set(patch, (held.get(patch) ?? 0) + pointArea / atlas.areas[patch]);
      inside += 1 / POINTS;
    }
    return { held, inside };
  }

  function usualChance(centre, halfChord, magnitude) {
    const { longitude, latitude, window } = places.past;
    const positive = new Set();
    places.past.magnitude.forEach((size, n) => {
      const narrowing = Math.cos(centre.lat * DEGREE) * Math.cos(latitude[n] * DEGREE);
      const [north, east] = [latitude[n] - centre.lat, longitude[n] - centre.lng].map((gap) => Math.sin((gap * DEGREE) / 2));
      if (size + 1e-6 >= magnitude && north ** 2 + narrowing * east ** 2 <= halfChord ** 2) positive.add(window[n]);
    });
    const all = `${Number(windows).toLocaleString("en")} earlier periods of ${length}`;
    if (!Number(windows)) return "The catalog is too short to give the usual chance.";
    if (!positive.size) return `None of the ${all} had one, so the usual chance is under about ${percent(1 / windows)}.`;
    return `The usual chance is ${percent(positive.size / windows)}: ${positive.size} of the ${all} had one.`;
  }

  const label = ([name, country]) => `${name}, ${country}`;
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").trim().toLowerCase();

  function findTown(text) {
    const wanted = plain(text);
    const tests = [(town) => plain(label(town)) === wanted, (town) => plain(town[0]) === wanted, (town) => plain(town[0]).startsWith(wanted)];
    return wanted && tests.map((test) => atlas.towns.find(test)).find(Boolean);
  }

  let turn = 0;
  async function answer() {
    const mine = ++turn;
    const view = { ...first, ...readAddress() };
    const [lat, lng] = (view.at ?? "").split(",").map(parseFloat);
    const town = Number.isFinite(lat + lng) ? null : findTown(view.town);
    for (const key of ["m", "km"]) {
      fields[key].value = view[key];
      if (!fields[key].value) fields[key].value = first[key];
    }
    fields.town.value = town ? label(town) : view.at ? "" : view.town;
    const [magnitude, radius, row] = [Number(fields.m.value), Number(fields.km.value), fields.m.selectedIndex];
    cellMap.paintRates(await atlas.rates(places.cells[lead][0]));
    if (mine !== turn) return;
    const say = (main, ...more) => {
      const rest = more.filter(Boolean).map((text) => element("p", {}, text));
      card.querySelector(".finding").replaceChildren(element("p", { className: "verdict" }, main), ...rest);
    };
    if (!town && !Number.isFinite(lat + lng)) {
      circle.remove();
      return say(view.town ? `No town of this region is named “${view.town}”.` : "Choose a place.", "Click the map to choose any place.");
    }
    const centre = town ? L.latLng(town[3], town[2]) : L.latLng(lat, lng);
    const name = town ? town[0] : placeName(centre);
    const halfChord = Math.sin(radius / EARTH_RADIUS_KM / 2);
    const { held, inside } = shares(centre, halfChord);
    const reach = radius / EARTH_RADIUS_KM / DEGREE;
    const rim = (step) => [centre.lat + reach * Math.cos(step / 10), centre.lng + (reach * Math.sin(step / 10)) / Math.cos(centre.lat * DEGREE)];
    circle.setLatLngs(Array.from({ length: 63 }, (_, step) => rim(step))).addTo(cellMap.map);
    cellMap.map.panInside(centre, { padding: [30, 30], animate: false });
    if (!held.size) return say(`${name} is outside the region, so there is no forecast for it.`);

    const chances = new Map();
    for (const [entrant, byMagnitude] of Object.entries(places.cells)) {
      const rates = await atlas.rates(byMagnitude[row]);
      chances.set(entrant, -Math.expm1(-[...held].reduce((sum, [patch, share]) => sum + share * rates[patch], 0)));
    }
    if (mine !== turn) return;
    const others = [...chances].filter(([entrant]) => entrant !== lead).map(([, chance]) => chance);
    const range = [...new Set([Math.min(...others), Math.max(...others)].map(percent))].join(" to ");
    say(
      `The chance of an earthquake of magnitude ${magnitude} or more within ${radius} km of ${name}, ${period}, ${tense} ${percent(chances.get(lead))}.`,
      usualChance(centre, halfChord, magnitude),
      others.length && `The other models ${tense === "is" ? "give" : "gave"} ${range}.`,
      inside < 0.98 && `Only ${percent(inside)} of this circle lies in the region, and the rest is not counted.`,
    );
  }

  async function start() {
    try {
      [atlas, places] = await Promise.all([loadAtlas(), load("places", "places.js")]);
    } catch {
      return tell(notice, "The map could not be loaded.", start);
    }
    tell(notice, null);
    card.querySelectorAll("[hidden]").forEach((node) => (node.hidden = false));
    card.querySelector("datalist").append(...atlas.towns.map((town) => new Option(label(town))));
    card.querySelector(".legend").append(colourKey(atlas.scales.rates));
    cellMap = new CellMap(card.querySelector(".map"), atlas);
    cellMap.showLayers(["zones"]);
    circle = L.polygon([], { color: RING, weight: 2.5, fill: false, interactive: false, smoothFactor: 0 });
    const ask = (place) => {
      writeAddress({ ...readForm(), town: "", ...place });
      answer();
    };
    const askForm = (event) => {
      event.preventDefault();
      ask(fields.town.value ? { town: fields.town.value } : { at: readAddress().at });
    };
    cellMap.map.on("click", ({ latlng }) => ask({ at: `${latlng.lat.toFixed(3)},${latlng.lng.toFixed(3)}` }));
    form.addEventListener("change", askForm);
    form.addEventListener("submit", askForm);
    addEventListener("hashchange", answer);
    answer();
  }

  start();
})();
