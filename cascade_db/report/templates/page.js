"use strict";

/** A number with about three significant digits, as the rest of the page writes it. */
function figure(value) {
  const digits = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en-US", digits);
}

/** Build an element. Strings become text nodes, so a name can never become markup. */
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const byId = (id) => document.getElementById(id);
const isNarrow = () => matchMedia("(max-width: 820px)").matches;

/**
 * A page keeps its state after the # of its address, so that a link, a reload and Back all show it as it was left.
 * The browser's own restoring sets a control without telling the page, so each has autocomplete="off".
 */
const address = {
  read: () => Object.fromEntries(new URLSearchParams(location.hash.slice(1))),
  /** `method` is pushState or replaceState. `entry` stays with the history entry, and out of the link. */
  write(method, state, entry = history.state) {
    const given = Object.entries(state).filter(([, value]) => value !== undefined && value !== "");
    history[method](entry, "", `${location.href.split("#")[0]}#${new URLSearchParams(given)}`);
  },
};
