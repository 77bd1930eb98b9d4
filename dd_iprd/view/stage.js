// Draws one frame with three.js. Lengths are in diagonals of the first view, from its centre.
//
// A sphere is one triangle that faces the camera, and half a bond is two. Their shaders work out the
// round surface and its depth for each pixel. The particles are read from textures, so that a frame
// of any size is one draw call.

const TEXTURE_WIDTH = 2048;
const MOST_PIXELS = 3e6;
const CLICK_PIXELS = 4;

const SHARED = `
  uniform vec4 cut;
  bool isCutOff(vec3 point) { return dot(cut.xyz, point) > cut.w; }
  // Any distance has a depth, so there is no near or far plane that could hide something.
  float depthOf(float z) { z += 1.0; return 0.5 - 0.49 * z / (1.0 + abs(z)); }
  vec4 onScreen(mat4 projection, vec2 point) { return vec4((projection * vec4(point, 0, 1)).xy, 0, 1); }
  vec3 lit(vec3 colour, vec3 normal, float z) {
    float facing = max(dot(normal, vec3(-0.4, 0.5, 0.77)), 0.0);
    float nearness = clamp(1.0 + 0.45 * (z + 0.85), 0.7, 1.0);
    return min(colour * (0.42 + 0.66 * facing) * nearness + 0.25 * pow(facing, 90.0), 1.0);
  }`;

const PARTICLES = `
  uniform highp sampler2D particles, palette, bonds;
  uniform float pixel, size;
  vec4 entry(highp sampler2D table, int row) {
    return texelFetch(table, ivec2(row % ${TEXTURE_WIDTH}, row / ${TEXTURE_WIDTH}), 0);
  }
  // The colour and the radius, which is negative for a particle that is not shown.
  vec4 lookOf(vec4 particle) {
    return isCutOff(particle.xyz) ? vec4(-1) : entry(palette, int(particle.w)) * vec4(1, 1, 1, size);
  }
  const vec4 NOWHERE = vec4(2, 2, 2, 1);`;

const SPHERES = [`${PARTICLES}
  uniform int selected;
  varying vec2 spot;
  flat varying vec4 look;
  flat varying vec2 depthAndRing;
  void main() {
    int row = gl_VertexID / 3, corner = gl_VertexID % 3;
    vec4 particle = entry(particles, row);
    look = lookOf(particle);
    if (look.w < 0.0) { gl_Position = NOWHERE; return; }
    look.w = max(look.w, 0.8 * pixel);
    vec4 centre = modelViewMatrix * vec4(particle.xyz, 1);
    depthAndRing = vec2(centre.z, row == selected ? 1.0 + 3.0 * pixel / look.w : 1.0);
    spot = depthAndRing.y * (corner == 2 ? vec2(0, 2) : vec2(corner == 0 ? -1.7321 : 1.7321, -1));
    gl_Position = onScreen(projectionMatrix, centre.xy + look.w * spot);
  }`, `
  varying vec2 spot;
  flat varying vec4 look;
  flat varying vec2 depthAndRing;
  void main() {
    float away = length(spot);
    if (away > depthAndRing.y) discard;
    vec3 normal = vec3(spot, sqrt(max(1.0 - away * away, 0.0)));
    gl_FragDepth = away > 1.0 ? 0.0 : depthOf(depthAndRing.x + look.w * normal.z);
    gl_FragColor = vec4(away > 1.0 ? vec3(0.1) : lit(look.rgb, normal, depthAndRing.x), 1);
  }`];

// Each end draws its half, so a bond across a periodic face leaves on one side and enters on the other.
const BONDS = [`${PARTICLES}
  uniform vec3 period;
  varying vec2 sideAndDepth;
  flat varying vec4 look;
  flat varying vec3 along;
  void main() {
    int corner = gl_VertexID % 6;
    vec2 ends = entry(bonds, gl_VertexID / 12).xy;
    if (gl_VertexID % 12 >= 6) ends = ends.yx;
    vec4 mine = entry(particles, int(ends.x)), theirs = entry(particles, int(ends.y));
    look = lookOf(mine);
    look.w = min(look.w, lookOf(theirs).w);
    vec3 gap = theirs.xyz - mine.xyz;
    gap = mat3(modelViewMatrix) * (gap - period * round(gap / max(period, 1e-20))) / 2.0;
    if (look.w < 0.0 || gap.xy == vec2(0)) { gl_Position = NOWHERE; return; }
    look.w = max(0.3 * look.w, 0.6 * pixel);
    along = normalize(gap);
    vec3 point = (modelViewMatrix * vec4(mine.xyz, 1)).xyz + float(corner % 2) * gap;
    sideAndDepth = vec2(corner < 2 || corner == 3 ? -1 : 1, point.z);
    vec2 across = normalize(vec2(-gap.y, gap.x));
    gl_Position = onScreen(projectionMatrix, point.xy + sideAndDepth.x * look.w * across);
  }`, `
  varying vec2 sideAndDepth;
  flat varying vec4 look;
  flat varying vec3 along;
  void main() {
    float side = sideAndDepth.x, height = sqrt(max(1.0 - side * side, 0.0));
    vec3 across = normalize(vec3(-along.y, along.x, 0));
    gl_FragDepth = depthOf(sideAndDepth.y + look.w * height);
    gl_FragColor = vec4(0.8 * lit(look.rgb, side * across + height * cross(along, across), sideAndDepth.y), 1);
  }`];

const PLACED = `
  varying vec3 point, seen, smoothNormal;
  void main() {
    point = position;
    seen = (modelViewMatrix * vec4(position, 1)).xyz;
    smoothNormal = normalMatrix * normal;
    gl_Position = onScreen(projectionMatrix, seen.xy);
  }`;

const LINES = [PLACED, `
  uniform vec3 colour;
  varying vec3 seen;
  void main() {
    gl_FragDepth = depthOf(seen.z);
    gl_FragColor = vec4(colour, 1);
  }`];

// Like a bubble, a surface is clearest where it faces the camera. Sharp edges stay sharp.
const SURFACES = [PLACED, `
  uniform vec3 colour;
  uniform float opacity;
  varying vec3 point, seen, smoothNormal;
  void main() {
    vec3 normal = normalize(cross(normalize(dFdx(seen)), normalize(dFdy(seen))));
    if (isCutOff(point)) discard;
    float agreement = dot(normal, normalize(smoothNormal));
    if (abs(agreement) > 0.93) normal = sign(agreement) * normalize(smoothNormal);
    gl_FragDepth = depthOf(seen.z);
    gl_FragColor = vec4(lit(colour, normal, -0.8), opacity * (1.0 + 2.0 * pow(1.0 - min(abs(normal.z), 1.0), 2.0)));
  }`];

// A browser allows a page only a few WebGL contexts, so all its stages share one.
let renderer = null;

function channelsOf(colour) {
  const code = new THREE.Color(colour).getHex();
  return [16, 8, 0].map(shift => (code >> shift & 255) / 255);
}

// `fill` gets four numbers for each of `count` rows.
function textureOf(count, fill) {
  const height = Math.ceil(count / TEXTURE_WIDTH) || 1, numbers = new Float32Array(4 * TEXTURE_WIDTH * height);
  fill(numbers);
  const texture = new THREE.DataTexture(numbers, TEXTURE_WIDTH, height, THREE.RGBAFormat, THREE.FloatType);
  texture.needsUpdate = true;
  return texture;
}

class Stage {
  // Throws if the browser has no WebGL. `onpick` gets the row of a clicked particle, or -1.
  constructor(canvas, { yaw, pitch }, onpick, ondrawn) {
    renderer ??= new THREE.WebGLRenderer({ preserveDrawingBuffer: true });
    renderer.setClearColor(0xffffff);
    Object.assign(this, { canvas, ondrawn, count: 0, half: [0.5, 0.5, 0.5], cut: null, isWaiting: false });
    this.uniforms = Object.fromEntries(Object.entries({
      particles: textureOf(0, () => {}), palette: textureOf(0, () => {}), bonds: textureOf(0, () => {}),
      pixel: 0, size: 1, selected: -1, period: [0, 0, 0], cut: [0, 0, 0, 1],
    }).map(([name, value]) => [name, { value }]));
    this.world = new THREE.Scene();
    [this.spheres, this.bonds] = [SPHERES, BONDS].map(shaders => {
      const geometry = new THREE.BufferGeometry();
      geometry.setDrawRange(0, 0);
      return this.add(this.world, THREE.Mesh, geometry, shaders);
    });
    this.camera = new THREE.OrthographicCamera();
    this.camera.up.set(0, 0, 1);
    this.camera.position.set(Math.sin(yaw) * Math.cos(pitch), -Math.cos(yaw) * Math.cos(pitch), Math.sin(pitch));
    this.listen(onpick);
  }

  listen(onpick) {
    const { canvas } = this;
    this.redraw = () => { this.pending ??= requestAnimationFrame(() => { this.pending = null; this.draw(); }); };
    this.orbit = Object.assign(new OrbitControls(this.camera, canvas), { minZoom: 0.2, maxZoom: 2000, zoomSpeed: 2 });
    this.orbit.addEventListener("change", this.redraw);
    renderer.domElement.addEventListener("webglcontextrestored", this.redraw);
    (this.resizing = new ResizeObserver(this.redraw)).observe(canvas);
    let pressed = null;
    canvas.onpointerdown = event => { pressed = event; };
    canvas.onclick = ({ clientX, clientY, offsetX, offsetY }) => {
      const moved = pressed ? Math.hypot(clientX - pressed.clientX, clientY - pressed.clientY) : 0;
      if (moved < CLICK_PIXELS) onpick(this.rowAt(offsetX, offsetY));
    };
    canvas.ondblclick = () => { this.orbit.reset(); onpick(-1); };
  }

  add(parent, Kind, geometry, [vertices, fragments], own = {}, options = {}) {
    geometry.boundingSphere = new THREE.Sphere();
    const object = new Kind(geometry, new THREE.ShaderMaterial({
      vertexShader: SHARED + vertices, fragmentShader: SHARED + fragments, uniforms: { ...this.uniforms, ...own },
      side: THREE.DoubleSide, ...options,
    }));
    object.frustumCulled = false;
    parent.add(object);
    return object;
  }

  // Returns a group, which `visible` shows or hides. The arrays are flat.
  addOutline({ colour, opacity, segments, vertices, triangles }) {
    const group = new THREE.Group(), own = { colour: { value: channelsOf(colour) }, opacity: { value: opacity } };
    const through = points => new THREE.BufferGeometry().setAttribute("position", new THREE.BufferAttribute(points, 3));
    if (segments.length) this.add(group, THREE.LineSegments, through(segments), LINES, own);
    if (triangles.length) {
      const geometry = through(vertices).setIndex(new THREE.BufferAttribute(Uint32Array.from(triangles), 1));
      geometry.computeVertexNormals();
      this.add(group, THREE.Mesh, geometry, SURFACES, own, { transparent: true, depthWrite: false });
    }
    this.world.add(group);
    return group;
  }

  remove(object) {
    object.traverse(part => { part.geometry?.dispose(); part.material?.dispose(); });
    object.removeFromParent();
  }

  set(name, value) {
    this.uniforms[name].value?.dispose?.();
    this.uniforms[name].value = value;
    this.redraw();
  }

  // Of each species. A colour of null hides it.
  setLooks(colours, radii) {
    this.set("palette", textureOf(radii.length, numbers => colours.forEach((colour, kind) => {
      numbers.set(colour === null ? [0, 0, 0, -1] : [...channelsOf(colour), radii[kind]], 4 * kind);
    })));
  }

  // `coordinate(row, axis)` places a particle, and the bonds join the rows `starts` to the rows `ends`.
  setFrame({ species, coordinate, starts, ends }) {
    this.count = species.length;
    this.set("particles", textureOf(this.count, numbers => species.forEach((kind, row) => {
      for (let axis = 0; axis < 3; axis++) numbers[4 * row + axis] = coordinate(row, axis);
      numbers[4 * row + 3] = kind;
    })));
    this.set("bonds", textureOf(starts.length, numbers => starts.forEach((start, bond) => {
      numbers[4 * bond] = start;
      numbers[4 * bond + 1] = ends[bond];
    })));
    this.spheres.geometry.setDrawRange(0, 3 * this.count);
    this.bonds.geometry.setDrawRange(0, 12 * starts.length);
  }

  // The plane of `this.cut`, which takes a `share` of the scene off the `side` that a vector points to.
  // Without a side, that is the camera's.
  cutPlane() {
    if (!this.cut?.share) return [0, 0, 0, 1];
    const normal = this.cut.side ?? this.camera.getWorldDirection(new THREE.Vector3()).negate().toArray();
    const reach = normal.reduce((sum, part, axis) => sum + Math.abs(part) * this.half[axis], 0);
    return [...normal, reach * (1 - 2 * this.cut.share)];
  }

  // The nearest particle under a point of the canvas, or else the nearest within a few pixels of it.
  rowAt(left, top) {
    const { particles, palette, pixel, size, cut } = this.uniforms, [a, b, c, offset] = cut.value;
    const rows = particles.value.image.data, looks = palette.value.image.data, m = this.camera.matrixWorldInverse.elements;
    const x = (left - this.canvas.clientWidth / 2) * pixel.value, y = (this.canvas.clientHeight / 2 - top) * pixel.value;
    let best = -1, bestScore = -Infinity;
    for (let row = 0; row < this.count; row++) {
      const u = rows[4 * row], v = rows[4 * row + 1], w = rows[4 * row + 2];
      const radius = size.value * looks[4 * rows[4 * row + 3] + 3];
      if (radius < 0 || a * u + b * v + c * w > offset) continue;
      const away2 = (m[0] * u + m[4] * v + m[8] * w + m[12] - x) ** 2 + (m[1] * u + m[5] * v + m[9] * w + m[13] - y) ** 2;
      if (away2 > (radius + CLICK_PIXELS * pixel.value) ** 2) continue;
      const height2 = Math.max(radius, 0.8 * pixel.value) ** 2 - away2;
      const score = m[2] * u + m[6] * v + m[10] * w + (height2 >= 0 ? Math.sqrt(height2) : -1e3);
      if (score > bestScore) [best, bestScore] = [row, score];
    }
    return best;
  }

  draw() {
    const { canvas, camera } = this, { clientWidth, clientHeight } = canvas;
    if (!clientWidth || !clientHeight || this.isWaiting) return;
    // Drawing finer than the screen smooths the edges, which multisampling would miss.
    const fineness = Math.max(1, Math.min(2, Math.sqrt(MOST_PIXELS / clientWidth / clientHeight)));
    const width = Math.round(clientWidth * fineness), height = Math.round(clientHeight * fineness);
    const pixel = 1 / Math.min(clientWidth, clientHeight), right = clientWidth * pixel / 2, top = clientHeight * pixel / 2;
    Object.assign(camera, { left: -right, right, top, bottom: -top }).updateProjectionMatrix();
    this.uniforms.pixel.value = pixel / camera.zoom;
    this.uniforms.cut.value = this.cutPlane();
    if (renderer.domElement.width !== width || renderer.domElement.height !== height) renderer.setSize(width, height, false);
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    renderer.render(this.world, camera);
    canvas.getContext("2d").drawImage(renderer.domElement, 0, 0);
    this.ondrawn();
  }

  dispose() {
    cancelAnimationFrame(this.pending);
    this.pending = true;  // so that nothing is drawn again
    this.resizing.disconnect();
    this.orbit.dispose();
    renderer.domElement.removeEventListener("webglcontextrestored", this.redraw);
    this.remove(this.world);
    for (const { value } of Object.values(this.uniforms)) value.dispose?.();
  }
}
