"use strict";
// The address holds the time on show, so that Back, a reload and a bookmark return to it.

function keptTime(otherwise) {
  const found = /^#t=(\d+(\.\d+)?)$/.exec(location.hash);
  return found ? Number(found[1]) : otherwise;
}

// Returns a function to call when the time has changed. Browsers limit how often an address may.
function timeKeeper(currentTime) {
  let timer = 0;
  const keep = () => {
    clearTimeout(timer);
    timer = 0;
    history.replaceState(null, "", `#t=${currentTime().toFixed(4)}`);
  };
  document.addEventListener("click", event => timer && event.target.closest("a") && keep());
  return () => { timer ||= setTimeout(keep, 400); };
}
