"use strict";

/** A number with about three significant digits, as the rest of the page writes it. */
function figure(value) {
  if (value !== 0 && Math.abs(value) < 1e-4) return value.toExponential(1);
  const digits = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en-US", digits);
}

/** Build an element. Strings become text nodes, so a name can never become markup. */
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/**
 * Keep a page's controls in its history entry, so that Back shows the page as it was left.
 * The browser's own restoring sets a control without telling the page, so each has autocomplete="off".
 */
function remembering(read, restore) {
  const keep = () => {
    try {
      history.replaceState({ page: read() }, "");
    } catch {
      // A notebook's frame may have no history.
    }
  };
  addEventListener("hashchange", keep);
  addEventListener("pageshow", () => history.state?.page && restore(history.state.page));
  return keep;
}

