"""Pages in a real browser, and the numbers that they show."""

import re
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
DESKTOP, PHONE = {"width": 1366, "height": 768}, {"width": 375, "height": 740}
SCALES = {"%": 0.01, "": 1, " million": 1e6, " billion": 1e9}
NUMBER = re.compile(r"(under |over )?([-−+]?\d(?:,?\d)*(?:\.\d+)?(?:e-\d+)?)(%| million| billion)?")


class Browser:
    """Keeps one tab for each size of window, as a new one costs more than most tests."""

    def __init__(self, chromium):
        self.chromium, self.tabs, self.faults, self.path = chromium, {}, [], None

    def tab(self, viewport):
        """A phone's has touch."""
        if (is_phone := viewport == PHONE) not in self.tabs:
            page = self.tabs[is_phone] = self.chromium.new_page(has_touch=is_phone)
            page.set_default_timeout(20_000)
            page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
            page.on("pageerror", lambda error: self.faults.append(error))
            page.on(
                "request", lambda asked: asked.url.startswith((self.path, "data:")) or self.faults.append(asked.url)
            )
        page = self.tabs[is_phone]
        page.goto("about:blank")
        page.emulate_media(media="null")
        page.set_viewport_size(viewport)
        return page


@contextmanager
def launched(chromium):
    with sync_playwright() as playwright:
        yield Browser(playwright.chromium.launch(executable_path=chromium, args=QUIET))


@contextmanager
def opened(browser, path, viewport=DESKTOP):
    """Open a page, and fail if it logs an error, asks for anything, or runs a user's text."""
    page = browser.tab(viewport)
    browser.faults, browser.path = [], path.as_uri()
    page.goto(path.as_uri())
    yield page
    assert (browser.faults, page.evaluate("window.broken")) == ([], None)


def texts(page, selector):
    return page.locator(selector).all_inner_texts()


def cells(page, name):
    """Return the visible tables of a name, each as a list of rows by heading. Of like headings, the first counts."""
    script = """tables => tables.map(table => {
        const [headings, ...rows] = [...table.rows].map(row => [...row.cells].map(cell => cell.textContent));
        return rows.map(row => headings.map((heading, place) => [heading, row[place]]).reverse());
    })"""
    found = page.locator(f"[data-table={name}] table:visible").evaluate_all(script)
    return [[dict(row) for row in table] for table in found]


def numbers(text):
    return [_number(digits, unit) for _, digits, unit in NUMBER.findall(text)]


def assert_reads(text, *values):
    """The numbers in a text must be these values, as far as their last digit."""
    found = NUMBER.findall(text)
    found *= len(values) if len(found) == 1 else 1  # an interval whose ends read the same is written once
    assert len(found) == len(values), (text, values)
    for (bound, digits, unit), value in zip(found, values, strict=True):
        number = _number(digits, unit)
        if bound:
            assert (abs(value) < abs(number)) == (bound == "under "), (text, value)
            continue
        mantissa, _, exponent = digits.replace(",", "").partition("e")
        whole, _, decimals = mantissa.partition(".")
        zeros = 0 if unit == "%" else len(whole) - len(whole.rstrip("0"))
        last_digit = 10.0 ** ((-len(decimals) or zeros) + int(exponent or 0)) * SCALES[unit]
        rounding = 0.501 * last_digit if unit == "%" else min(0.501 * last_digit, 0.05 * abs(value))
        assert number == pytest.approx(value, abs=rounding), (text, value)


def assert_table(page, name, rows, **columns):
    """Each keyword is a heading, with its column or the two of its interval."""
    [table] = cells(page, name) or [[]]
    assert len(table) == len(rows), name
    for shown, row in zip(table, rows.iter_rows(named=True), strict=True):
        for heading, names in columns.items():
            if None not in (values := [row[one] for one in names.split()]):
                assert_reads(shown[heading], *values)


def is_in_view(page, selector):
    """Whether all of it lies in the window, with nothing over its top."""
    script = """one => {
        const { left, top, right, bottom } = one.getBoundingClientRect();
        const isOnTop = one.contains(document.elementFromPoint((left + right) / 2, top + 2));
        return isOnTop && left >= 0 && right <= innerWidth && top >= -1 && bottom <= innerHeight + 1;
    }"""
    return page.locator(selector).first.evaluate(script)


def spot(page, element_id, along=0.5):
    """Return where a point of an element is drawn, in pixels from the canvas's corner."""
    x1, y1, x2, y2 = page.evaluate("id => (map.draw(), map.ends[items.get(id)])", element_id)
    return {"x": x1 + along * (x2 - x1), "y": y1 + along * (y2 - y1)}


def press_map(page, position):
    canvas = page.locator("canvas")
    (canvas.tap if page.viewport_size == PHONE else canvas.click)(position=position)


def drawing(page):
    return page.evaluate("(map.draw(), map.canvas.toDataURL())")


def _number(digits, unit):
    return float(digits.replace(",", "").replace("−", "-")) * SCALES[unit]
