// One picture on a canvas, pixel by pixel.
"use strict";

/** Fills the tiles, then the cells over them. A corner is its place in pixels, its shade from 0 to 255, and for streamlines its velocity. */
function paint(canvas, { shapes, side, tiles, pitch, flow }, { kind, bytes }, place, shade, overlays) {
  const context = canvas.getContext("2d");
  const image = context.createImageData(canvas.width, canvas.height);
  const target = { width: image.width, height: image.height, pixels: new Uint32Array(image.data.buffer), colours: palette(PALETTES[kind]) };
  target.velocities = overlays.streams && flow && new Float32Array(2 * image.width * image.height);
  const velocity = (point) => {
    if (!target.velocities) return [];
    const [angle, speed] = [(flow[2 * point] * Math.PI) / 128, (flow[2 * point + 1] / 255) ** 4];
    return [speed * Math.cos(angle), -speed * Math.sin(angle)];
  };
  const fan = (corners) => corners.slice(2).forEach((corner, i) => triangle(target, corners[0], corners[i + 1], corner));
  const outlines = [];
  let next = 0;
  for (; 2 * next < tiles.length; next++) {
    const corner = ([i, j]) => [...place((tiles[2 * next] + i) * pitch, (tiles[2 * next + 1] + j) * pitch), shade(bytes[next]), ...velocity(next)];
    outlines.push([[0, 0], [1, 0], [1, 1], [0, 1]].map(corner));
    fan(outlines.at(-1));
  }
  let firstPoint = next;
  for (const shape of shapes) {
    const points = Array.from({ length: shape.length / 2 }, (_, i) => place(shape[2 * i], shape[2 * i + 1]));
    const lattice = points.length < 9 ? points : subdivide(points, side - 1).flat();
    const corners = lattice.map((point, i) => [...point, shade(bytes[next + (kind === "field" ? i : 0)]), ...velocity(firstPoint + i)]);
    firstPoint += corners.length;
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
  if (overlays.mesh) drawMesh(context, outlines, kind);
  if (target.velocities) drawStreamlines(context, streamlines(target, devicePixelRatio), devicePixelRatio);
}

function drawMesh(context, outlines, kind) {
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

function triangle({ width, height, pixels, colours, velocities }, [ax, ay, a, au, av], [bx, by, b, bu, bv], [cx, cy, c, cu, cv]) {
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
        if (!velocities) continue;
        velocities[2 * (y * width + x)] = au + u * (bu - au) + v * (cu - au);
        velocities[2 * (y * width + x) + 1] = av + u * (bv - av) + v * (cv - av);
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
