
// Playback, the mouse and the keyboard. Text from the data goes in by `textContent` only.

const VIEWS = {
  oblique: { azimuth: -1.19, elevation: 0.6, zoom: 1, panX: 0, panY: 0 },
  above: { azimuth: -TURN / 4, elevation: TURN / 4, zoom: 1.15, panX: 0, panY: 24 },
};
const KINDS = {
  drone_collision: "hit a drone",
  obstacle_collision: "hit an obstacle",
  out_of_bounds: "left the room",
};
const MAX_LISTED = 200;
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const state = {
  time: 0,
  playing: !matchMedia("(prefers-reduced-motion: reduce)").matches,
  camera: { ...VIEWS.oblique },
  shown: {},
  picked: null,
};
let scheduled = false, lastTick = null;

function update(changes = {}) {
  Object.assign(state, changes);
  if (!scheduled) requestAnimationFrame(tick);
  scheduled = true;
}

function tick(now) {
  scheduled = false;
  if (state.playing && lastTick !== null) {
    const elapsed = Math.min((now - lastTick) / 1000, 0.25);
    state.time = Math.min(state.time + elapsed * element("speed").value, flight.duration);
    state.playing = state.time < flight.duration;
  }
  lastTick = state.playing ? now : null;
  paint(state);
  element("scrub").value = state.time;
  element("clock").textContent = `${state.time.toFixed(2)} / ${flight.duration.toFixed(2)} s`;
  element("play").textContent = state.playing ? "Pause" : "Play";
  element("picked").textContent = state.picked === null ? "" : describe(state.picked);
  if (state.playing) update();
}

function describe(drone) {
  const place = sample(positions, drone, state.time).map((value) => value.toFixed(2));
  return `drone_${drone} at (${place.join(", ")}) m`;
}

function seek(time) {
  update({ time: clamp(time, 0, flight.duration), playing: false });
}

function togglePlay() {
  update({ playing: !state.playing, time: state.time < flight.duration ? state.time : 0 });
}

function zoomBy(factor) {
  state.camera.zoom = clamp(state.camera.zoom * factor, 0.3, 200);
  update();
}

function pick({ offsetX, offsetY }) {
  const see = lens(state.camera);
  let picked = null, least = 20;
  for (const drone of drones) {
    const { x, y } = see(sample(positions, drone, state.time));
    const distance = Math.hypot(x - offsetX, y - offsetY);
    if (distance < least) [picked, least] = [drone, distance];
  }
  update({ picked });
}

function listenToPointers() {
  const pointers = new Map();
  let travelled = 0;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
    travelled = 0;
  };
  canvas.onpointermove = (event) => {
    const before = pointers.get(event.pointerId), { camera } = state;
    if (!before) return;
    pointers.set(event.pointerId, event);
    const dx = event.clientX - before.clientX, dy = event.clientY - before.clientY;
    const other = [...pointers.values()].find((pointer) => pointer !== event);
    travelled += Math.hypot(dx, dy);
    if (other) {
      const gap = (to) => Math.hypot(to.clientX - other.clientX, to.clientY - other.clientY) + 1;
      zoomBy(gap(event) / gap(before));
    } else if (event.shiftKey) {
      camera.panX += dx;
      camera.panY += dy;
    } else {
      camera.azimuth -= dx / 160;
      camera.elevation = clamp(camera.elevation + dy / 160, 0, TURN / 4);
    }
    update();
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  canvas.onclick = (event) => travelled < 4 && pick(event);
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoomBy(Math.exp(-event.deltaY / (event.deltaMode ? 20 : 600)));
  }, { passive: false });
}

function listenToControls() {
  element("play").onclick = togglePlay;
  element("scrub").max = flight.duration;
  element("scrub").oninput = (event) => seek(Number(event.target.value));
  for (const [name, camera] of Object.entries(VIEWS)) {
    element(name).onclick = () => update({ camera: { ...camera } });
  }
  element("hollow").hidden = flight.boxes.length === 0;
  element("plans").parentElement.hidden = flight.planTimes.length === 0;
  for (const box of document.querySelectorAll("input[type=checkbox]")) {
    box.onchange = () => update({ shown: { ...state.shown, [box.id]: box.checked } });
    box.onchange();
  }
  document.onkeydown = (event) => {
    const step = { ArrowLeft: -0.1, ArrowRight: 0.1 }[event.key];
    if (event.altKey || event.metaKey || event.target.matches("select")) return;
    if (step) seek(state.time + step);
    else if (event.key === " " && !event.target.matches("button, [type=checkbox]")) togglePlay();
    else return;
    event.preventDefault();
  };
}

function listCollisions() {
  const add = (parent, tag) => element(parent).appendChild(document.createElement(tag));
  for (const { time, drone, kind } of flight.collisions.slice(0, MAX_LISTED)) {
    const button = add("collisions", "button");
    button.textContent = `${time.toFixed(2)} s: drone_${drone} ${KINDS[kind]}`;
    button.onclick = () => seek(time);
  }
  if (flight.collisions.length > MAX_LISTED) {
    add("collisions", "span").textContent = `and ${flight.collisions.length - MAX_LISTED} more`;
  }
  for (const time of new Set(flight.collisions.map((collision) => collision.time))) {
    add("marks", "i").style.left = `${100 * time / flight.duration}%`;
  }
}

document.title = element("title").textContent = flight.title || "Swarm replay";
listenToPointers();
listenToControls();
listCollisions();
new ResizeObserver(() => update()).observe(canvas);
