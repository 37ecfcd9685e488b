// What the maps that can be asked share: loading, the atlas, words for numbers and places, and the address.
"use strict";

const PATIENCE_MS = 12000;
const arrivals = new Map();

// Data arrives as a script that calls one of these, since a page opened from disk may not fetch.
const arrive = (key, value) => arrivals.get(key)?.(value);
window.useAtlas = (atlas) => arrive("atlas", atlas);
window.useTowns = (towns) => arrive("towns", towns);
window.usePlaces = (places) => arrive("places", places);
window.useEntrant = (number, entrant) => arrive(`entrant ${number}`, entrant);
window.useCells = (round, cells) => arrive(`cells ${round}`, cells);
window.showRound = (round, markup) => arrive(`view ${round}`, markup);

const loaded = new Map();
let tries = 0;

// Keeps the latest few. A load that fails or stalls is forgotten, so that it can be tried again.
function load(key, address, prepare = (value) => value) {
  if (!loaded.has(key)) {
    const script = document.createElement("script");
    const arrival = new Promise((resolve, reject) => {
      arrivals.set(key, resolve);
      script.onload = script.onerror = reject;
      setTimeout(reject, PATIENCE_MS);
    });
    const forget = (error) => {
      loaded.delete(key);
      tries += 1;
      throw error;
    };
    script.src = address + (tries ? `?try=${tries}` : ""); // or the browser would join the stalled request
    document.head.append(script);
    loaded.set(key, arrival.finally(() => script.remove()).then(prepare).catch(forget));
    if (loaded.size > 24) loaded.delete([...loaded.keys()].find((other) => other.includes(" ")));
  }
  return loaded.get(key);
}

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const button = (text, onclick) => element("button", { type: "button", className: "button", onclick }, text);

// Shows a message, with a button if it can be tried again; or with no text, hides it.
function tell(notice, text, retry) {
  notice.replaceChildren(text ?? "", ...(retry ? [" ", button("Try again", retry)] : []));
  notice.hidden = !text;
}

// The inverse of `packed` in site/atlas.py.
async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const numbers = new Int32Array(planes.length / 4);
  const size = numbers.length;
  for (let i = 0, sum = 0; i < size; i++) {
    const step = planes[i] | (planes[size + i] << 8) | (planes[2 * size + i] << 16) | (planes[3 * size + i] << 24);
    numbers[i] = sum += (step >>> 1) ^ -(step & 1);
  }
  return numbers;
}

const loadAtlas = () =>
  load("atlas", "../atlas.js", async (atlas) => {
    const [west, east, south, north] = atlas.extent;
    const [rows, columns] = atlas.shape;
    const [least, step] = atlas.steps;
    const rates = async (text, fine = step) => Float64Array.from(await unpack(text), (n) => (n ? 10 ** (least + n * fine) : 0));
    const patches = (await unpack(atlas.patches)).map((patch) => patch - 1);
    function patchAt(longitude, latitude) {
      const column = Math.floor((((((longitude - west) % 360) + 360) % 360) / (east - west)) * columns);
      const row = Math.floor(((north - latitude) / (north - south)) * rows);
      return column < columns && row >= 0 && row < rows ? patches[row * columns + column] : -1;
    }
    function boundsOf(patch) {
      const corner = (pixel, offset) => [
        north - ((Math.floor(pixel / columns) + offset) * (north - south)) / rows,
        west + (((pixel % columns) + offset) * (east - west)) / columns,
      ];
      return L.latLngBounds(corner(patches.indexOf(patch), 0), corner(patches.lastIndexOf(patch), 1));
    }
    const areas = await rates(atlas.areas);
    const pixels = new Int32Array(areas.length); // of each patch
    for (const patch of patches) if (patch >= 0) pixels[patch] += 1;
    return { ...atlas, rates, patches, patchAt, boundsOf, pixels, areas, bounds: [[south, west], [north, east]] };
  });

function percent(chance) {
  if (chance === 0) return "0%";
  if (chance < 0.0001 || chance > 0.99) return chance < 0.5 ? "<0.01%" : ">99%";
  return `${Number((100 * chance).toPrecision(2))}%`;
}

// To two digits, and never in powers of ten.
function figures(value) {
  if (value && value < 1e-6) return "under 0.000001";
  return value > 1e9 ? "over 1,000,000,000" : value.toLocaleString("en", { maximumSignificantDigits: 2 });
}

function placeName({ lat, lng }, digits = 2) {
  const east = ((((lng + 180) % 360) + 360) % 360) - 180;
  return `${Math.abs(lat).toFixed(digits)}°${lat < 0 ? "S" : "N"} ${Math.abs(east).toFixed(digits)}°${east < 0 ? "W" : "E"}`;
}

const magnitudeName = ({ magnitude }) => `M${magnitude.toFixed(1)}`;

// The address holds the whole view, as `#first&key=value`.
function readAddress() {
  const pairs = [...new URLSearchParams(location.hash.slice(1))];
  const first = pairs[0]?.[1] === "" ? pairs.shift()[0] : "";
  return { first, ...Object.fromEntries(pairs) };
}

function addressOf({ first, ...rest }) {
  const pairs = Object.entries(rest).filter(([, value]) => value);
  return `#${[first, new URLSearchParams(pairs).toString().replaceAll("%2C", ",")].filter(Boolean).join("&")}`;
}

function writeAddress(view, { replace = false } = {}) {
  const hash = addressOf(view);
  if (hash !== location.hash) history[replace ? "replaceState" : "pushState"](null, "", hash);
}
