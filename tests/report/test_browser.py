"""The page in headless Chromium, away from its folder."""

import os
import shutil

import pytest

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    stop = pytest.fail if os.environ.get("CI") else pytest.skip
    found = [
        path for n in ("chromium", "chromium-browser", "google-chrome") if (path := shutil.which(n))
    ]
    if not found:
        stop("needs Chromium on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        stop("needs playwright: pip install playwright")
    root = hasattr(os, "geteuid") and os.geteuid() == 0  # Chromium has no sandbox for root
    with sync_playwright() as playwright:
        running = playwright.chromium.launch(
            executable_path=found[0], args=FLAGS, chromium_sandbox=not root
        )
        yield running
        running.close()


@pytest.fixture(scope="module")
def opened(browser, dated_page, tmp_path_factory):
    """The page, and what it requested or complained of. Its own content policy is set aside."""
    alone = tmp_path_factory.mktemp("alone") / "report.html"
    shutil.copy(dated_page, alone)
    page, events = browser.new_context(offline=True, bypass_csp=True).new_page(), []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.goto(alone.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(block => block.open = true)")
    return page, events


def test_nothing_is_requested_and_every_image_loads(opened):
    page, events = opened
    assert [event for event in events if not event.startswith("data:")] == [page.url]
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 10
    assert min(widths) >= 800


def test_users_text_stays_text(opened, dated_run):
    page, _ = opened
    title = dated_run.analysis.settings.model.title
    assert page.title() == page.inner_text("h1") == title
    assert "<i>n</i>" in page.inner_text("#repeat")
    assert page.locator("script, i, img:not([src^='data:'])").count() == 0


@pytest.mark.parametrize("width", [320, 375, 768, 1280])
def test_nothing_overflows_and_figures_stay_legible(opened, width):
    page, _ = opened
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert min(page.evaluate("[...document.images].map(image => image.width)")) >= 300


def test_in_print_no_table_is_cut_off(opened):
    page, _ = opened
    page.set_viewport_size({"width": 680, "height": 1000})  # A4, less its margins
    page.emulate_media(media="print")
    widest = page.evaluate("document.documentElement.scrollWidth")
    page.emulate_media(media="screen")
    assert widest <= 680
