"use strict";
// Times are the input's, in seconds. A video's first frame is at its data-start.

const [player, timeline, cursor, clock, play, speed] =
  ["player", "timeline", "cursor", "clock", "play", "speed"].map(id => document.getElementById(id));
const [start, end, period, peak] =
  ["start", "end", "period", "peak"].map(name => Number(player.dataset[name]));
const last = end - period;
// A seek to the very start of a frame may show the one before.
const nudge = period / 4;

const allVideos = [...player.querySelectorAll("video")];
// For each video that is ready: what to add to its own time to get the input's.
const offsets = new Map();
let videos = [];
let time = start;
let playing = false;
let animation = 0;

const ownTime = video => time - offsets.get(video);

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
  time = leader.currentTime + offsets.get(leader);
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

function adopt(video) {
  offsets.set(video, Number(video.dataset.start) - video.currentTime);
  videos = allVideos.filter(each => offsets.has(each));
  video.currentTime = ownTime(video) + nudge;
  video.classList.add("ready");
  if (playing) setPlaying(true);
  show();
}

function fallBackToStill(video) {
  offsets.delete(video);
  videos = videos.filter(other => other !== video);
  video.closest("figure").classList.add("still");
  show();
}

function seekToPointer(event) {
  const box = timeline.getBoundingClientRect();
  seek(start + (end - start) * (event.clientX - box.left) / box.width);
}

for (const video of allVideos) {
  const check = () => {
    // A browser that lacks the picture's codec may still load the sound, and report no error.
    if (video.error || (video.readyState && !video.videoWidth)) return fallBackToStill(video);
    if (!video.readyState) return;
    // A recording's clock need not start at 0. A seek to 0 lands where it does start.
    video.addEventListener("seeked", () => adopt(video), { once: true });
    video.currentTime = 0;
  };
  video.addEventListener("error", check);
  if (!video.readyState) video.addEventListener("loadedmetadata", check);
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
