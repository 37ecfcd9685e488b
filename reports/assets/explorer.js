// The map of a round that can be asked: one forecast, or two side by side or as a ratio.
"use strict";

class Explorer {
  // `change` hears what the reader chose, as keys of the address.
  constructor(card, rounds, change) {
    Object.assign(this, { card, change, maps: [], sides: [] });
    this.form = card.querySelector("form");
    this.panes = [...card.querySelectorAll(".pane")];
    this.readout = card.querySelector(".readout");
    const fields = this.form.elements;
    fields.vs.append(...rounds.map((round) => new Option(round, round)));
    this.first = fields.a.value;
    // Until the maps have loaded, the other fields do not yet show what the address says.
    this.form.addEventListener("change", ({ target }) => {
      const off = [...fields.layer].filter((box) => !box.checked).map((box) => box.value);
      change(target.name === "layer" ? { off: off.join() } : { [target.name]: target.value });
    });
    card.hidden = false;
  }

  has(name) {
    return [...this.form.elements.a.options].some((option) => option.value === name);
  }

  async fetch(view) {
    const atlas = await loadAtlas();
    const side = async (name, round) => {
      const { cells, events } = await load(`cells ${round}`, `${round}/cells.js`);
      return { name, round, events, rates: Object.hasOwn(cells, name) ? await atlas.rates(cells[name]) : null };
    };
    const a = view.a || this.first;
    const second = view.b || view.vs ? [side(view.b || a, view.vs || view.first)] : [];
    return { atlas, sides: await Promise.all([side(a, view.first), ...second]) };
  }

  show(view, { atlas, sides }) {
    Object.assign(this, { atlas, sides, quiet: true });
    const fields = this.form.elements;
    const isRatio = sides.length > 1 && view.show === "ratio";
    const hidden = (view.off ?? "").split(",");
    fields.a.value = sides[0].name;
    for (const key of ["b", "vs", "show"]) fields[key].value = view[key] ?? "";
    fields.show.disabled = sides.length < 2;
    for (const box of fields.layer) box.checked = !hidden.includes(box.value);
    this.panes[1].hidden = isRatio || sides.length < 2;

    const [lat, lng, zoom] = (view.at ?? "").split(",").map(parseFloat);
    sides.slice(0, isRatio ? 1 : 2).forEach((side, n) => {
      const cellMap = (this.maps[n] ??= this.newMap(this.panes[n]));
      const [a, b] = sides;
      const title = (forecast) => `${forecast.name}, ${forecast.round}${forecast.rates ? "" : " (no forecast)"}`;
      this.panes[n].querySelector("figcaption").textContent = isRatio ? `${title(a)} over ${title(b)}` : title(side);
      cellMap.map.invalidateSize({ animate: false });
      if (Number.isFinite(lat + lng + zoom)) cellMap.map.setView([lat, lng], zoom, { animate: false });
      else cellMap.map.fitBounds(atlas.bounds, { animate: false });
      if (isRatio) cellMap.paint(atlas.scales.ratios, a.rates && b.rates && ((patch) => a.rates[patch] / b.rates[patch]));
      else cellMap.paintRates(side.rates);
      cellMap.ring(side.events);
      cellMap.showLayers(hidden);
    });
    this.card.querySelector(".legend").replaceChildren(colourKey(atlas.scales[isRatio ? "ratios" : "rates"]), this.ringKey());
    this.quiet = false;
    if (this.asked) this.answer(...this.asked);
  }

  newMap(pane) {
    const cellMap = new CellMap(pane.querySelector(".map"), this.atlas);
    const map = cellMap.map;
    map.on("mousemove click", ({ latlng }) => this.answer(cellMap, latlng));
    map.on("keyup", () => setTimeout(() => this.answer(cellMap, map.getCenter()), 300));
    map.on("moveend", () => {
      if (this.quiet || map.getSize().equals([0, 0])) return;
      const { lat, lng } = map.getCenter();
      this.change({ at: [lat.toFixed(4), lng.toFixed(4), map.getZoom().toFixed(2)].join() });
    });
    map.options.trackResize = false;
    L.DomEvent.off(window, "resize", map._onResize, map); // a new window size is no step in the history
    addEventListener("resize", () => {
      this.quiet = true;
      map.invalidateSize({ animate: false });
      this.quiet = false;
    });
    return cellMap;
  }

  ringKey() {
    const least = Math.ceil(this.atlas.least);
    const rings = [0, 1, 2, 3].filter((step) => least + step < 10).map((step) => {
      const ring = element("i", { className: "quake" });
      ring.style.width = `${2 * ringRadius(this.atlas, least + step)}px`;
      return element("span", {}, ring, `M${least + step}`);
    });
    return element("p", { className: "note rings" }, ...rings);
  }

  // What is at a place: each forecast's number and chance, and any earthquake with each model's gain on it.
  answer(cellMap, place) {
    this.asked = [cellMap, place];
    const patch = this.atlas.patchAt(place.lng, place.lat);
    const what = this.atlas.pooled ? "These pooled cells" : "This cell";
    const parts = [element("strong", {}, `${patch < 0 ? "Outside the region" : what}, at ${placeName(place)}`)];
    const known = patch < 0 ? [] : this.sides.filter((side) => side.rates);
    for (const { name, round, rates } of known) {
      const chance = percent(-Math.expm1(-rates[patch]));
      parts.push(element("p", {}, `${name}, ${round}: ${figures(rates[patch])} expected, a ${chance} chance of at least one.`));
    }
    if (known[1]?.rates[patch]) {
      parts.push(element("p", {}, `The first is ${figures(known[0].rates[patch] / known[1].rates[patch])} times the second.`));
    }
    const n = cellMap.eventAt(place);
    if (n >= 0) parts.push(...this.aboutEvent(cellMap.events, n));
    this.readout.replaceChildren(...parts);
  }

  aboutEvent({ time, magnitude, rates }, n) {
    const { baseline } = this.atlas;
    const rows = Object.entries(rates).sort(([, a], [, b]) => b[n] - a[n]).map(([name, atEvents]) => {
      const gain = Math.log(atEvents[n] / rates[baseline]?.[n]);
      const text = Number.isNaN(gain) ? "–" : `${gain > 0 ? "+" : ""}${gain.toFixed(2)}`.replace("Infinity", "∞").replace("-", "−");
      return element("tr", {}, element("th", { scope: "row" }, name), element("td", { className: "n" }, text));
    });
    const caption = element("caption", { className: "note" }, `Gain on it over ${baseline}: ln(rate / its rate), in nats`);
    return [
      element("strong", {}, `M${magnitude[n].toFixed(1)} earthquake, ${time[n]}`),
      element("table", { className: "brief" }, caption, element("tbody", {}, ...rows)),
    ];
  }
}
