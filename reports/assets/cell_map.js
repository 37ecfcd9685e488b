// A Leaflet map of an experiment's cells, which answers to the pointer, to touch and to the keyboard.
"use strict";

const RING = "#e8490f";
const LINES = "#1d2630";
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const WIDEST_ZOOM = -3; // at which the globe is 64 pixels wide
const isTouched = matchMedia("(pointer: coarse)").matches;

const ringRadius = (atlas, magnitude) => Math.min(3 + 2.6 * (magnitude - atlas.least), 18);
const clamp = (value, least, most) => Math.max(least, Math.min(value, most));

function colourKey(scale) {
  const bar = element("div");
  bar.style.background = `linear-gradient(90deg, ${scale.colours.join(", ")})`;
  for (const [place, text] of scale.ticks) {
    bar.appendChild(element("b", {}, text)).style.left = `${100 * place}%`;
  }
  return element("div", { className: "scale" }, element("span", {}, scale.title), bar);
}

// Equirectangular and true at the middle latitude, as the drawn maps are.
function projection([, , south, north]) {
  const narrowing = Math.max(0.2, Math.cos(((south + north) * Math.PI) / 360));
  const transformation = new L.Transformation(narrowing / 180, 0, -1 / 180, 0.5);
  return L.extend({}, L.CRS.EPSG4326, { transformation, wrapLng: null, infinite: true });
}

class CellMap {
  // The `listener` may have any of these functions:
  //   onPoint(place), as the pointer or the crosshair moves, and with null when it leaves;
  //   onPick(place), on a click, a tap or Enter;
  //   onMove(at, isByKey), once the reader has moved the map. `at` is the text that `showAt` takes.
  constructor(container, atlas, listener) {
    Object.assign(this, { container, atlas, listener, quakes: [], isAiming: false, isPlacing: false, hasMoved: false });
    const still = { zoomAnimation: false, fadeAnimation: false, markerZoomAnimation: false, inertia: false };
    this.map = L.map(container, {
      ...still,
      crs: projection(atlas.extent),
      zoomSnap: 0,
      maxZoom: 14,
      attributionControl: false,
      preferCanvas: true,
      trackResize: false,
      dragging: !isTouched, // one finger scrolls the page, and two move the map
    });
    this.showAt("");
    this.addLayers();
    this.addWayBack();
    this.followPointer();
    this.followKeys();
    this.map.on("moveend", () => this.afterMove());
    addEventListener("resize", () => this.showAt(this.at));
    this.nameTowns();
  }

  addLayers() {
    const { atlas, map } = this;
    map.createPane("cells").style.zIndex = 300;
    this.cells = L.imageOverlay(L.Util.emptyImageUrl, atlas.bounds, { pane: "cells", alt: "" }).addTo(map);
    const lines = (shapes, style) => L.polyline(shapes, { color: LINES, interactive: false, ...style });
    lines(atlas.gshhs, { weight: 0.9 }).addTo(map);
    lines(atlas.countries, { weight: 0.9, opacity: 0.6 }).addTo(map);
    lines(atlas.states, { weight: 0.6, opacity: 0.45 }).addTo(map);
    const zones = lines(atlas.zones.flatMap(([, rings]) => rings), { weight: 1, dashArray: "5 4" });
    this.layers = { zones: L.layerGroup([zones]), towns: L.layerGroup(), quakes: L.layerGroup() };
    this.marks = L.layerGroup().addTo(map);
    this.markStyle = { renderer: L.svg(), fill: false, interactive: false };
    this.showLayers([]);
  }

  addWayBack() {
    const whole = element("button", { type: "button", className: "leaflet-bar whole" }, "Whole region");
    whole.addEventListener("click", () => {
      this.showAt("");
      this.listener.onMove?.("", false);
    });
    L.DomEvent.disableClickPropagation(whole);
    Object.assign(L.control({ position: "topright" }), { onAdd: () => whole }).addTo(this.map);
  }

  followPointer() {
    const { container, listener, map } = this;
    // Leaflet's own events for these would not do, since its canvas drops some of them.
    container.addEventListener("mousemove", (move) => listener.onPoint?.(map.mouseEventToLatLng(move)));
    container.addEventListener("mouseleave", () => listener.onPoint?.(null));
    map.on("click", ({ latlng }) => listener.onPick?.(latlng));
    // The wheel alone scrolls the page. A pinch on a trackpad comes as the wheel with Ctrl.
    const keepFromMap = (wheel) => wheel.ctrlKey || wheel.metaKey || wheel.stopImmediatePropagation();
    container.addEventListener("wheel", keepFromMap, { capture: true, passive: true });
  }

  // The arrows move the map under a crosshair, in steps that are small enough to meet every ring.
  followKeys() {
    const { container, listener, map } = this;
    container.addEventListener("blur", () => this.aim(false));
    container.addEventListener("pointerdown", () => this.aim(false));
    container.addEventListener("keydown", (press) => {
      if (press.target !== container || press.ctrlKey || press.metaKey || press.altKey) return;
      if (!(press.key in ARROWS) && press.key !== "Enter") return;
      press.preventDefault();
      press.stopPropagation(); // or Leaflet would pan too
      this.aim(true);
      if (press.key === "Enter") listener.onPick?.(map.getCenter());
      else map.panBy(L.point(ARROWS[press.key]).multiplyBy(press.shiftKey ? 50 : 8), { animate: false });
    });
    container.addEventListener("keyup", ({ key, target }) => {
      if (key === "Tab" && target === container) this.aim(true);
      this.reportMove(); // not sooner, since a held key repeats faster than a page may change its address
    });
  }

  aim(isAiming) {
    if (!isAiming && !this.isAiming) return;
    this.isAiming = isAiming;
    this.container.classList.toggle("aiming", isAiming);
    this.listener.onPoint?.(isAiming ? this.map.getCenter() : null);
  }

  // `at` is "latitude,longitude,zoom". Any other text shows the whole region.
  showAt(at) {
    const { atlas, map } = this;
    const [lat, lng, zoom] = at.split(",").map(parseFloat);
    this.at = at;
    if (!this.container.clientWidth) return;
    this.isPlacing = true;
    map.invalidateSize({ animate: false });
    map.options.minZoom = WIDEST_ZOOM;
    map.options.minZoom = map.getBoundsZoom(atlas.bounds) - 0.5;
    if (Number.isFinite(lat + lng + zoom)) map.setView([lat, lng], zoom, { animate: false });
    else map.fitBounds(atlas.bounds, { animate: false });
    this.isPlacing = false;
  }

  // The middle of the map stays within the region's bounds, so that the reader cannot lose the region.
  afterMove() {
    const { map } = this;
    const [west, east, south, north] = this.atlas.extent;
    const middle = map.getCenter();
    const allowed = L.latLng(clamp(middle.lat, south, north), clamp(middle.lng, west, east));
    if (map.project(middle).distanceTo(map.project(allowed)) > 2) {
      map.panTo(allowed, { animate: false }); // which ends in this method again
      return;
    }
    this.nameTowns();
    if (this.isAiming) this.listener.onPoint?.(middle);
    if (this.isPlacing) return;
    this.hasMoved = true;
    if (!this.isAiming) this.reportMove();
  }

  reportMove() {
    if (!this.hasMoved) return;
    const { lat, lng } = this.map.getCenter();
    this.hasMoved = false;
    this.at = [lat.toFixed(4), lng.toFixed(4), this.map.getZoom().toFixed(2)].join();
    this.listener.onMove?.(this.at, this.isAiming);
  }

  showLayers(hidden) {
    for (const [name, layer] of Object.entries(this.layers)) {
      this.map[hidden.includes(name) ? "removeLayer" : "addLayer"](layer);
    }
  }

  // The largest towns in sight whose names do not collide.
  nameTowns() {
    const taken = [];
    const size = this.map.getSize();
    this.layers.towns.clearLayers();
    for (const [name, , longitude, latitude] of this.atlas.towns) {
      const at = this.map.latLngToContainerPoint([latitude, longitude]);
      const inSight = at.x > 0 && at.y > 0 && at.x < size.x && at.y < size.y;
      if (taken.length >= 12) break;
      if (!inSight || taken.some((other) => Math.abs(other.x - at.x) < 95 && Math.abs(other.y - at.y) < 40)) continue;
      taken.push(at);
      const icon = L.divIcon({ className: at.x < 90 ? "town east" : "town", html: element("span", {}, name), iconSize: [5, 5] });
      L.marker([latitude, longitude], { icon, interactive: false, keyboard: false }).addTo(this.layers.towns);
    }
  }

  // `valueOf` gives a patch's value on the scale. With none, or NaN, nothing is painted.
  paint(scale, valueOf) {
    const [height, width] = this.atlas.shape;
    const canvas = element("canvas", { width, height });
    const image = new ImageData(width, height);
    const shades = scale.colours.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)).concat(255));
    this.atlas.patches.forEach((patch, pixel) => {
      const value = patch < 0 || !valueOf ? NaN : valueOf(patch);
      if (!Number.isNaN(value)) image.data.set(shades.at(scale.edges.findIndex((edge) => value < edge)), 4 * pixel);
    });
    canvas.getContext("2d").putImageData(image, 0, 0);
    this.cells.setUrl(canvas.toDataURL());
  }

  paintRates(rates) {
    const { scales, unit, areas } = this.atlas;
    this.paint(scales.rates, rates && ((patch) => (rates[patch] * unit) / areas[patch]));
  }

  // Rings are hollow, so that the cells beneath them show. That of the shock which started the round is dashed.
  ring(quakes) {
    this.quakes = quakes;
    this.layers.quakes.clearLayers();
    for (const { place, magnitude, isShock } of quakes) {
      const style = { color: RING, weight: 1.4, dashArray: isShock ? "4 3" : null, fill: false, interactive: false };
      L.circleMarker(place, { ...style, radius: ringRadius(this.atlas, magnitude) }).addTo(this.layers.quakes);
    }
  }

  // The nearest earthquake whose ring holds the place, if there is one.
  quakeAt(place) {
    if (!this.map.hasLayer(this.layers.quakes)) return undefined;
    const point = this.map.project(place);
    const gap = (quake) => point.distanceTo(this.map.project(quake.place));
    const reached = this.quakes.filter((quake) => gap(quake) <= ringRadius(this.atlas, quake.magnitude) + (isTouched ? 8 : 2));
    return reached.sort((a, b) => gap(a) - gap(b))[0];
  }

  // Outlines a patch, and labels an earthquake if this map has it.
  mark(patch, quakeId) {
    this.marks.clearLayers();
    if (patch >= 0) {
      const bounds = this.atlas.boundsOf(patch);
      L.rectangle(bounds, { ...this.markStyle, color: "#fff", weight: 4 }).addTo(this.marks);
      L.rectangle(bounds, { ...this.markStyle, color: LINES, weight: 2, className: "outline" }).addTo(this.marks);
    }
    const quake = this.quakes.find(({ id }) => id === quakeId);
    if (!quake) return;
    const radius = ringRadius(this.atlas, quake.magnitude);
    L.circleMarker(quake.place, { ...this.markStyle, color: RING, weight: 3.5, radius })
      .bindTooltip(magnitudeName(quake), { permanent: true, direction: "top", offset: [0, -radius], opacity: 1 })
      .addTo(this.marks);
  }
}
