// The molecule editor's flat view, in which sites are dragged and linked.
const WIDTH = 400, HEIGHT = 280;
const AXES = { xz: [0, 2], xy: [0, 1], yz: [1, 2] };

export default {
  template: `
    <svg class="sketch" viewBox="0 0 ${WIDTH} ${HEIGHT}" tabindex="0" @pointermove="drag" @pointerup="drop"
         @dblclick="add" @wheel.prevent="zoom" @keydown.delete="$emit('remove')">
      <line v-for="x in lines(0)" :x1="x" :x2="x" y1="-999" y2="999" class="rule" />
      <line v-for="y in lines(1)" :y1="y" :y2="y" x1="-999" x2="999" class="rule" />
      <template v-if="shape.plane !== null && axes[1] === 2">
        <rect x="-999" :y="toScreen(1, shape.plane) - 5" width="1998" height="10" class="membrane" />
        <text x="6" :y="toScreen(1, shape.plane) - 10">inside</text>
        <text x="6" :y="toScreen(1, shape.plane) + 19">outside</text>
      </template>
      <line v-for="[i, j] in shape.bonds" class="link" :x1="points[i][0]" :y1="points[i][1]"
            :x2="points[j][0]" :y2="points[j][1]" />
      <line v-if="grip?.links && grip.at" class="link new" :x1="points[grip.index][0]"
            :y1="points[grip.index][1]" :x2="grip.at[0]" :y2="grip.at[1]" />
      <g v-for="(point, k) in points" class="site" :class="{ chosen: k === selected }"
         @pointerdown="take($event, k)" @dblclick.stop>
        <circle :cx="point[0]" :cy="point[1]" :r="radius(k)" :fill="shape.colours[k]" />
        <text v-if="radius(k) > 7" :x="point[0]" :y="point[1] + 4">{{ radius(k) > 3.8 * shape.names[k].length ? shape.names[k] : k }}</text>
      </g>
      <text x="${WIDTH - 6}" y="${HEIGHT - 7}" text-anchor="end">squares of {{ spacing }} {{ unit }}</text>
    </svg>`,
  props: { shape: Object, selected: Number, plane: String, unit: String, linking: Boolean },
  data: () => ({ centre: [0, 0], scale: 1, grip: null, moved: null }),
  computed: {
    axes() { return AXES[this.plane]; },
    positions() { return this.shape.positions.map((p, k) => k === this.moved?.index ? this.moved.position : p); },
    points() { return this.positions.map(p => this.axes.map((axis, n) => this.toScreen(n, p[axis]))); },
    spacing() { return 10 ** Math.ceil(Math.log10(9 / this.scale)); },
  },
  watch: {
    plane() { this.fit(); },
    shape(now, before) {
      if (!this.grip) this.moved = null;
      const isOut = ([x, y], k) => Math.abs(x - WIDTH / 2) + this.radius(k) > WIDTH / 2
        || Math.abs(y - HEIGHT / 2) + this.radius(k) > HEIGHT / 2;
      const isOther = now.names.length !== before.names.length;
      if (isOther || (JSON.stringify(now) !== JSON.stringify(before) && this.points.some(isOut))) this.fit();
    },
  },
  created() { this.fit(); },
  methods: {
    fit() {
      const { positions, radii } = this.shape, margin = 3 * Math.max(...radii);
      if (!positions.length) return;
      const ends = this.axes.map(axis => [Math.min, Math.max].map(end => end(...positions.map(p => p[axis]))));
      this.centre = ends.map(([low, high]) => (low + high) / 2);
      this.scale = Math.min(...ends.map(([low, high], n) => [WIDTH, HEIGHT][n] / Math.max(high - low + margin, 3 * margin) / 1.1));
    },
    zoom(event) { this.scale *= event.deltaY < 0 ? 1.15 : 1 / 1.15; },
    radius(k) { return Math.max(this.shape.radii[k] * this.scale, 2.5); },
    toScreen(n, x) { return [WIDTH, HEIGHT][n] / 2 + (n ? -1 : 1) * (x - this.centre[n]) * this.scale; },
    lines(n) {
      const middle = Math.round(this.centre[n] / this.spacing);
      return Array.from({ length: 81 }, (_, k) => this.toScreen(n, (middle + k - 40) * this.spacing));
    },
    pointer({ clientX, clientY }) {
      const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(this.$el.getScreenCTM().inverse());
      return [x, y];
    },
    // The position that lies so many pixels from another, on a tenth of the grid.
    shifted(start, by) {
      const position = [...start], fine = this.spacing / 10;
      this.axes.forEach((axis, n) => {
        position[axis] = Math.round((start[axis] + (n ? -1 : 1) * by[n] / this.scale) / fine) * fine;
      });
      return position;
    },
    take(event, index) {
      event.target.setPointerCapture(event.pointerId);
      this.grip = { index, from: this.pointer(event), at: null, links: this.linking || event.shiftKey };
    },
    drag(event) {
      const grip = this.grip, at = grip && this.pointer(event), by = at?.map((x, n) => x - grip.from[n]);
      if (!grip || (!grip.at && Math.hypot(...by) < 3)) return;
      grip.at = at;
      if (grip.links) return;
      this.moved = { index: grip.index, position: this.shifted(this.shape.positions[grip.index], by) };
      this.$el.dispatchEvent(new CustomEvent("sketchdrag", { bubbles: true, detail: this.positions }));
    },
    drop() {
      const grip = this.grip;
      this.grip = null;
      if (!grip) return;
      if (!grip.at) return this.$emit("pick", grip.index);
      if (!grip.links) return this.$emit("move", grip.index, this.moved.position);
      const other = this.points.findIndex(([x, y], k) => k !== grip.index
        && Math.hypot(x - grip.at[0], y - grip.at[1]) <= this.radius(k) + 3);
      if (other >= 0) this.$emit("link", grip.index, other);
    },
    add(event) {
      const by = this.pointer(event).map((x, n) => x - this.points[this.selected][n]);
      this.$emit("add", this.shifted(this.positions[this.selected], by));
    },
  },
};
