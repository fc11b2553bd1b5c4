"use strict";

const video = document.querySelector("video");
video.currentTime = keptTime(Number(video.dataset.peak));
const keepTime = timeKeeper(() => video.currentTime);
for (const name of ["seeking", "timeupdate"]) video.addEventListener(name, keepTime);
