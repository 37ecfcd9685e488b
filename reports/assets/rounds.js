// The slider through the rounds. What the page shows follows from its address alone.
"use strict";

(() => {
  const timeline = document.getElementById("timeline");
  if (!timeline) return;
  const byId = (id) => document.getElementById(id);
  const [slider, panel, play, notice, chosen] = ["slider", "view", "play", "trouble", "chosen"].map(byId);
  const rounds = timeline.dataset.rounds.split(" ");
  const days = new Map(timeline.dataset.days.split("|").map((day, number) => [rounds[number], day]));
  const usual = rounds[slider.valueAsNumber];
  const explorer = byId("explorer") && new Explorer(byId("explorer"), days, go);
  let view = { first: usual };
  let shown = usual;
  let turn = 0;
  let playing = false;
  let timer = 0;

  // The markup is the site's own, escaped when it was built. Its links start from the round's folder.
  async function fetchPanel(round) {
    const draft = element("template", { innerHTML: await load(`view ${round}`, `${round}/view.js`) });
    const folder = new URL(`${round}/`, location.href);
    for (const key of ["href", "src"]) {
      for (const node of draft.content.querySelectorAll(`[${key}]`)) node[key] = new URL(node.getAttribute(key), folder);
    }
    const content = document.importNode(draft.content, true);
    const drawn = [...content.querySelectorAll("img:not([loading])")].map((image) => image.decode());
    await Promise.race([Promise.allSettled(drawn), new Promise((resolve) => setTimeout(resolve, 1500))]);
    offerSorting(content);
    return content;
  }

  async function render(warning) {
    const mine = ++turn;
    const round = view.first;
    slider.value = rounds.indexOf(round);
    slider.setAttribute("aria-valuetext", days.get(round));
    chosen.value = days.get(round);
    await new Promise((resolve) => setTimeout(resolve, 40)); // a fast drag skips the rounds in between
    if (mine !== turn) return;
    const slow = setTimeout(() => mine === turn && tell(notice, `Still loading the round from ${days.get(round)}…`, retry), 1500);
    try {
      const [content, forecasts] = await Promise.all([round !== shown && fetchPanel(round), explorer?.fetch(view)]);
      if (mine !== turn) return;
      if (content) panel.replaceChildren(content);
      shown = round;
      panel.querySelector("[data-share]").href = addressOf(view);
      explorer?.show(view, forecasts);
      tell(notice, warning);
      if (playing) timer = setTimeout(advance, 600);
    } catch {
      if (mine !== turn) return;
      setPlaying(false);
      tell(notice, `The round from ${days.get(round)} could not be loaded. The page still shows the one from ${days.get(shown)}.`, retry);
    } finally {
      clearTimeout(slow);
    }
  }

  function retry() {
    loaded.clear();
    tries += 1;
    render();
  }

  function go(keys, options) {
    view = { ...view, ...keys };
    writeAddress(view, options);
    render();
  }

  function followAddress() {
    const wanted = readAddress();
    if (byId(wanted.first)) return; // a place on this page
    const isRound = (name) => rounds.includes(name);
    const isEntrant = (name) => explorer?.has(name);
    const faults = [];
    for (const [key, isKnown] of [["first", isRound], ["vs", isRound], ["a", isEntrant], ["b", isEntrant]]) {
      if (!wanted[key] || isKnown(wanted[key])) continue;
      faults.push(`This experiment has no ${isKnown === isRound ? "round from" : "map by"} “${wanted[key]}”.`);
      delete wanted[key];
    }
    view = { ...wanted, first: wanted.first || usual };
    setPlaying(false);
    render(faults.length ? `${faults.join(" ")} The round from ${days.get(view.first)} is shown.` : null);
  }

  function advance() {
    if (slider.valueAsNumber + 1 < rounds.length) go({ first: rounds[slider.valueAsNumber + 1] }, { replace: true });
    else setPlaying(false);
  }

  function setPlaying(now) {
    clearTimeout(timer);
    playing = now;
    play.textContent = playing ? "Pause" : "Play";
  }

  function choose(index, options) {
    setPlaying(false);
    if (rounds[index]) go({ first: rounds[index] }, options);
  }

  play.addEventListener("click", () => {
    setPlaying(!playing && rounds.length > 1);
    if (playing) go({ first: rounds[(slider.valueAsNumber + 1) % rounds.length] });
  });
  // One drag is one step in the history.
  let dragging = false;
  slider.addEventListener("input", () => {
    choose(slider.valueAsNumber, { replace: dragging });
    dragging = true;
  });
  slider.addEventListener("change", () => (dragging = false));
  byId("earlier").addEventListener("click", () => choose(slider.valueAsNumber - 1));
  byId("later").addEventListener("click", () => choose(slider.valueAsNumber + 1));
  document.addEventListener("click", (click) => {
    const link = click.target.closest("a[data-round], a[data-entrant]");
    if (!link || click.ctrlKey || click.metaKey || click.shiftKey) return;
    click.preventDefault();
    const { round, quake, entrant } = link.dataset;
    setPlaying(false);
    go(round ? { first: round, quake, cell: "", at: "" } : { a: entrant });
    explorer?.comeIntoView();
  });
  addEventListener("hashchange", followAddress);
  timeline.hidden = false;
  followAddress();
})();
