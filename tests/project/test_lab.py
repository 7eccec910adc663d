"""`episim lab` as a user meets it: in a browser, on this machine's loopback address."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import pytest

from episim import paper
from episim.paper.runner import execute
from episim.paper.runner.lab import _become, fill

PATIENCE = 300  # seconds; the kernels may have to compile on a busy machine


def test_nothing_is_overwritten_and_what_is_missing_comes_back(tmp_path):
    fill(tmp_path)
    (tmp_path / "studies/lockdown.ipynb").write_text("mine")
    (tmp_path / "docs/models.md").unlink()
    fill(tmp_path)
    assert (tmp_path / "studies/lockdown.ipynb").read_text() == "mine"
    assert (tmp_path / "docs/models.md").exists()


def text_and_code(page):
    if page.suffix == ".md":
        return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8")), []
    cells = execute.cells(page)
    text = "\n".join(cell["source"] for cell in cells if cell["cell_type"] == "markdown")
    return text, [cell for cell in cells if cell["cell_type"] == "code"]


def test_the_warm_up_leaves_the_tutorial_nothing_to_compile(tmp_path):
    _, code = text_and_code(paper.NOTEBOOKS / "tutorial.ipynb")
    kernels_in_use = "jit._entry.cache_info().currsize"
    script = [
        "from episim.engines.compiled import jit",
        "from episim.paper.runner.warm_up import warm_up",
        "warm_up()",
        f"warmed = {kernels_in_use}",
        *(cell["source"] for cell in code),
        f"assert {kernels_in_use} == warmed, ({kernels_in_use}, warmed)",
    ]
    environment = os.environ | {"MPLBACKEND": "agg"}
    command = [sys.executable, "-c", "\n".join(script)]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)


def dead_links(pages):
    links = r"\]\((?!http|attachment:)([^)#]+)"
    found = [(page, link) for page in pages for link in re.findall(links, text_and_code(page)[0])]
    assert len(found) > 30
    return [(page.name, link) for page, link in found if not (page.parent / link).exists()]


def test_no_link_is_dead_in_the_checkout_or_in_a_copy_and_the_code_is_the_same(tmp_path):
    originals = [*paper.NOTEBOOKS.glob("*.ipynb"), *paper.NOTEBOOKS.glob("studies/*.ipynb")]
    assert dead_links(originals) == []
    fill(tmp_path)
    assert dead_links([*tmp_path.rglob("*.ipynb"), *tmp_path.rglob("*.md")]) == []
    for original in originals:
        copy = tmp_path / original.relative_to(paper.NOTEBOOKS)
        assert text_and_code(copy)[1] == text_and_code(original)[1]


@pytest.fixture
def lab(tmp_path):
    """The address of a JupyterLab that `episim lab` started, with a token."""
    if not shutil.which("chromium"):
        pytest.skip("needs chromium on the PATH; on Debian: apt-get install chromium")
    folder, home, token = tmp_path / "my notebooks", tmp_path / "jupyter", secrets.token_hex()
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
    env = os.environ | dict.fromkeys(places, str(home))
    with subprocess.Popen(command, env=env) as server:
        try:
            deadline = time.monotonic() + PATIENCE
            while not list(home.glob("jpserver-*.html")):
                assert server.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.2)
            time.sleep(1)
            port = json.loads(next(home.glob("jpserver-*.json")).read_text())["port"]
            yield f"http://127.0.0.1:{port}/?token={token}"
        finally:
            server.terminate()


@pytest.fixture
def page(lab):
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(viewport={"width": 1400, "height": 4000})
        page.set_default_timeout(1000 * PATIENCE)
        playwright.expect.set_options(timeout=1000 * PATIENCE)
        page.goto(lab)
        yield page
        browser.close()


def follow(page, link):
    """From the index, whose tab it brings to the front."""
    page.locator(".lm-TabBar-tab", has_text="index.ipynb").click()
    page.get_by_role("link", name=link, exact=True).click()


def choose(page, menu, item):
    page.get_by_role("menuitem", name=menu, exact=True).click()
    page.locator(".lm-Menu").get_by_text(item, exact=True).click()


def test_a_first_visit(page):
    from playwright.sync_api import expect

    asked = []
    page.on("request", lambda request: asked.append(request.url))
    front = page.locator(".jp-NotebookPanel:visible")

    follow(page, "policies")
    page.locator(".jp-MarkdownViewer").get_by_role("heading", name="Policies").wait_for()

    # The tutorial, as far as its animation.
    follow(page, "The tutorial")
    page.get_by_text("| Idle").wait_for()
    front.locator("p", has_text="Watch how it ends").click()
    choose(page, "Run", "Run All Above Selected Cell")
    frame, slider = front.locator(".animation img"), front.locator(".anim-slider")
    expect(frame).to_have_attribute("src", re.compile("^data:image"))
    first = frame.get_attribute("src")
    front.get_by_role("button", name="Play", exact=True).click()
    expect(slider).to_have_value(slider.get_attribute("max"))
    assert frame.get_attribute("src") != first
    front.get_by_role("button", name="Pause", exact=True).click()  # or its last tick may yet come
    slider.press("Home")
    expect(frame).to_have_attribute("src", first)

    # A solution shows only when it is asked for.
    front.get_by_role("link", name="To the solution").first.click()
    expect(front.get_by_role("heading", name="Solution 1")).to_be_in_viewport()
    answer = front.locator("p", has_text="the peak all but vanishes")
    assert not answer.is_visible()
    front.locator(".jp-Cell", has_text="Solution 1").get_by_text("2 cells hidden").click()
    answer.wait_for()

    follow(page, "Explore")
    front.get_by_role("heading", name="The sliders").wait_for()
    page.get_by_text("| Idle").wait_for()
    choose(page, "Run", "Run All Cells")
    plot = front.locator(".widget-output img")
    before = plot.get_attribute("src")
    days_ill = front.locator(".widget-slider", has_text="days_ill")
    days_ill.locator(".noUi-handle").press("ArrowRight")
    expect(plot).not_to_have_attribute("src", before)

    # A progress bar leaves nothing behind.
    front.locator(".jp-InputPrompt").last.click()
    page.keyboard.press("b")  # for a new cell below
    page.keyboard.press("Enter")
    page.keyboard.insert_text(
        "es.ensemble(es.SIR(1, 1), es.blocks(9, 3), runs=5, progress=True)\nprint(6 * 7)"
    )
    page.keyboard.press("Control+Enter")
    expect(front.locator(".jp-CodeCell").last.locator(".jp-OutputArea")).to_have_text("42")
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    assert [url for url in asked if url.startswith("http") and "//127.0.0.1:" not in url] == []


def test_uploading_ones_own_files(page, tmp_path):
    from playwright.sync_api import expect

    pairs = [(k, (k + step) % 20) for k in range(20) for step in (1, 3)]
    files = {
        "my ties.csv": ("source,target,weight", "{1},{2},{3}", "40 weighted edges"),
        "my visits.csv": ("time,source,target", "2024-03-04 09:{0:02},{1},{2}", "40 records"),
    }
    front = page.locator(".jp-NotebookPanel", has_text="An outbreak on your own network")
    follow(page, "your_network")
    front.get_by_role("heading", name="An outbreak on your own network").wait_for()
    page.locator(".jp-DirListing-item", has_text="your_network.ipynb").wait_for()
    for name, (header, row, shown) in files.items():
        rows = [row.format(k, *pair, 5 + k) for k, pair in enumerate(pairs)]
        (tmp_path / name).write_text("\n".join([header, *rows]))
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name="Upload Files").click()
        chooser.value.set_files(tmp_path / name)
        page.locator(".jp-CSVViewer:visible").wait_for()  # JupyterLab opens what was uploaded
        page.locator(".lm-TabBar-tab", has_text="your_network.ipynb").click()

        choose(page, "Edit", "Clear Outputs of All Cells")
        front.locator(".jp-WindowedPanel-outer").evaluate("notebook => notebook.scrollTo(0, 0)")
        front.locator(".cm-line", has_text=re.compile('^path = "')).click()
        page.keyboard.press("Home")
        page.keyboard.press("Shift+End")
        page.keyboard.insert_text(f'path = "{name}"')
        page.get_by_text("| Idle").wait_for()
        choose(page, "Run", "Run All Cells")
        expect(front.locator(".jp-OutputArea", has_text=shown).first).to_be_visible()
        expect(front.locator(".jp-OutputArea img")).to_have_count(4)


def test_on_windows_a_path_with_spaces_stays_one_argument(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(os, "execv", lambda *_: pytest.fail("exec splits the arguments"))
    with pytest.raises(SystemExit) as stopped:
        _become([sys.executable, "-c", "import sys; sys.exit(len(sys.argv))", "my own folder"])
    assert stopped.value.code == 2
