"use strict";
// The flight's data, and how one moment of it is painted. Points are [x, y, z] in metres.

const element = (id) => document.getElementById(id);
const flight = JSON.parse(element("data").textContent);
const canvas = element("view");
const pen = canvas.getContext("2d");
const { theme, room: [low, high] } = flight;
const drones = flight.goals.map((_, index) => index);
const diagonal = Math.hypot(...high.map((value, axis) => value - low[axis]));
const [positions, centres, plans] = [flight.positions, flight.centres, flight.plans].map(unpack);
const TURN = 2 * Math.PI;

function unpack({ shape, low, step, codes }) {
  const bytes = atob(codes);
  const values = new Float64Array(bytes.length / 2);
  for (let i = 0; i < values.length; i++) {
    values[i] = low + step * (bytes.charCodeAt(2 * i) + 256 * bytes.charCodeAt(2 * i + 1));
  }
  return { shape, values };
}

/** One item of a (samples, items, axes) table, whose samples span the flight evenly. */
function sample({ shape: [samples, items, axes], values }, item, time) {
  const place = Math.min(Math.max(time / flight.duration, 0), 1) * (samples - 1);
  const before = Math.floor(place), after = Math.min(before + 1, samples - 1);
  const share = place - before, point = [];
  for (let axis = 0; axis < axes; axis++) {
    point.push((1 - share) * values[(before * items + item) * axes + axis]
      + share * values[(after * items + item) * axes + axis]);
  }
  return point;
}

function path(drone, from, to) {
  const count = Math.min(Math.ceil((to - from) * 15) + 1, 600);
  return Array.from({ length: count + 1 },
    (_, i) => sample(positions, drone, from + (to - from) * i / count));
}

function goal(drone, time) {
  return flight.goals[drone].findLast(([start]) => start <= Math.max(time, 0) + 1e-9)[1];
}

function plan(drone, time) {
  const newest = flight.planTimes.findLastIndex((start) => start <= time + 1e-9);
  if (newest < 0) return [];
  const count = plans.shape[2], first = (newest * drones.length + drone) * count * 3;
  return Array.from({ length: count },
    (_, i) => plans.values.subarray(first + 3 * i, first + 3 * i + 3));
}

/** How many times `direction` a ray goes before it meets a box: 0 from inside, or Infinity. */
function ray(origin, direction) {
  let first = Infinity;
  for (const [from, to] of flight.boxes) {
    let enter = 0, leave = first;
    for (let axis = 0; axis < 3 && enter <= leave; axis++) {
      const step = direction[axis] || 1e-12;
      const a = (from[axis] - origin[axis]) / step, b = (to[axis] - origin[axis]) / step;
      enter = Math.max(enter, Math.min(a, b));
      leave = Math.min(leave, Math.max(a, b));
    }
    if (enter <= leave) first = enter;
  }
  return first;
}

/** A function from a point to its pixel {x, y}, its pixels a metre, its nearness, and the
 * direction from it to the eye. */
function lens({ azimuth, elevation, zoom, panX, panY }) {
  const width = canvas.clientWidth, height = canvas.clientHeight;
  const [sinA, cosA] = [Math.sin(azimuth), Math.cos(azimuth)];
  const [sinE, cosE] = [Math.sin(elevation), Math.cos(elevation)];
  const centre = low.map((value, axis) => (value + high[axis]) / 2);
  const base = zoom * 1.12 * Math.min(width / 1.1, height) / diagonal;
  // Perspective fades out towards straight above, where gaps can then be judged by eye.
  const perspective = Math.min(1, 2 * cosE) / (2.2 * diagonal);
  return (point) => {
    const x = point[0] - centre[0], y = point[1] - centre[1], z = point[2] - centre[2];
    const out = x * cosA + y * sinA, nearness = out * cosE + z * sinE;
    const scale = base / Math.max(1 - nearness * perspective, 0.2);
    return {
      x: width / 2 + panX + scale * (y * cosA - x * sinA),
      y: height * 0.46 + panY + scale * (out * sinE - z * cosE),
      scale,
      nearness,
      toEye: [cosA * cosE - x * perspective, sinA * cosE - y * perspective, sinE - z * perspective],
    };
  };
}

const css = (colour, alpha = 1) => `rgba(${colour},${alpha})`;

function trace(pixels) {
  pen.beginPath();
  for (const { x, y } of pixels) pen.lineTo(x, y);
}

function stroke(colour, alpha = 1, width = 1) {
  pen.strokeStyle = css(colour, alpha);
  pen.lineWidth = width;
  pen.stroke();
}

function fill(colour, alpha = 1) {
  pen.fillStyle = css(colour, alpha);
  pen.fill();
}

function oval({ x, y }, radius, flatten = 1) {
  pen.beginPath();
  pen.ellipse(x, y, radius, radius * flatten, 0, 0, TURN);
}

function paintRoom({ see }) {
  const corners = (z) => [[low[0], low[1], z], [high[0], low[1], z], [high[0], high[1], z],
    [low[0], high[1], z], [low[0], low[1], z]].map(see);
  const floor = corners(low[2]), ceiling = corners(high[2]), step = flight.gridStep;
  trace(floor);
  fill(theme.floor);
  for (const axis of [0, 1]) {
    for (let at = Math.ceil(low[axis] / step) * step; at < high[axis]; at += step) {
      trace([low, high].map(([x, y]) => see(axis ? [x, at, low[2]] : [at, y, low[2]])));
      stroke(theme.grid);
    }
  }
  for (const edge of [ceiling, ...floor.map((corner, i) => [corner, ceiling[i]])]) {
    trace(edge);
    stroke(theme.grid, 0.8);
  }
  trace(floor);
  stroke(theme.edge);
  const gap = 0.03 * diagonal;
  write("+x", see([high[0] + gap, (low[1] + high[1]) / 2, low[2]]), theme.obstacle);
  write("+y", see([(low[0] + high[0]) / 2, high[1] + gap, low[2]]), theme.obstacle);
}

/** The faces that are turned to the eye. They go beneath the swarm, so they never cover it. */
function paintBoxes({ see }) {
  const rings = flight.boxes.map(([[x0, y0, z0], [x1, y1, z1]]) => [z0, z1].map((z) =>
    [[x0, y0, z], [x1, y0, z], [x1, y1, z], [x0, y1, z], [x0, y0, z]].map(see)));
  for (const [foot, top] of rings) {
    for (let side = 0; side < 4; side++) {
      const [a, b, c, d] = [foot[side], foot[side + 1], top[side + 1], top[side]];
      if ((b.x - a.x) * (d.y - a.y) - (b.y - a.y) * (d.x - a.x) > -1e-6) continue;
      trace([a, b, c, d, a]);
      fill(theme.edge, 0.31);
      stroke(theme.obstacle, 0.12);
    }
  }
  rings.forEach(([, top], index) => {
    trace(top);
    fill(theme.obstacle, flight.boxOpacities[index]);
    stroke(theme.obstacle, 0.4);
  });
}

function write(text, { x, y }, colour) {
  pen.fillStyle = css(colour);
  pen.fillText(text, x, y);
}

function paintShadow({ see, flatten, time }, drone) {
  const point = sample(positions, drone, time);
  const below = see([point[0], point[1], Math.max(point[2] - ray(point, [0, 0, -1]), low[2])]);
  oval(below, flight.droneRadius * below.scale, flatten);
  fill(theme.shadow, 0.67);
  trace([below, see(point)]);
  stroke(theme.edge, 0.5);
}

function paintLines({ see, flatten, time, shown, picked }, drone) {
  const colour = flight.colours[drone];
  if (shown.paths || drone === picked) {
    trace(path(drone, 0, flight.duration).map(see));
    stroke(colour, 0.55, 1.2);
  }
  for (let third = 0; shown.trails && third < 3; third++) {
    const end = time - flight.trailSeconds * third / 3;
    trace(path(drone, end - flight.trailSeconds / 3, end).map(see));
    stroke(colour, 0.75 - 0.25 * third, 2.2);
  }
  for (const point of shown.plans ? plan(drone, time) : []) {
    oval(see(point), 1.3);
    fill(colour);
  }
  if (shown.goals) {
    const { x, y, scale } = see(goal(drone, time));
    const wide = Math.max(0.07 * scale, 3), tall = wide * Math.max(flatten, 0.5);
    trace([{ x: x - wide, y }, { x, y: y - tall }, { x: x + wide, y }, { x, y: y + tall }]);
    pen.closePath();
    stroke(colour, 1, 1.4);
  }
}

function paintDrone({ see, flatten, time, shown }, drone) {
  const point = sample(positions, drone, time), middle = see(point);
  const radius = Math.max(1.1 * flight.droneRadius, 3 / middle.scale), arm = 0.58 * radius;
  const hidden = ray(point, middle.toEye) < Infinity;
  const hubs = [[-1, -1], [1, 1], [-1, 1], [1, -1]]
    .map(([i, j]) => see([point[0] + i * arm, point[1] + j * arm, point[2]]));
  for (const hub of hubs) {
    oval(hub, 0.46 * radius * hub.scale, Math.max(flatten, 0.3));
    stroke(theme.background, 1, 3.4);
    fill(hidden ? theme.background : flight.colours[drone], 0.6);
    stroke(flight.colours[drone], 1, 1.4);
  }
  for (const bar of hidden ? [] : [hubs.slice(0, 2), hubs.slice(2)]) {
    trace(bar);
    stroke(theme.text, 1, 1.2);
  }
  if (shown.numbers) write(drone, { x: middle.x, y: middle.y - radius * middle.scale - 9 }, theme.text);
}

function paintCylinder({ see, flatten }, [x, y], radius) {
  const foot = see([x, y, low[2]]), top = see([x, y, high[2]]);
  const [footRadius, topRadius] = [foot.scale * radius, top.scale * radius];
  pen.beginPath();
  pen.ellipse(foot.x, foot.y, footRadius, footRadius * flatten, 0, 0, TURN / 2);
  pen.ellipse(top.x, top.y, topRadius, topRadius * flatten, 0, TURN / 2, 0, true);
  if (flatten < 0.999) fill(theme.obstacle, 0.17);
  oval(foot, footRadius, flatten);
  fill(theme.obstacle, 0.15);
  oval(top, topRadius, flatten);
  fill(theme.obstacle, 0.28);
  stroke(theme.obstacle, 0.6);
}

/** A ring where a collision took place: dashed until it has happened. */
function paintCollision({ see, time }, collision) {
  const pixel = see(sample(positions, collision.drone, collision.time));
  const happened = collision.time <= time + 1e-6;
  oval(pixel, Math.max(2.2 * flight.droneRadius * pixel.scale, 10));
  pen.setLineDash(happened ? [] : [3, 5]);
  if (happened) fill(theme.alarm, 0.24);
  stroke(theme.alarm, happened ? 1 : 0.55, happened ? 2.5 : 1);
  pen.setLineDash([]);
}

/** Paint the swarm at `state.time`, through `state.camera`. */
function paint(state) {
  const { time, camera, picked } = state, ratio = window.devicePixelRatio;
  const shot = { ...state, see: lens(camera), flatten: Math.sin(camera.elevation) };
  canvas.width = Math.round(canvas.clientWidth * ratio);
  canvas.height = Math.round(canvas.clientHeight * ratio);
  pen.scale(ratio, ratio);
  Object.assign(pen, { font: "12px sans-serif", textAlign: "center", textBaseline: "middle" });
  const dimmed = (painter, drone) => {
    pen.globalAlpha = picked === null || picked === drone ? 1 : 0.25;
    painter(shot, drone);
    pen.globalAlpha = 1;
  };
  paintRoom(shot);
  paintBoxes(shot);
  for (const drone of drones) dimmed(paintShadow, drone);
  for (const drone of drones) dimmed(paintLines, drone);
  // What hides a column depends on where it stands, not on how high.
  const depth = ([x, y, z = 0]) => shot.see([x, y, 1e-3 * z]).nearness;
  const bodies = [
    ...drones.map((drone) => [depth(sample(positions, drone, time)), () => dimmed(paintDrone, drone)]),
    ...flight.radii.map((radius, index) => {
      const centre = sample(centres, index, time);
      return [depth(centre), () => paintCylinder(shot, centre, radius)];
    }),
  ];
  for (const [, paintBody] of bodies.sort((a, b) => a[0] - b[0])) paintBody();
  for (const collision of flight.collisions) paintCollision(shot, collision);
}
