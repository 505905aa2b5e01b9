"""The report in a real browser."""

import shutil

import pytest

from tests.reporting.made_up import AWKWARD, named_run
from verge_cli import report

OFFLINE = "gpu", "quic", "background-networking", "component-update", "sync"


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """The page, and what it has fetched or complained of."""
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH")
    path, events = tmp_path_factory.mktemp("report") / "report.html", []
    report(named_run(12, 2, edges=[(0, 1), (0, 2), (1, 5), (2, 3), (4, 5), (6, 7)]), path)
    with playwright.sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in OFFLINE)]
        browser = driver.chromium.launch(executable_path=chromium, args=flags)
        page = browser.new_page(offline=True)
        page.on("request", lambda request: request.url.startswith("data:") or events.append(request.url))
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda event: events.append(event))
        page.goto(path.as_uri())
        yield page, events
        browser.close()


def column(page, table, number):
    return page.locator(f"#table-{table} tbody tr:visible td:nth-child({number})").all_text_contents()


def test_tables_sort_and_search_with_no_error_and_no_request(opened):
    page, events = opened
    texts = column(page, "edges", 4)
    by_value = sorted(texts, key=lambda text: float(text.replace("−", "-")))
    assert by_value not in (texts, sorted(texts))
    for expected in (by_value[::-1], by_value):
        page.locator("#table-edges").get_by_role("button", name="Partial correlation").click()
        assert column(page, "edges", 4) == expected
    table = page.locator("#table-predictors")
    table.get_by_role("button", name="Predictor").click()
    table.get_by_role("button", name="Predictor").click()
    table.get_by_role("searchbox").fill("BACTERIA g__000")
    assert [name[-1] for name in column(page, "predictors", 1)] == list("76543210")
    assert table.locator("output").inner_text() == "8 of 12 rows"
    table.get_by_role("searchbox").fill("")
    assert len(column(page, "predictors", 1)) == 12
    assert events == [page.url]


def test_names_stay_text(opened):
    page, _ = opened
    assert page.locator("#findings li strong").all_text_contents() == [AWKWARD[0]]
    assert column(page, "selected", 1) == list(AWKWARD[:2])
    assert page.title() == page.inner_text("h1") == "Associations with <b>y</b> in $ & $"
    assert page.locator("script").count() == 1 and page.locator("b").count() == 0


def test_the_warning_leads_and_every_figure_shows(opened):
    page, _ = opened
    assert "has not converged" in page.locator("header [role=alert]").first.inner_text()
    sections = page.locator("main > section").evaluate_all("all => all.map(section => section.id)")
    assert sections == ["findings", "tables", "figures", "diagnostics", "data", "methods"]
    assert page.locator("figure img").evaluate_all("all => all.map(image => image.naturalWidth > 0)") == [True] * 9


@pytest.mark.parametrize("width", [380, 1280])
def test_the_page_fits_its_window(opened, width):
    page, _ = opened
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_findings_and_curves_come_before_the_tables_and_only_once(opened):
    order = opened[0].locator("figure, .table").evaluate_all("parts => parts.map(part => part.id)")
    assert (
        order[:2] == ["figure-findings", "figure-effects"]
        and order[2].startswith("table-")
        and order.count("figure-effects") == 1
    )
