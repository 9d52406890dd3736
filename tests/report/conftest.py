import shutil

import pytest

from bednet.report import page
from tests.report import studies

FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="session")
def priced(tmp_path_factory):
    """A reported study with money, uncertainty, a text axis, a one-value axis, and awkward labels everywhere."""
    study, folder, artifacts = studies.solved(tmp_path_factory.mktemp("priced"), studies.PRICED)
    return study, folder, studies.reported(study, folder, artifacts)


@pytest.fixture(scope="session")
def spoilt(tmp_path_factory):
    """A reported study of effort cost, with nets+spray unsolved at the default point and `none` at another."""
    study, folder, _ = studies.solved(tmp_path_factory.mktemp("spoilt"), studies.PLAIN)
    studies.spoil(study, folder, "none", price=400, inflow=50)
    artifacts = studies.spoil(study, folder, "nets+spray", price=40, inflow=100)
    page.run(study, folder, artifacts)
    return study, folder, artifacts


@pytest.fixture(scope="session")
def browser():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        pytest.skip("needs Chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a copy of a page that has no file beside it. Any error, dialog or request fails the test."""
    context, faults = browser.new_context(offline=True), []

    def visit(path):
        alone = tmp_path / f"{len(context.pages)}.html"
        shutil.copyfile(path, alone)
        tab = context.new_page()
        tab.on("console", lambda message: faults.append(message.text))
        tab.on("pageerror", faults.append)
        tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        tab.on("request", lambda r: r.url.startswith(("data:", alone.as_uri())) or faults.append(r.url))
        tab.goto(alone.as_uri())
        if tab.locator("#point").count():
            tab.wait_for_selector("#point tbody tr")
        return tab

    yield visit
    context.close()
    assert faults == []
