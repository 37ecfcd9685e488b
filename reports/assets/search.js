// Finding a place by the text that `testcenter outlook --at` takes: a town as in formats/towns.py, or LON,LAT.
"use strict";

const MOST_OFFERED = 5;

// Going through capitals turns "ß" into "ss", as Python's `casefold` does.
const searchKey = (text) => text.trim().toUpperCase().toLowerCase().normalize("NFKD").replace(/\p{M}/gu, "");

// Every town of the region, from the largest down.
const loadTowns = () =>
  load("towns", "../towns.js", (rows) =>
    rows.map(([label, name, longitude, latitude, population, areas, otherNames]) => ({
      label,
      name,
      population,
      place: L.latLng(latitude, longitude),
      key: searchKey(name.split(",")[0]),
      areas: searchKey(areas).split("|"),
      otherNames: searchKey(otherNames).split("|"),
    })),
  );

const aboutTown = ({ population, place }) => `${population.toLocaleString("en")} people, ${placeName(place)}`;

const joined = (name) => name.replace(/[-\s.'\u2018\u2019]/g, "");

// Other names count only if no town has it as its main name, and other spellings only after those.
function townsCalled(name, towns) {
  const rules = [(town) => town.key === name, (town) => town.otherNames.includes(name), (town) => joined(town.key) === joined(name)];
  return rules.map((rule) => towns.filter(rule)).find((matches) => matches.length) ?? [];
}

// The towns that the text names. If there is none, the last words may be areas, as in "Tokyo Japan".
function findTowns(text, towns) {
  const [name, ...areas] = text.split(",").map(searchKey);
  const liesIn = (town, wanted) => wanted.every((area) => !area || town.areas.includes(area));
  const candidates = towns.filter((town) => liesIn(town, areas));
  const words = name.split(/\s+/).filter(Boolean);
  for (let length = words.length; length > 0; length--) {
    const rest = words.slice(length);
    const within = candidates.filter((town) => liesIn(town, [rest.join(" ")]) || liesIn(town, rest));
    const matches = townsCalled(words.slice(0, length).join(" "), within);
    if (matches.length) return matches;
  }
  return [];
}

// The two numbers of a text like "140.87, 38.27", or null.
function twoNumbers(text) {
  const numbers = text.split(",").map((part) => (part.trim() ? Number(part) : NaN));
  return numbers.length === 2 && numbers.every(Number.isFinite) ? numbers : null;
}

// Gives the `place` that the text means, with its `name` and the `label` to show in the field.
// Or else it gives a `problem`, and `choices`: each a text, and the keys of the address that choose it.
async function search(text, atlas) {
  const numbers = twoNumbers(text);
  if (numbers) return atCoordinates(...numbers, atlas);
  const towns = await loadTowns();
  const named = findTowns(text, towns);
  if (named.length === 1) return named[0];
  const choice = (town) => [`${town.name}: ${aboutTown(town)}`, { town: town.label, at: `${town.place.lat},${town.place.lng}` }];
  if (named.length) return { problem: `${named.length} towns of the region are called “${text}”.`, choices: named.map(choice) };
  const [name, ...areas] = text.split(",").map((part) => part.trim());
  const namesakes = findTowns(name, towns);
  if (namesakes.length) {
    const problem = `No town called “${name}” is listed under “${areas.join(", ")}”. The list knows countries, and the states of the US.`;
    return { problem, choices: namesakes.map(choice) };
  }
  const similar = towns.filter((town) => name && town.key.startsWith(searchKey(name))).slice(0, MOST_OFFERED);
  return { problem: `The region has no town of 15,000 people or more called “${text}”.`, choices: similar.map(choice) };
}

function atCoordinates(longitude, latitude, atlas) {
  const isSwapped = atlas.patchAt(longitude, latitude) < 0 && atlas.patchAt(latitude, longitude) >= 0;
  if (isSwapped || longitude < -180 || longitude > 360 || Math.abs(latitude) > 90) {
    const swapped = [placeName({ lat: longitude, lng: latitude }), { town: `${latitude},${longitude}` }];
    return { problem: "The longitude comes first, then the latitude.", choices: isSwapped ? [swapped] : [] };
  }
  const place = L.latLng(latitude, longitude);
  return { place, name: placeName(place), label: `${longitude},${latitude}` };
}
