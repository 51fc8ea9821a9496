"use strict";
const SMALL_PIXELS = 3e6;
const MIN_GRID_CELL = 64; // The grid shows once a patch is this many screen pixels wide.
const byId = (id) => document.getElementById(id);
const stage = byId("stage");
const [width, height, patch] = ["width", "height", "patch"].map((key) => Number(stage.dataset[key]));
// `zoom` is relative to the size that fits. (x, y) is the pixel at the middle of the stage.
const view = { zoom: 1, x: width / 2, y: height / 2 };
const fitScale = () => Math.min(stage.clientWidth / width, stage.clientHeight / height);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function draw() {
  const scale = fitScale() * view.zoom;
  // Keep the view inside the picture along one axis, and return where the picture then starts.
  const corner = (key, side, room) => {
    const half = Math.min(room / scale, side) / 2;
    view[key] = clamp(view[key], half, side - half);
    return room / 2 - view[key] * scale;
  };
  const left = corner("x", width, stage.clientWidth);
  const top = corner("y", height, stage.clientHeight);
  const against = document.querySelector("[name=against]:checked").value;
  for (const image of stage.querySelectorAll("img")) {
    image.hidden = image.id !== "original" && image.id !== against;
    // A full-size JPEG lies as its camera stored it, and is turned about its middle.
    const turn = image.dataset.turned ?? "1,0,0,1";
    const isSideways = turn.startsWith("0");
    const wide = scale * (isSideways ? height : width);
    const high = scale * (isSideways ? width : height);
    image.style.cssText = `left:${left + (width * scale - wide) / 2}px;top:${top + (height * scale - high) / 2}px;
      width:${wide}px;height:${high}px;transform:matrix(${turn},0,0)`;
    // A small picture is cheap to load; a large one waits until its preview would show blur.
    const isSmall = width * height < SMALL_PIXELS;
    const isBlurred = view.zoom > 1 && width * scale * devicePixelRatio > image.naturalWidth;
    if (!image.hidden && (isSmall || isBlurred)) loadFullSize(image);
  }

  // Update the labels, the divider and the grid of patches.
  byId("tag").textContent = byId(against).alt;
  byId("zoom").value = `${Math.round(100 * scale)}%`;
  byId("left").style.clipPath = `inset(0 ${100 - byId("split").value}% 0 0)`;
  byId("divider").style.left = `${byId("split").value}%`;
  const cell = patch * scale;
  byId("grid").hidden = cell < MIN_GRID_CELL || view.zoom === 1;
  byId("grid").style.backgroundSize = `${cell}px ${cell}px`;
  byId("grid").style.backgroundPosition = `${left}px ${top}px`;
  stage.classList.toggle("close", scale >= 2);
  stage.classList.toggle("zoomed", view.zoom > 1);
}

function loadFullSize(image) {
  if (!image.dataset.full) return;
  const full = new Image();
  full.onload = () => {
    image.src = full.src;
    if (image.dataset.turn) image.dataset.turned = image.dataset.turn;
    draw();
  };
  full.onerror = () => {
    byId("hint").textContent = "The full-size pictures are not beside this page, so these are lossy previews.";
  };
  full.src = image.dataset.full;
  delete image.dataset.full;
}

// Zoom about a point, given in screen pixels from the middle of the stage.
function zoomBy(factor, dx = 0, dy = 0) {
  const before = fitScale() * view.zoom;
  // At the closest, a patch is 256 screen pixels wide, and a pixel from 4 to 64.
  const maxScale = clamp(256 / patch, 4, 64);
  view.zoom = clamp(view.zoom * factor, 1, Math.max(1, maxScale / fitScale()));
  const shift = 1 / before - 1 / (fitScale() * view.zoom);
  view.x += dx * shift;
  view.y += dy * shift;
  draw();
}

function zoomAt(event, factor) {
  const box = stage.getBoundingClientRect();
  zoomBy(factor, event.clientX - box.left - box.width / 2, event.clientY - box.top - box.height / 2);
}

function pan(dx, dy) {
  view.x += dx / (fitScale() * view.zoom);
  view.y += dy / (fitScale() * view.zoom);
  draw();
}

const keys = {
  "+": () => zoomBy(2),
  "=": () => zoomBy(2),
  "-": () => zoomBy(0.5),
  0: () => zoomBy(0),
  ArrowLeft: () => pan(-80, 0),
  ArrowRight: () => pan(80, 0),
  ArrowUp: () => pan(0, -80),
  ArrowDown: () => pan(0, 80),
};
document.onkeydown = (event) => {
  const isArrow = event.key.startsWith("Arrow");
  if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
  if (isArrow && event.target !== stage) return;
  event.preventDefault();
  keys[event.key]();
};
byId("zoom-in").onclick = keys["+"];
byId("zoom-out").onclick = keys["-"];
byId("fit").onclick = keys[0];
stage.ondblclick = (event) => zoomAt(event, event.shiftKey ? 0.5 : 2);
stage.onwheel = (event) => {
  if (!event.ctrlKey) return; // Ctrl is also how a touchpad reports a pinch.
  event.preventDefault();
  zoomAt(event, Math.exp(-clamp(event.deltaY, -40, 40) / 100));
};

// Dragging moves the divider if it starts there or the whole picture is in view, and else pans.
stage.onpointerdown = (start) => {
  const box = stage.getBoundingClientRect();
  const share = (event) => (100 * (event.clientX - box.left)) / box.width;
  const slides = view.zoom === 1 || Math.abs(share(start) - byId("split").value) < 2;
  let last = start;
  stage.setPointerCapture(start.pointerId);
  stage.onpointermove = (event) => {
    if (slides) byId("split").value = share(event);
    else pan(last.clientX - event.clientX, last.clientY - event.clientY);
    last = event;
    draw();
  };
};
stage.onlostpointercapture = () => (stage.onpointermove = null);
document.oninput = draw;
window.onresize = draw;
draw();
