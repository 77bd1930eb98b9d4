// Draws spheres and lines into a depth buffer of its own, so it needs no graphics card.
"use strict";

const LIGHT = [-0.4, -0.5, 0.77];
const MOST_PIXELS = 1.5e6;

function unpack(text, ArrayType = Uint16Array) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let k = 0; k < letters.length; k++) bytes[k] = letters.charCodeAt(k);
  return new ArrayType(bytes.buffer);
}

function channelsOf(colour) {
  return [1, 3, 5].map(at => parseInt(colour.slice(at, at + 2), 16));
}

// As ImageData holds it on a little-endian machine.
function pixelOf(channels, shade) {
  const [r, g, b] = channels.map(channel => Math.min(255, channel * shade));
  return 0xff000000 | b << 16 | g << 8 | r;
}

// 64 shades of a colour, from facing away to facing the light.
function shadesOf(colour) {
  return Int32Array.from({ length: 64 }, (_, k) => pixelOf(channelsOf(colour), 0.42 + 0.66 * k / 62));
}

class Viewer {
  constructor(canvas, scene) {
    this.canvas = canvas;
    this.scene = scene;
    this.radii = unpack(scene.radii, Float32Array);
    this.outlines = scene.outlines.map(o => ({ ...o, segments: unpack(o.segments, Float32Array) }));
    this.frames = scene.frames.map(frame => ({
      ...frame, positions: unpack(frame.positions), species: unpack(frame.species), bonds: unpack(frame.bonds),
    }));
    this.index = this.frames.length - 1;
    this.shades = [];  // of each species; null hides it
    this.size = 1;
    this.showsBonds = true;
    this.resetView();
    this.listen();
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  resetView() {
    Object.assign(this, { yaw: this.scene.yaw, pitch: this.scene.pitch, zoom: 1, pan: [0, 0] });
  }

  listen() {
    const canvas = this.canvas;
    let last = null;
    canvas.onpointerdown = event => { last = event; canvas.setPointerCapture(event.pointerId); };
    canvas.onpointerup = canvas.onpointercancel = () => { last = null; };
    canvas.onpointermove = event => {
      if (!last) return;
      const dx = event.clientX - last.clientX, dy = event.clientY - last.clientY;
      last = event;
      if (event.shiftKey) {
        this.pan = [this.pan[0] + dx / canvas.clientWidth, this.pan[1] + dy / canvas.clientHeight];
      } else {
        this.yaw -= dx / 150;
        this.pitch = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, this.pitch + dy / 150));
      }
      this.redraw();
    };
    canvas.addEventListener("wheel", event => {
      event.preventDefault();
      const zoom = Math.max(0.2, Math.min(200, this.zoom * Math.exp(-Math.sign(event.deltaY) / 8)));
      this.pan = this.pan.map(shift => shift * zoom / this.zoom);
      this.zoom = zoom;
      this.redraw();
    }, { passive: false });
    canvas.ondblclick = () => { this.resetView(); this.redraw(); };
  }

  redraw() {
    this.pending ??= requestAnimationFrame(() => { this.pending = null; this.draw(); });
  }

  draw() {
    if (!this.canvas.clientWidth) return;
    this.clear();
    for (const { segments, colour, is_shown } of this.outlines) {
      const pixel = pixelOf(channelsOf(colour), 1);
      for (let k = 0; is_shown && k < segments.length; k += 6) {
        this.line(this.project(segments.subarray(k)), this.project(segments.subarray(k + 3)), pixel, 1);
      }
    }
    if (this.index >= 0) this.drawFrame(this.frames[this.index]);
    this.canvas.getContext("2d").putImageData(this.image, 0, 0);
  }

  clear() {
    const { clientWidth, clientHeight } = this.canvas;
    const fineness = Math.min(2, Math.sqrt(MOST_PIXELS / clientWidth / clientHeight));
    const width = Math.round(clientWidth * fineness), height = Math.round(clientHeight * fineness);
    if (width !== this.width || height !== this.height) {
      Object.assign(this.canvas, { width, height });
      Object.assign(this, { width, height, image: new ImageData(width, height) });
      this.pixels = new Int32Array(this.image.data.buffer);
      this.depths = new Float32Array(width * height);
    }
    this.pixels.fill(-1);
    this.depths.fill(-Infinity);
    this.scale = this.zoom * Math.min(width, height);
    const cy = Math.cos(this.yaw), sy = Math.sin(this.yaw), cp = Math.cos(this.pitch), sp = Math.sin(this.pitch);
    this.axes = [cy, sy, 0, sy * sp, -cy * sp, -cp, sy * cp, -cy * cp, sp].map(entry => entry * this.scale);
  }

  project(point) {
    const a = this.axes, x = point[0], y = point[1], z = point[2];
    return [
      a[0] * x + a[1] * y + this.width * (0.5 + this.pan[0]),
      a[3] * x + a[4] * y + a[5] * z + this.height * (0.5 + this.pan[1]),
      a[6] * x + a[7] * y + a[8] * z,
    ];
  }

  drawFrame({ positions, origin, grain, species, bonds }) {
    const place = row => origin.map((low, axis) => low + grain[axis] * positions[3 * row + axis]);
    const shown = [];
    species.forEach((kind, row) => { if (this.shades[kind]) shown.push([...this.project(place(row)), kind]); });
    shown.sort((a, b) => b[2] - a[2]);  // the nearest first, so that hidden pixels cost little
    for (const [x, y, z, kind] of shown) {
      this.sphere(x, y, z, Math.max(1.6, this.radii[kind] * this.size * this.scale), this.shades[kind]);
    }
    // Each end draws its half, so a bond across a periodic face leaves on one side and enters on the other.
    for (let k = 0; this.showsBonds && k < bonds.length; k++) {
      const shades = this.shades[species[bonds[k]]];
      if (!shades || !this.shades[species[bonds[k ^ 1]]]) continue;
      const start = place(bonds[k]);
      const middle = place(bonds[k ^ 1]).map((end, axis) => {
        const gap = end - start[axis], period = this.scene.period[axis];
        return start[axis] + (gap - (period && period * Math.round(gap / period))) / 2;
      });
      this.line(this.project(start), this.project(middle), shades[16], 3);
    }
  }

  sphere(x, y, z, radius, shades) {
    const { width, height, pixels, depths } = this, light = LIGHT.map(part => 62 * part / radius);
    const bottom = Math.min(height - 1, y + radius), front = z + radius;
    for (let row = Math.max(0, Math.ceil(y - radius)); row <= bottom; row++) {
      const dy = row - y, room = radius * radius - dy * dy, half = Math.sqrt(room);
      const right = Math.min(width - 1, x + half);
      for (let column = Math.max(0, Math.ceil(x - half)); column <= right; column++) {
        const at = row * width + column;
        if (depths[at] >= front) continue;
        const dx = column - x, dz = Math.sqrt(Math.max(0, room - dx * dx));
        if (depths[at] >= z + dz) continue;
        depths[at] = z + dz;
        pixels[at] = shades[Math.max(0, dx * light[0] + dy * light[1] + dz * light[2]) | 0];
      }
    }
  }

  line(from, to, pixel, thickness) {
    const { width, height, pixels, depths } = this, span = to.map((end, axis) => end - from[axis]);
    let first = 0, last = 1;
    [width, height].forEach((size, axis) => {  // the part that is in sight
      const shares = [0, size].map(edge => (edge - from[axis]) / (span[axis] || 1e-9));
      first = Math.max(first, Math.min(...shares));
      last = Math.min(last, Math.max(...shares));
    });
    const isSteep = Math.abs(span[1]) > Math.abs(span[0]), step = 1 / Math.max(1, Math.abs(span[+isSteep]));
    for (let share = first; share <= last; share += step) {
      const z = from[2] + share * span[2];
      for (let shift = (1 - thickness) / 2; shift < thickness / 2; shift++) {
        const column = Math.round(from[0] + share * span[0] + shift * isSteep);
        const row = Math.round(from[1] + share * span[1] + shift * !isSteep), at = row * width + column;
        if (column < 0 || column >= width || !(depths[at] < z)) continue;
        depths[at] = z;
        pixels[at] = pixel;
      }
    }
  }
}
