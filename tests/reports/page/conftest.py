import pytest
from playwright.sync_api import expect, sync_playwright

from tests.tools import require

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
expect.set_options(timeout=30_000)


# Not for the whole session: while Playwright runs, it holds the thread's event loop.
@pytest.fixture(scope="module")
def browser():
    path = require("chromium")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=QUIET) as started,
    ):
        yield started


@pytest.fixture
def visit(browser):
    """Opens an address. A script error, a dialog, or a request to anywhere else fails the test."""
    contexts, faults = [], []

    def open_page(url, width=1440, **options):
        home = ("data:", url.partition("#")[0])
        contexts.append(browser.new_context(viewport={"width": width, "height": 900}, **options))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(home) or faults.append(request.url))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
