import pytest

from dashboard.browsing import PANEL_SERVE, Tab, chromium, serving


@pytest.fixture(scope="module")
def server():
    with serving(PANEL_SERVE) as server:
        yield server
        assert "Traceback" not in server.log, server.log


@pytest.fixture(scope="module")
def browser():
    """Closed after each file: while it is open no other Playwright, and no event loop, can start in this process."""
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(server, browser):
    """Opens tabs, and checks afterwards that none met a script error or asked another host for anything."""
    tabs = []

    def open_tab(query="", url=None, **options):
        tabs.append(Tab(browser, (url or server.url) + query, **options))
        return tabs[-1]

    yield open_tab
    for tab in tabs:
        tab.page.context.close()
        assert tab.errors == []
        assert [
            url for url in tab.requests if not url.startswith(("http://localhost:", "blob:", "data:"))
        ] == []
