// The page of the current forecast: who answers, the chance for any place, and what has run out since.
"use strict";

(() => {
  const card = document.getElementById("place");
  const form = card.querySelector("form");
  const fields = form.elements;
  const answerer = document.querySelector("[name=by]");
  const notice = document.getElementById("trouble");
  const first = readForm();
  let [atlas, places, cellMap, outline] = [];

  function readForm() {
    return { town: fields.town.value, m: fields.m.value, km: fields.km.value, for: fields.for.value, by: answerer?.value ?? "" };
  }

  // A page that nobody rebuilds cannot know the date, so the reader's clock says what has run out.
  const hasCome = (time) => Date.now() >= Date.parse(time);
  function showWhatRanOut() {
    for (const node of document.querySelectorAll("[data-from]")) node.hidden &&= !hasCome(node.dataset.from);
  }

  const label = ([name, country]) => `${name}, ${country}`;
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").trim().toLowerCase();

  function findTown(text) {
    const wanted = plain(text);
    const tests = [(town) => plain(label(town)) === wanted, (town) => plain(town[0]) === wanted, (town) => plain(town[0]).startsWith(wanted)];
    return wanted && tests.map((test) => atlas.towns.find(test)).find(Boolean);
  }

  function choose(select, value, fallback) {
    select.value = value;
    if (select.selectedIndex < 0) select.value = fallback;
    return select.selectedIndex;
  }

  function say(main, ...more) {
    const rest = more.filter(Boolean).map((text) => element("p", {}, text));
    card.querySelector(".finding").replaceChildren(element("p", { className: "verdict" }, main), ...rest);
  }

  // Each entrant that has a part in the answer, with its weight.
  function loadMembers({ weights }) {
    const loadOne = (number) => load(`entrant ${number}`, `entrant-${number}.js`, (data) => unpackEntrant(data, atlas, places.step));
    return Promise.all(Object.entries(weights).map(async ([number, weight]) => ({ entrant: await loadOne(number), weight })));
  }

  function draw(circle) {
    const { longitude, latitude, reach } = circle;
    const rim = (step) => [latitude + reach * Math.cos(step / 10), longitude + (reach * Math.sin(step / 10)) / Math.cos(latitude * DEGREE)];
    outline.setLatLngs(Array.from({ length: 63 }, (_, step) => rim(step))).addTo(cellMap.map);
    cellMap.map.panInside([latitude, longitude], { padding: [30, 30], animate: false });
  }

  function whatHappened({ circle, magnitude, period }) {
    const events = places.outcomes[period];
    if (!events) return "This period has run out, and the catalog does not yet say what happened.";
    const count = circle.rowsOf(events, places.magnitudes[magnitude]).length;
    return count === 1 ? "One happened." : `${count ? count.toLocaleString("en") : "None"} happened.`;
  }

  function tellChance(name, question, members, isFarTooLow) {
    const chance = sum(members.map(({ entrant, weight }) => weight * entrantChance(places, entrant, question)));
    const usual = usualChance(places, question);
    const until = fields.for.selectedOptions[0].dataset;
    const isOver = "over" in until || ("live" in card.dataset && hasCome(until.end));
    const inside = sum([...question.shares].map(([patch, share]) => share * atlas.areas[patch])) / question.circle.areaKm2;
    const what = `an earthquake of magnitude ${fields.m.value} or more within ${fields.km.value} km of ${name}`;
    Object.assign(card.dataset, { chance, usual: usual ?? "" });
    say(
      `The chance of ${what}, from ${card.dataset.start} to ${until.day}, ${isOver ? "was" : "is"} ${percent(chance)}.`,
      isFarTooLow && "This entrant leaves out the aftershocks that are likely here, so its chance is far too low.",
      usual ? `The usual chance is ${percent(usual)}, so this is ${besideUsual(chance, usual)}.` : "The catalog has too few years to give the usual chance.",
      isOver && whatHappened(question),
      inside < 0.95 && `Only ${percent(inside)} of this circle lies in the region, and the rest is not counted.`,
      atlas.pooled && "This map pools the forecast's cells, so the figures for a small circle are rough.",
    );
  }

  let turn = 0;
  async function answer() {
    const mine = ++turn;
    const view = { ...first, ...readAddress() };
    const [lat, lng] = (view.at ?? "").split(",").map(parseFloat);
    const town = Number.isFinite(lat + lng) ? null : findTown(view.town);
    const [magnitude, , period] = ["m", "km", "for"].map((key) => choose(fields[key], view[key], first[key]));
    const by = answerer ? choose(answerer, view.by, "") : 0;
    fields.town.value = town ? label(town) : view.at ? "" : view.town;
    const members = await loadMembers(places.answers[by]).catch(() => null);
    if (mine !== turn) return;
    tell(notice, members ? null : "The forecast could not be loaded.", answer);
    if (!members) return;
    for (const part of document.querySelectorAll("[data-answer]")) part.hidden = Number(part.dataset.answer) !== by;
    // The colours are those of one round, so the map shows the period's mean rate for that length.
    const perRound = places.round ? places.round.days / places.days[period] : 1;
    cellMap.paintRates(atlas.areas.map((_, patch) => perRound * sum(members.map((m) => m.weight * m.entrant.periods[period].targets[patch]))));

    if (!town && !Number.isFinite(lat + lng)) {
      outline.remove();
      return say(view.town ? `No town of this region is named “${view.town}”.` : "Choose a place.", "Click the map to choose any place.");
    }
    const centre = town ? L.latLng(town[3], town[2]) : L.latLng(lat, lng);
    const name = town ? town[0] : placeName(centre);
    const circle = new Circle(centre.lng, centre.lat, Number(fields.km.value));
    const shares = circle.overlap(atlas);
    draw(circle);
    if (!shares.size) return say(`${name} is outside the region, so there is no forecast for it.`);
    const isShaken = [...shares.keys()].some((patch) => places.inSequence.has(patch));
    const isFarTooLow = isShaken && places.answers[by].steady;
    if (isFarTooLow && by === 0) return say(`${name}: ${card.dataset.blind}`);
    tellChance(name, { circle, shares, magnitude, period }, members, isFarTooLow);
  }

  async function start() {
    try {
      atlas = await loadAtlas();
      places = await load("places", "places.js", (data) => unpackPlaces(data, atlas));
    } catch {
      return tell(notice, "The map could not be loaded.", start);
    }
    tell(notice, null);
    card.querySelectorAll("[hidden]").forEach((node) => (node.hidden = false));
    card.querySelectorAll("[data-unused]").forEach((node) => (node.hidden = true));
    card.querySelector("datalist").append(...atlas.towns.map((town) => new Option(label(town))));
    const title = atlas.scales.rates.title + (places.round ? `, in ${places.round.name} at this rate` : "");
    card.querySelector(".legend").append(colourKey({ ...atlas.scales.rates, title }));
    cellMap = new CellMap(card.querySelector(".map"), atlas);
    cellMap.showLayers(["zones"]);
    outline = L.polygon([], { color: RING, weight: 2.5, fill: false, interactive: false, smoothFactor: 0 });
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
    if (answerer) answerer.form.hidden = false;
    answerer?.addEventListener("change", askForm);
    addEventListener("hashchange", answer);
    answer();
  }

  showWhatRanOut();
  setInterval(showWhatRanOut, 60000);
  start();
})();
