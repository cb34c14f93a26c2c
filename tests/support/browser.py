"""Pages in a real browser."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
DESKTOP, PHONE = {"width": 1366, "height": 768}, {"width": 375, "height": 740}


@contextmanager
def launched(chromium):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@contextmanager
def opened(browser, path, viewport=DESKTOP, **options):
    """Open a page, and fail if it logs an error, asks for anything, or runs a user's text."""
    page, faults = browser.new_page(viewport=viewport, **options), []
    page.set_default_timeout(20_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url.startswith((path.as_uri(), "data:")) or faults.append(request.url))
    page.goto(path.as_uri())
    yield page
    assert (faults, page.evaluate("window.broken")) == ([], None)
    page.close()


def cells(page, name):
    """Return the visible tables of a name, each as a list of rows by heading."""
    script = """tables => tables.map(table => {
        const [headings, ...rows] = [...table.rows].map(row => [...row.cells].map(cell => cell.textContent));
        return rows.map(row => headings.map((heading, place) => [heading, row[place]]).reverse());
    })"""
    found = page.locator(f"[data-table={name}] table:visible").evaluate_all(script)
    return [[dict(row) for row in table] for table in found]


def spot(page, element_id):
    """Return where the middle of an element is drawn, in pixels from the canvas's corner."""
    x1, y1, x2, y2 = page.evaluate("id => (map.draw(), map.ends[items.get(id)])", element_id)
    return {"x": (x1 + x2) / 2, "y": (y1 + y2) / 2}
