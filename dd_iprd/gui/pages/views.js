// Embeds the viewer: for the molecule that is being edited, or for the frames of a run.
let loading;

function loadViewer() {
  return loading ??= new Promise((onload, onerror) => {
    document.head.append(Object.assign(document.createElement("script"), { src: "viewer.js", onload, onerror }));
  });
}

export default {
  template: "<div></div>",
  props: { shape: Object, header: Object, address: String },
  async mounted() {
    await loadViewer();
    if (this.isGone) return;
    if (this.shape) {
      this.view = mountShape(this.$el, { onpick: index => this.$emit("pick", index) });
      this.view.show(Vue.toRaw(this.shape));
      this.follow = event => this.view.show({ ...Vue.toRaw(this.shape), positions: event.detail });
      document.addEventListener("sketchdrag", this.follow);
    } else {
      this.view = mountViewer(this.$el, Vue.toRaw(this.header), async index => {
        const response = await fetch(`${this.address}/${index}`);
        if (!response.ok) throw new Error(await response.text());
        return response.arrayBuffer();
      });
    }
  },
  watch: {
    shape(shape) { this.view?.show(Vue.toRaw(shape)); },
  },
  beforeUnmount() {
    this.isGone = true;
    document.removeEventListener("sketchdrag", this.follow);
    this.view?.dispose();
  },
};
