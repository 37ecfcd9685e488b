// The page of the current forecast: who answers, the chance for any place, and what has run out since.
"use strict";

(() => {
  const MOST_SUGGESTED = 2000;
  const card = document.getElementById("place");
  const form = card.querySelector("form");
  const fields = form.elements;
  const answerer = document.querySelector("[name=by]");
  const notice = document.getElementById("trouble");
  const first = readForm();
  const firstPlace = { town: fields.town.defaultValue, at: card.dataset.at };
  let [atlas, places, cellMap, outline] = [];
  let answeredText = fields.town.defaultValue; // what the field held for the answer that is shown

  function readForm() {
    return { m: fields.m.value, km: fields.km.value, for: fields.for.value, by: answerer?.value ?? "" };
  }

  // A page that nobody rebuilds cannot know the date, so the reader's clock says what has run out.
  const hasCome = (time) => Date.now() >= Date.parse(time);
  function showWhatRanOut() {
    for (const node of document.querySelectorAll("[data-from]")) node.hidden &&= !hasCome(node.dataset.from);
  }

  // The place that the address asks for, in the form that `search` gives. With `at`, a `town` only names it.
  async function placeOf({ town, at }) {
    const numbers = twoNumbers(at ?? "");
    if (!numbers) return town ? search(town, atlas) : { problem: "Choose a place.", choices: [] };
    const place = L.latLng(numbers);
    return { place, name: town ? town.split(",")[0] : placeName(place), label: town ?? "" };
  }

  function wantedPlace() {
    const { town, at } = readAddress();
    return town || at ? { town, at } : firstPlace;
  }

  function choose(select, value, fallback) {
    select.value = value;
    if (select.selectedIndex < 0) select.value = fallback;
    return select.selectedIndex;
  }

  function say(main, ...more) {
    delete card.dataset.chance;
    const rest = more.filter(Boolean).map((text) => element("p", {}, text));
    card.querySelector(".finding").replaceChildren(element("p", { className: "verdict" }, main), ...rest);
  }

  // Each entrant that has a part in the answer, with its weight.
  function loadMembers({ weights }) {
    const loadOne = (number) => load(`entrant ${number}`, `entrant-${number}.js`, (data) => unpackEntrant(data, atlas, places.step));
    return Promise.all(Object.entries(weights).map(async ([number, weight]) => ({ entrant: await loadOne(number), weight })));
  }

  function draw(circle) {
    const { latitude, reach } = circle;
    const [west, east] = atlas.extent;
    const longitude = circle.longitude + 360 * Math.round(((west + east) / 2 - circle.longitude) / 360);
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
    say(
      `The chance of ${what}, from ${card.dataset.start} to ${until.day}, ${isOver ? "was" : "is"} ${percent(chance)}.`,
      isFarTooLow && "This entrant leaves out the aftershocks that are likely here, so its chance is far too low.",
      usual ? `The usual chance is ${percent(usual)}, so this is ${besideUsual(chance, usual)}.` : "The catalog has too few years to give the usual chance.",
      isOver && whatHappened(question),
      inside < 0.95 && `Only ${percent(inside)} of this circle lies in the region, and the rest is not counted.`,
      atlas.pooled && "This map joins the forecast's cells into groups, so the figures for a small circle are rough.",
    );
    Object.assign(card.dataset, { chance, usual: usual ?? "" });
  }

  function offerChoices({ problem, choices }) {
    outline.remove();
    say(problem, choices.length ? "Choose below, or type another place." : "Type a town, or a longitude and a latitude, or click the map.");
    const buttons = choices.map(([text, keys]) => button(text, () => ask(keys)));
    card.querySelector(".finding").append(element("div", { className: "actions" }, ...buttons));
  }

  // Typing then replaces a text that has had its answer, even if that was a miss or a question.
  function selectAnsweredText() {
    if (document.activeElement === fields.town && fields.town.value === answeredText) fields.town.select();
  }

  // The list is long, so it is loaded only for a reader who comes to the field.
  async function suggestTowns() {
    const list = fields.town.list;
    const towns = await loadTowns().catch(() => []);
    if (list.options.length) return;
    list.append(...towns.slice(0, MOST_SUGGESTED).map((town) => new Option(aboutTown(town), town.label)));
  }

  function ask(place) {
    writeAddress({ ...readForm(), ...place });
    return answer();
  }

  // On a phone the answer lies above the map, and may be off the screen.
  async function askAt({ lat, lng }) {
    await ask({ at: `${lat.toFixed(3)},${lng.toFixed(3)}` });
    card.querySelector(".finding").scrollIntoView({ block: "nearest" });
  }

  function askForm(event) {
    event.preventDefault();
    const town = fields.town.value;
    ask(town && town !== answeredText ? { town } : wantedPlace());
    if (event.type === "submit") fields.town.select(); // the reader may type on before the answer comes
  }

  let turn = 0;
  async function answer() {
    const mine = ++turn;
    const view = { ...first, ...readAddress() };
    const wanted = wantedPlace();
    const typed = fields.town.value;
    const [magnitude, , period] = ["m", "km", "for"].map((key) => choose(fields[key], view[key], first[key]));
    const by = answerer ? choose(answerer, view.by, "") : 0;
    const [members, found] = await Promise.all([loadMembers(places.answers[by]), placeOf(wanted)]).catch(() => []);
    if (mine !== turn) return;
    tell(notice, members ? null : "The forecast could not be loaded.", answer);
    if (!members) return;
    for (const part of document.querySelectorAll("[data-answer]")) part.hidden = Number(part.dataset.answer) !== by;
    // The colours are those of one round, so the map shows the period's mean rate for that length.
    const perRound = places.round ? places.round.days / places.days[period] : 1;
    cellMap.paintRates(atlas.areas.map((_, patch) => perRound * sum(members.map((m) => m.weight * m.entrant.periods[period].targets[patch]))));

    const { place, name, label } = found;
    if (fields.town.value === typed) fields.town.value = label ?? wanted.town ?? ""; // unless the reader has typed on
    answeredText = label ?? wanted.town;
    selectAnsweredText();
    if (!place) return offerChoices(found);
    const circle = new Circle(place.lng, place.lat, Number(fields.km.value));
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
    const title = atlas.scales.rates.title + (places.round ? `, in ${places.round.name} at this rate` : "");
    card.querySelector(".legend").append(colourKey({ ...atlas.scales.rates, title }));
    cellMap = new CellMap(card.querySelector(".map"), atlas, { onPick: askAt });
    cellMap.showLayers(["zones"]);
    outline = L.polygon([], { color: RING, weight: 2.5, fill: false, interactive: false, smoothFactor: 0 });
    fields.town.addEventListener("focus", suggestTowns);
    fields.town.addEventListener("focus", selectAnsweredText);
    // A click on selected text ends by dropping the selection, so none is left for it to meet.
    fields.town.addEventListener("mousedown", () => fields.town.setSelectionRange(0, 0));
    fields.town.addEventListener("click", selectAnsweredText);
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
