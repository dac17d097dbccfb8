// The mesh with its fields along a time slider. It unpacks what film.rs packs.
"use strict";

const PALETTES = {
  field: ["#27336f", "#2c66b0", "#2fa0c0", "#6fcfa5", "#e4e77a", "#f9a545", "#d8402f"],
  indicator: ["#fdfbee", "#fde7a9", "#fbb764", "#ee7444", "#c23660", "#6f1d78"],
  level: ["#f3f8fb", "#b5d7e8", "#5fa3cf", "#33589e"],
};
/** The powers of ten below the largest indicator that the palette spans. */
const DECADES = 4;

/** The controls and two views, or null without pictures. */
function player(packed, steady) {
  const numbers = [...new Set(packed.map((picture) => picture.loop))];
  const films = numbers.map((loop) => unpack(packed.filter((picture) => picture.loop === loop)));
  let film = films.at(-1);
  if (!film || film[0].extent[0] === null) return null;
  const { extent, cut, axes } = film[0];
  const whole = () => ({ centre: extent.map((length) => length / 2), zoom: 1 });
  const camera = whole();

  const slider = html("input", { type: "range", min: 0, max: film.length - 1, "aria-label": "time" });
  // It starts in the middle, unless the mesh is much finer at another time.
  slider.value = film.reduce((best, { cells }, index) => (cells > 2 * film[best].cells ? index : best), film.length >> 1);
  const [note, lines] = [html("output"), html("input", { type: "checkbox", checked: "" })];
  const show = () => {
    const { time, cells, tiles } = film[slider.value];
    note.textContent = [!steady && `t = ${number(time)}`, `${count(cells)} cells`, tiles.length && "the smallest averaged"].filter(Boolean).join(", ");
    views.forEach((view) => view.show(film, film[slider.value], lines.checked));
  };
  const { layers } = film[0];
  const views = [0, layers.findIndex((layer) => layer.kind === "indicator")].map((layer) => view(layers, Math.max(layer, 0), extent, camera, show));
  slider.oninput = lines.onchange = show;

  const loop = select("loop", numbers.map((loop) => `loop ${loop}`), films.length - 1, (index) => {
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
  const plane = cut && `slice at ${"xyz"[cut[0]]} = ${number(Number(cut[1].toFixed(4 - Math.floor(Math.log10(Math.min(...extent))))))}, ${"xyz"[axes[0]]} to the right`;
  const columns = extent[0] > 2 * extent[1] ? "1fr" : "repeat(auto-fit, minmax(min(380px, 100%), 1fr))";
  const node = html("div", { class: "card" },
    html("div", { class: "controls" }, loop, !steady && [play, slider], note, plane && html("span", {}, plane), html("label", {}, lines, " mesh"), reset),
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
function view(layers, chosen, extent, camera, showAll) {
  const [canvas, scale] = [html("canvas"), html("span", { class: "scale" })];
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

  const show = (film, picture, withLines) => {
    const layer = picture.layers[chosen];
    let [low, high] = span(film.flatMap(({ layers }) => layers[chosen].range));
    if (layer.kind === "indicator") [low, high] = [layer.range[1] - DECADES, layer.range[1]];
    const label = (value) => (layer.kind === "indicator" ? exponential(10 ** value, 1) : number(Math.abs(value) < (high - low) / 255 ? 0 : value, 3));
    scale.replaceChildren(label(low), html("i", { style: `background: linear-gradient(to right, ${PALETTES[layer.kind]})` }), label(high));

    canvas.style.height = `${Math.round(Math.max(120, Math.min(520, (canvas.clientWidth * extent[1]) / extent[0])))}px`;
    [canvas.width, canvas.height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.max(1, Math.round(size * devicePixelRatio)));
    const factor = pixelsPerUnit() * devicePixelRatio;
    const place = (x, y) => [canvas.width / 2 + (x - camera.centre[0]) * factor, canvas.height / 2 - (y - camera.centre[1]) * factor];
    const [least, greatest] = layer.range;
    const shade = (byte) => (255 * (least + ((greatest - least) * byte) / 255 - low)) / (high - low || 1);
    paint(canvas, picture, layer, place, shade, withLines);
  };
  const choice = select("layer", layers.map((layer) => layer.name), chosen, (index) => ((chosen = index), showAll()));
  return { node: html("div", {}, html("div", { class: "controls" }, choice, scale), canvas), show };
}

/** Fills the tiles, then the cells over them. A corner is its place in pixels and its shade from 0 to 255. */
function paint(canvas, { shapes, side, tiles, pitch }, { kind, bytes }, place, shade, withLines) {
  const context = canvas.getContext("2d");
  const image = context.createImageData(canvas.width, canvas.height);
  const target = { width: image.width, height: image.height, pixels: new Uint32Array(image.data.buffer), colours: palette(PALETTES[kind]) };
  const fan = (corners) => corners.slice(2).forEach((corner, i) => triangle(target, corners[0], corners[i + 1], corner));
  const outlines = [];
  let next = 0;
  for (; 2 * next < tiles.length; next++) {
    const corner = ([i, j]) => [...place((tiles[2 * next] + i) * pitch, (tiles[2 * next + 1] + j) * pitch), shade(bytes[next])];
    outlines.push([[0, 0], [1, 0], [1, 1], [0, 1]].map(corner));
    fan(outlines.at(-1));
  }
  for (const shape of shapes) {
    const points = Array.from({ length: shape.length / 2 }, (_, i) => place(shape[2 * i], shape[2 * i + 1]));
    const lattice = points.length < 9 ? points : subdivide(points, side - 1).flat();
    const corners = lattice.map((point, i) => [...point, shade(bytes[next + (kind === "field" ? i : 0)])]);
    next += kind === "field" ? corners.length : 1;
    const [[left, right], [top, bottom]] = [0, 1].map((i) => span(corners.map((corner) => corner[i])));
    if (right < 0 || bottom < 0 || left > image.width || top > image.height) continue;
    if (corners.length < 9) {
      fan(corners);
      outlines.push(corners);
      continue;
    }
    const n = Math.min(24, Math.max(2, Math.ceil(Math.max(right - left, bottom - top) / 6)));
    const rows = subdivide(corners, n);
    for (let j = 0; j < n; j++) for (let i = 0; i < n; i++) fan([rows[j][i], rows[j][i + 1], rows[j + 1][i + 1], rows[j + 1][i]]);
    outlines.push([...rows[0], ...rows.map((row) => row[n]), ...[...rows[n]].reverse(), ...rows.map((row) => row[0]).reverse()]);
  }
  context.putImageData(image, 0, 0);
  if (!withLines) return;
  context.strokeStyle = kind === "field" ? "#10152866" : "#1b223055";
  context.lineWidth = (outlines.length > 5000 ? 0.3 : 0.6) * devicePixelRatio;
  for (const outline of outlines) {
    context.beginPath();
    outline.forEach(([x, y]) => context.lineTo(x, y));
    context.closePath();
    context.stroke();
  }
}

/** The n + 1 rows of n + 1 points on the piecewise biquadratic patch through a square lattice. */
function subdivide(lattice, n) {
  const side = Math.sqrt(lattice.length);
  const along = (line) => Array.from({ length: n + 1 }, (_, i) => {
    const at = (i / n) * (side - 1);
    const middle = Math.min(2 * Math.floor(at / 2) + 1, side - 2);
    const [s, a, b, c] = [at - middle, ...line.slice(middle - 1, middle + 2)];
    return a.map((_, k) => 0.5 * s * (s - 1) * a[k] + (1 - s * s) * b[k] + 0.5 * s * (s + 1) * c[k]);
  });
  const columns = lattice.slice(0, side).map((_, i) => along(lattice.filter((_, index) => index % side === i)));
  return columns[0].map((_, j) => along(columns.map((column) => column[j])));
}

function triangle({ width, height, pixels, colours }, [ax, ay, a], [bx, by, b], [cx, cy, c]) {
  const area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay);
  const [left, right] = [Math.max(0, Math.floor(Math.min(ax, bx, cx))), Math.min(width, Math.max(ax, bx, cx))];
  const [top, bottom] = [Math.max(0, Math.floor(Math.min(ay, by, cy))), Math.min(height, Math.max(ay, by, cy))];
  for (let y = top; y < bottom; y++) {
    for (let x = left; x < right; x++) {
      const u = ((x + 0.5 - ax) * (cy - ay) - (cx - ax) * (y + 0.5 - ay)) / area;
      const v = ((bx - ax) * (y + 0.5 - ay) - (x + 0.5 - ax) * (by - ay)) / area;
      // A little overlap closes the cracks between curved sides that are cut differently.
      if (u >= -0.03 && v >= -0.03 && u + v <= 1.03) {
        pixels[y * width + x] = colours[Math.max(0, Math.min(255, Math.round(a + u * (b - a) + v * (c - a))))];
      }
    }
  }
}

/** 256 pixels that run through some colours. */
function palette(stops) {
  const channel = (stop, i) => parseInt(stops[stop].slice(1 + 2 * i, 3 + 2 * i), 16);
  const bytes = Uint8ClampedArray.from({ length: 1024 }, (_, index) => {
    const [i, at] = [index % 4, ((index >> 2) / 256) * (stops.length - 1)];
    return i === 3 ? 255 : (1 - (at % 1)) * channel(Math.floor(at), i) + (at % 1) * channel(Math.floor(at) + 1, i);
  });
  return new Uint32Array(bytes.buffer);
}
