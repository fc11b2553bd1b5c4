"use strict";
// Times are the input's, in seconds. A video's own time 0 is its data-start.

const [player, timeline, cursor, clock, play, speed] =
  ["player", "timeline", "cursor", "clock", "play", "speed"].map(id => document.getElementById(id));
const [start, end, period, peak] =
  ["start", "end", "period", "peak"].map(name => Number(player.dataset[name]));
const last = end - period;
// A seek to the very start of a frame may show the one before.
const nudge = period / 4;

let videos = [...player.querySelectorAll("video")];
let time = start;
let playing = false;
let animation = 0;

const ownTime = video => time - Number(video.dataset.start);

function timecode(seconds) {
  const whole = Math.floor(seconds + 0.0005);
  const digits = (value, count) => String(value).padStart(count, "0");
  const parts = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60];
  const milliseconds = Math.abs(Math.round((seconds - whole) * 1000));
  return `${parts.map(part => digits(part, 2)).join(":")}.${digits(milliseconds, 3)}`;
}

function show() {
  cursor.style.left = `${100 * (time - start) / (end - start)}%`;
  clock.textContent = timecode(time);
  timeline.setAttribute("aria-valuenow", time);
  timeline.setAttribute("aria-valuetext", clock.textContent);
  play.textContent = playing ? "Pause" : "Play";
  play.disabled = speed.disabled = !videos.length;
}

function seek(seconds) {
  time = Math.max(start, Math.min(last, seconds));
  for (const video of videos) video.currentTime = ownTime(video) + nudge;
  show();
}

// The last video leads. The others catch up by speed, or by a seek if they are far off.
function follow() {
  const leader = videos.at(-1);
  if (!leader) return setPlaying(false);
  time = leader.currentTime + Number(leader.dataset.start);
  if (leader.ended || time >= end) return setPlaying(false);
  const rate = Number(speed.value);
  for (const video of videos) {
    const behind = (ownTime(video) - video.currentTime) / rate;
    if (video.seeking || leader.seeking) continue;
    if (Math.abs(behind) > 1) video.currentTime = ownTime(video);
    const wanted = rate * (Math.abs(behind) > 0.02 ? 1 + Math.sign(behind) / 4 : 1);
    if (video.playbackRate !== wanted) video.playbackRate = wanted;
  }
  show();
  animation = requestAnimationFrame(follow);
}

function setPlaying(wanted) {
  playing = wanted;
  cancelAnimationFrame(animation);
  if (playing) {
    if (time > last - nudge) seek(start);
    // A refusal means a pause came first, or a failure that the error event reports.
    for (const video of videos) video.play().catch(() => {});
    follow();
  } else {
    for (const video of videos) video.pause();
    seek(time);
  }
}

function fallBackToStill(video) {
  videos = videos.filter(other => other !== video);
  video.closest("figure").classList.add("still");
  show();
}

function seekToPointer(event) {
  const box = timeline.getBoundingClientRect();
  seek(start + (end - start) * (event.clientX - box.left) / box.width);
}

for (const video of videos) {
  // With no error, a browser may load only the sound, or misread a file's length.
  const check = () => {
    const isShort = Number(video.dataset.start) + video.duration < last - 1;
    if (video.error || isShort || (video.readyState && !video.videoWidth)) fallBackToStill(video);
  };
  video.addEventListener("error", check);
  video.addEventListener("loadedmetadata", check);
  video.addEventListener("click", () => setPlaying(!playing));
  check();
}
play.addEventListener("click", () => setPlaying(!playing));
timeline.addEventListener("pointerdown", event => {
  timeline.setPointerCapture(event.pointerId);
  seekToPointer(event);
});
timeline.addEventListener("pointermove", event => {
  if (timeline.hasPointerCapture(event.pointerId)) seekToPointer(event);
});
timeline.addEventListener("keydown", event => {
  const step = event.shiftKey ? Math.max(1, period) : period;
  const jump = (end - start) / 10;
  const target = {
    ArrowLeft: time - step, ArrowRight: time + step,
    PageDown: time - jump, PageUp: time + jump,
    Home: start, End: end,
  }[event.key];
  if (event.key === " ") setPlaying(!playing);
  else if (target !== undefined && !event.altKey && !event.metaKey) seek(target);
  else return;
  event.preventDefault();
});
for (const button of document.querySelectorAll("#events button")) {
  button.addEventListener("click", () => {
    seek(Number(button.dataset.time));
    player.scrollIntoView({ block: "nearest" });
  });
}
// The stills show the busiest frame, so the videos open on it too.
seek(peak);
