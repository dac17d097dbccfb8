// The mesh with its fields along a time slider. It unpacks what film.rs packs.
"use strict";

const PALETTES = {
  field: ["#27336f", "#2c66b0", "#2fa0c0", "#6fcfa5", "#e4e77a", "#f9a545", "#d8402f"],
  indicator: ["#fdfbee", "#fde7a9", "#fbb764", "#ee7444", "#c23660", "#6f1d78"],
  level: ["#f3f8fb", "#b5d7e8", "#5fa3cf", "#33589e"],
};
/** The powers of ten below the largest indicator that the palette spans. */
const DECADES = 4;
/** The pixels round a canvas, for its axes. */
const MARGIN = { left: 54, right: 22, top: 18, bottom: 22 };

/** The pictures of each loop that has some. */
function filmsOf(packed) {
  const numbers = [...new Set(packed.map((picture) => picture.loop))];
  return numbers.map((loop) => unpack(packed.filter((picture) => picture.loop === loop))).filter((film) => film[0].extent[0] !== null);
}

/** The controls and two views, of the flow or else of the mesh, or null without pictures. */
function player(films, steady, ofFlow) {
  let film = films.at(-1);
  if (!film) return null;
  const { extent, cut, layers } = film[0];
  const whole = () => ({ centre: extent.map((length) => length / 2), zoom: 1 });
  const camera = whole();

  const slider = html("input", { type: "range", min: 0, max: film.length - 1, "aria-label": "time" });
  // The flow is first shown at the end and the mesh in the middle, unless they are much faster or finer at another time.
  const sizes = film.map((picture) => (ofFlow ? picture.layers[0].range[1] : picture.cells));
  const [usual, largest] = [ofFlow ? film.length - 1 : film.length >> 1, span(sizes)[1]];
  slider.value = largest > 2 * sizes[usual] ? sizes.indexOf(largest) : usual;
  const note = html("output");
  const toggle = (name, checked) => Object.assign(html("input", { type: "checkbox", "aria-label": name }), { checked });
  const [mesh, streams] = [toggle("mesh", !ofFlow), toggle("streamlines", ofFlow)];
  const show = () => {
    const { time, cells, tiles } = film[slider.value];
    note.textContent = [!steady && `t = ${number(time)}`, `${count(cells)} cells`, tiles.length && "the smallest averaged"].filter(Boolean).join(", ");
    views.forEach((view, index) => view.show(film, film[slider.value], { mesh: mesh.checked, streams: streams.checked && index === 0 }));
  };
  const firstOf = (kind) => layers.findIndex((layer) => layer.kind === kind);
  const shown = ofFlow ? [0, 1] : [firstOf("indicator"), firstOf("level")];
  const views = shown.filter((index) => layers[index]).map((index) => view(film[0], index, camera, show));
  slider.oninput = mesh.onchange = streams.onchange = show;

  const loop = select("loop", films.map(([{ loop }]) => `loop ${loop}`), films.length - 1, (index) => {
    const distances = films[index].map(({ time }) => Math.abs(time - film[slider.value].time));
    film = films[index];
    slider.max = film.length - 1;
    slider.value = distances.indexOf(Math.min(...distances));
    show();
  });
  const button = (text, onclick) => Object.assign(html("button", {}, text), { onclick });
  let timer = null;
  const play = button("Play", () => {
    const advance = () => ((slider.value = (Number(slider.value) + 1) % film.length), show());
    timer = timer === null ? setInterval(advance, 160) : (clearInterval(timer), null);
    play.textContent = timer === null ? "Play" : "Pause";
  });
  const reset = button("Whole domain", () => (Object.assign(camera, whole()), show()));
  const plane = cut && `slice at ${"xyz"[cut[0]]} = ${number(Number(cut[1].toFixed(Math.max(0, 4 - Math.floor(Math.log10(Math.min(...extent)))))))}`;
  const columns = extent[0] > 2 * extent[1] ? "1fr" : "repeat(auto-fit, minmax(min(380px, 100%), 1fr))";
  const node = html("div", { class: `card player ${ofFlow ? "flow" : "mesh"}` },
    html("div", { class: "controls" }, films.length > 1 && loop, !steady && film.length > 1 && [play, slider], note, plane && html("span", {}, plane),
      film[0].flow && html("label", {}, streams, cut ? " streamlines within the slice" : " streamlines"), html("label", {}, mesh, " mesh"), reset),
    html("div", { class: "views", style: `grid-template-columns: ${columns}` }, views.map((view) => view.node)));
  let width = 0;
  new ResizeObserver(() => width !== (width = node.clientWidth) && requestAnimationFrame(show)).observe(node);
  return node;
}

/** The pictures of one loop in order of time. A shape is the x and y of its points in turn. */
function unpack(pictures) {
  const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const shapes = [];
  const unpacked = pictures.map((picture) => {
    const coordinates = new Float32Array(bytes(picture.coordinates).buffer);
    let next = 0;
    for (const kind of bytes(picture.kinds)) {
      const points = coordinates.subarray(next, (next += 2 * (kind || 4)));
      shapes.push(kind ? points : straightPatch(points));
    }
    return {
      ...picture,
      shapes: Array.from(new Uint32Array(bytes(picture.mesh).buffer), (index) => shapes[index]),
      tiles: new Uint16Array(bytes(picture.tiles).buffer),
      flow: picture.flow && bytes(picture.flow),
      layers: picture.layers.map((layer) => ({ ...layer, bytes: bytes(layer.bytes) })),
    };
  });
  return unpacked.sort((a, b) => a.time - b.time);
}

function straightPatch(corners) {
  return Float32Array.from({ length: 18 }, (_, index) => {
    const [i, u, v] = [index % 2, ((index >> 1) % 3) / 2, Math.floor(index / 6) / 2];
    return (1 - v) * ((1 - u) * corners[i] + u * corners[2 + i]) + v * ((1 - u) * corners[4 + i] + u * corners[6 + i]);
  });
}

/** A canvas with a choice of layers and a colour scale. All views share the camera. */
function view({ layers, extent, origin = [0, 0], axes }, chosen, camera, showAll) {
  const [canvas, scale, frame, peaks] = [html("canvas"), html("div", { class: "scale" }), svg("svg"), html("p", { class: "peaks" })];
  const plot = html("div", { class: "plot" }, frame, canvas);
  const pixelsPerUnit = () => camera.zoom * Math.min(canvas.clientWidth / extent[0], canvas.clientHeight / extent[1]);
  const zoom = (event, factor) => {
    event.preventDefault();
    const [offset, before] = [[event.offsetX - canvas.clientWidth / 2, canvas.clientHeight / 2 - event.offsetY], pixelsPerUnit()];
    camera.zoom = Math.min(Math.max(camera.zoom * factor, 1), 1e4);
    camera.centre = camera.centre.map((x, i) => x + offset[i] * (1 / before - 1 / pixelsPerUnit()));
    showAll();
  };
  canvas.ondblclick = (event) => zoom(event, event.shiftKey ? 0.5 : 2);
  canvas.onwheel = (event) => (event.ctrlKey || event.metaKey) && zoom(event, event.deltaY < 0 ? 1.2 : 1 / 1.2);
  canvas.onpointermove = (event) => {
    if (event.buttons !== 1) return;
    camera.centre = [camera.centre[0] - event.movementX / pixelsPerUnit(), camera.centre[1] + event.movementY / pixelsPerUnit()];
    showAll();
  };

  const show = (film, picture, overlays) => {
    const layer = picture.layers[chosen];
    let [low, high] = span(film.flatMap(({ layers }) => layers[chosen].range));
    if (layer.kind === "indicator") [low, high] = [layer.range[1] - DECADES, layer.range[1]];
    else if (Math.abs(low) < (high - low) / 255) low = 0;
    scale.replaceChildren(...colourBar(layer.kind, low, high));
    const { range, extremes = range } = layer;
    peaks.textContent = String(range) === String(extremes) ? "" : `peaks cut off: it runs from ${number(extremes[0], 3)} to ${number(extremes[1], 3)}`;

    // The canvas has the domain's shape, unless that is very slender.
    const room = Math.max(120, node.clientWidth - MARGIN.left - MARGIN.right);
    const fit = Math.min(room / extent[0], 520 / extent[1]);
    const [width, height] = extent.map((length) => Math.round(Math.max(120, length * fit)));
    Object.assign(canvas.style, { width: `${width}px`, height: `${height}px`, left: `${MARGIN.left}px`, top: `${MARGIN.top}px` });
    Object.assign(plot.style, { width: `${width + MARGIN.left + MARGIN.right}px`, height: `${height + MARGIN.top + MARGIN.bottom}px` });
    const seen = [width, height].map((size, i) => [-0.5, 0.5].map((side) => origin[i] + camera.centre[i] + (side * size) / pixelsPerUnit()));
    frame.replaceChildren();
    fill(frame, {}, rulers(seen, axes, width, height));
    [canvas.width, canvas.height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.max(1, Math.round(size * devicePixelRatio)));
    const factor = pixelsPerUnit() * devicePixelRatio;
    const place = (x, y) => [canvas.width / 2 + (x - camera.centre[0]) * factor, canvas.height / 2 - (y - camera.centre[1]) * factor];
    const [least, greatest] = layer.range;
    const shade = (byte) => (255 * (least + ((greatest - least) * byte) / 255 - low)) / (high - low || 1);
    paint(canvas, picture, layer, place, shade, overlays);
  };
  const choice = select("layer", layers.map((layer) => layer.name), chosen, (index) => ((chosen = index), showAll()));
  const node = html("div", {}, html("div", { class: "controls" }, choice, scale), plot, peaks);
  return { node, show };
}

/** The palette with ticks at round values. The ends of an indicator's are logarithms. */
function colourBar(kind, low, high) {
  const ends = kind === "indicator" ? [10 ** low, 10 ** high] : [low, high];
  const { at, ticks } = axis({ log: kind === "indicator", whole: kind === "level", tight: true }, ends, 0, 100, 6);
  const isFlat = high - low <= 1e-9 * Math.abs(high);
  const tick = ({ value, text }) => html("span", { style: `left: ${isFlat ? 0 : at(value)}%` }, text);
  const shown = isFlat ? [{ text: number(ends[1]) }] : ticks.filter((_, index) => index % 2 === 0 || ticks.every(({ text }) => text.length < 8));
  return [html("i", { style: `background: linear-gradient(to right, ${PALETTES[kind]})` }), ...shown.map(tick)];
}

/** The two axes round a canvas that shows these stretches of them. */
function rulers(seen, axes, width, height) {
  const { left, top } = MARGIN;
  const across = axis({ tight: true }, seen[0], left, left + width, Math.max(2, width / 70));
  const up = axis({ tight: true }, seen[1], top + height, top, Math.max(3, height / 40));
  const stroke = (x1, y1, x2, y2) => svg("line", { class: "ruler", x1, y1, x2, y2 });
  return [
    svg("rect", { class: "ruler", x: left - 0.5, y: top - 0.5, width: width + 1, height: height + 1 }),
    svg("g", { class: "across" }, across.ticks.map(({ value, text }) =>
      [stroke(across.at(value), top + height, across.at(value), top + height + 5), svgText(across.at(value), top + height + 17, "middle", text)])),
    svg("g", { class: "up" }, up.ticks.map(({ value, text }) =>
      [stroke(left - 5, up.at(value), left, up.at(value)), svgText(left - 8, up.at(value) + 4, "end", text)])),
    svgText(left + width + 8, top + height + 3, "start", "xyz"[axes[0]]),
    svgText(left, top - 7, "middle", "xyz"[axes[1]]),
  ];
}
