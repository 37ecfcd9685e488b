// The map of a round that can be asked: one forecast, or two side by side or as a ratio.
"use strict";

const isNarrow = matchMedia("screen and (width < 62rem)"); // then a pinned answer covers the foot of the screen

// The earthquakes of a round's `cells.js`, as one object each. The shock that started the round comes last.
function quakesOf({ events, shock }) {
  const quakes = events.id.map((id, n) => ({
    id,
    time: events.time[n],
    place: L.latLng(events.latitude[n], events.longitude[n]),
    magnitude: events.magnitude[n],
    patch: events.patch[n],
    rates: new Map(Object.entries(events.rates).map(([name, atEvents]) => [name, atEvents[n]])),
  }));
  return shock ? [...quakes, { ...shock, place: L.latLng(shock.latitude, shock.longitude), isShock: true }] : quakes;
}

class Explorer {
  // `days` gives each round's date by its name. `change` hears what the reader chose, as keys of the address.
  constructor(card, days, change) {
    Object.assign(this, { card, days, change, maps: [], sides: [] });
    this.form = card.querySelector("form");
    this.panes = [...card.querySelectorAll(".pane")];
    this.readout = new Readout(card.querySelector(".readout"), () => this.unpin());
    const fields = this.form.elements;
    fields.vs.append(...[...days].map(([round, day]) => new Option(day, round)));
    this.first = fields.a.value;
    // Until the maps have loaded, the other fields do not yet show what the address says.
    this.form.addEventListener("change", ({ target }) => {
      const off = [...fields.layer].filter((box) => !box.checked).map((box) => box.value);
      change(target.name === "layer" ? { off: off.join() } : { [target.name]: target.value });
    });
    card.addEventListener("keydown", ({ key }) => key === "Escape" && this.unpin());
    card.hidden = false;
  }

  has(name) {
    return [...this.form.elements.a.options].some((option) => option.value === name);
  }

  // Whose map a round opens with. The best in ordinary rounds may ignore the shock that started this one.
  firstIn({ shock, cells }) {
    if (!shock) return this.first;
    const names = [...this.form.elements.a.options].map((option) => option.value).filter((name) => Object.hasOwn(cells, name));
    const best = names.find((name) => name === this.card.dataset.bestAfterShocks);
    return best ?? names.find((name) => !shock.farBelow.includes(name)) ?? this.first;
  }

  comeIntoView() {
    (isNarrow.matches ? this.panes[0] : this.card).scrollIntoView();
  }

  async fetch(view) {
    const atlas = await loadAtlas();
    const side = async (name, round) => {
      const data = await load(`cells ${round}`, `${round}/cells.js`);
      const statuses = new Map(Object.entries(data.statuses));
      const rates = Object.hasOwn(data.cells, name) ? await atlas.rates(data.cells[name]) : null;
      return { name, round, day: this.days.get(round), rates, statuses, shock: data.shock, quakes: quakesOf(data) };
    };
    const a = view.a || this.firstIn(await load(`cells ${view.first}`, `${view.first}/cells.js`));
    const second = view.b || view.vs ? [side(view.b || a, view.vs || view.first)] : [];
    return { atlas, sides: await Promise.all([side(a, view.first), ...second]) };
  }

  show(view, { atlas, sides }) {
    const fields = this.form.elements;
    const isRatio = sides.length > 1 && view.show === "ratio";
    const hidden = (view.off ?? "").split(",");
    const drawn = isRatio ? sides.slice(0, 1) : sides;
    const isResized = this.shownMaps?.length !== drawn.length;
    fields.a.value = sides[0].name;
    for (const key of ["b", "vs", "show"]) fields[key].value = view[key] ?? "";
    fields.show.disabled = sides.length < 2;
    for (const box of fields.layer) box.checked = !hidden.includes(box.value);
    this.panes[1].hidden = drawn.length < 2;

    Object.assign(this, { atlas, sides, pinned: pinnedBy(view, atlas, drawn) });
    this.shownMaps = drawn.map((_, n) => (this.maps[n] ??= this.newMap(this.panes[n])));
    this.shownMaps.forEach((cellMap, n) => {
      const [a, b] = sides;
      this.panes[n].querySelector("figcaption").textContent = isRatio ? `${titleOf(a)} over ${titleOf(b)}` : titleOf(sides[n]);
      if (isResized || cellMap.at !== (view.at ?? "")) cellMap.showAt(view.at ?? "");
      if (isRatio) cellMap.paint(atlas.scales.ratios, a.rates && b.rates && ((patch) => a.rates[patch] / b.rates[patch]));
      else cellMap.paintRates(sides[n].rates);
      cellMap.ring(sides[n].quakes);
      cellMap.showLayers(hidden);
    });
    this.card.querySelector(".legend").replaceChildren(colourKey(atlas.scales[isRatio ? "ratios" : "rates"]), this.ringKey());
    this.answer();
  }

  newMap(pane) {
    const cellMap = new CellMap(pane.querySelector(".map"), this.atlas, {
      onPoint: (place) => {
        this.pointer = place && { cellMap, place };
        if (!this.pinned) this.answer();
      },
      onPick: (place) => {
        this.pin(this.spotAt(cellMap, place));
        if (isNarrow.matches) pane.scrollIntoView({ block: "nearest" });
      },
      onMove: (at, isByKey) => this.change({ at }, { replace: isByKey }),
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

  // A spot is a patch, and perhaps an earthquake's id. A ring may cover several patches, but stands for its own.
  spotAt(cellMap, place) {
    const quake = cellMap.quakeAt(place);
    return { patch: quake ? quake.patch : this.atlas.patchAt(place.lng, place.lat), quakeId: quake?.id };
  }

  // Picking the pinned spot again, or a place outside the region, lets go of it.
  pin({ patch, quakeId }) {
    const isPinned = patch === this.pinned?.patch && quakeId === this.pinned.quakeId;
    if (isPinned || (patch < 0 && !quakeId)) return this.unpin();
    const middle = patch >= 0 && this.atlas.boundsOf(patch).getCenter();
    this.change({ cell: middle && `${middle.lat.toFixed(4)},${middle.lng.toFixed(4)}`, quake: quakeId });
  }

  unpin() {
    if (this.pinned) this.change({ cell: "", quake: "" });
  }

  // Tells of the pinned spot, or else of the one under the pointer, by the maps that are shown now.
  answer() {
    const { cellMap, place } = this.pointer ?? {};
    const spot = this.pinned ?? (this.shownMaps.includes(cellMap) ? this.spotAt(cellMap, place) : null);
    for (const shown of this.shownMaps) shown.mark(spot?.patch, spot?.quakeId);
    this.readout.show(spot, this.atlas, this.sides, Boolean(this.pinned));
  }
}

// The spot that the address pins. Its cell stays pinned in any round, and its earthquake only where a map has it.
function pinnedBy(view, atlas, sides) {
  const quake = sides.flatMap((side) => side.quakes).find(({ id }) => id === view.quake);
  if (quake) return { patch: quake.patch, quakeId: quake.id };
  const [lat, lng] = (view.cell ?? "").split(",").map(parseFloat);
  const patch = atlas.patchAt(lng, lat);
  return patch >= 0 ? { patch } : null;
}

function titleOf({ name, day, rates, statuses }) {
  return rates ? `${name}, ${day}` : `${name}, ${day} (${statuses.get(name) ?? "not entered"})`;
}
