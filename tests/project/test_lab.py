"""`episim lab` as a user meets it: in a browser, on this machine's loopback address."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import pytest

from episim import cli, paper

PATIENCE = 300  # seconds; the kernels may have to compile on a busy machine


def test_the_notebooks_and_studies_are_copied_and_none_is_overwritten(tmp_path, monkeypatch):
    ours, theirs = tmp_path / "ours", tmp_path / "my notebooks"
    names = ["index.ipynb", "studies/edited.ipynb", "studies/new.ipynb"]
    for name in [*names, ".ipynb_checkpoints/index-checkpoint.ipynb"]:
        (ours / name).parent.mkdir(parents=True, exist_ok=True)
        (ours / name).write_text("ours")
    monkeypatch.setattr(paper, "NOTEBOOKS", ours)
    cli._copy_notebooks(theirs)
    (theirs / "studies/edited.ipynb").write_text("mine")
    (theirs / "studies/new.ipynb").unlink()
    cli._copy_notebooks(theirs)
    found = {path: path.read_text() for path in theirs.rglob("*.ipynb")}
    assert found == {theirs / name: "mine" if "edited" in name else "ours" for name in names}


@pytest.fixture
def lab(tmp_path):
    """The address of a JupyterLab that `episim lab` started, with a token."""
    if not shutil.which("chromium"):
        pytest.skip("needs chromium on the PATH; on Debian: apt-get install chromium")
    folder, home, token = tmp_path / "my notebooks", tmp_path / "jupyter", secrets.token_hex()
    folder.mkdir()
    (folder / "index.ipynb").write_text("mine")
    places = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    options = [
        *["--no-browser", "--allow-root", "--ip", "127.0.0.1", "--port=0"],
        f"--IdentityProvider.token={token}",
        # Nothing here may look for news, updates or extensions on the internet.
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    command = [sys.executable, "-m", "episim", "lab", *options, str(folder)]
    with subprocess.Popen(command, env=os.environ | dict.fromkeys(places, str(home))) as server:
        try:
            deadline = time.monotonic() + PATIENCE
            while not list(home.glob("jpserver-*.html")):
                assert server.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.2)
            time.sleep(1)
            port = json.loads(next(home.glob("jpserver-*.json")).read_text())["port"]
            assert (folder / "index.ipynb").read_text() == "mine"
            yield f"http://127.0.0.1:{port}/lab/tree/explore.ipynb?token={token}"
        finally:
            server.terminate()


def test_moving_a_control_redraws_the_plot(lab, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(viewport={"width": 1400, "height": 4000})
        page.set_default_timeout(1000 * PATIENCE)
        page.goto(lab)
        page.get_by_text("| Idle").wait_for()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()

        plot = page.locator("img.curves")
        plot.wait_for()
        page.get_by_role("button", name="new outbreak").wait_for()
        before, source = plot.screenshot(), plot.get_attribute("src")
        page.locator(".widget-slider", has_text="mean to infect").locator(".noUi-handle").press(
            "ArrowRight"
        )
        playwright.expect(plot).not_to_have_attribute("src", source, timeout=1000 * PATIENCE)
        assert plot.screenshot() != before
        page.screenshot(path=tmp_path / "explore.png")
        browser.close()
