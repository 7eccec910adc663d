"""`episim lab` as a user meets it: in a browser, on this machine's loopback address."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from episim import cli, paper
from episim.paper.runner import execute
from episim.paper.runner.lab import fill

PATIENCE = 300  # seconds; the kernels may have to compile on a busy machine
ROOT = paper.NOTEBOOKS.parent
LAPTOP = {"width": 1366, "height": 660}
TALL = {"width": 1400, "height": 4000}
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false"},  # or a question covers a corner
    "docmanager-extension/plugin": {"autosave": False},  # one test opens the checkout itself
}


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
    script = [
        "from numba.core.event import install_recorder",
        "from episim.paper.runner.warm_up import warm_up",
        # Numba takes this lock to compile a kernel, and also to load one from the cache.
        "with install_recorder('numba:compiler_lock') as by_warm_up:",
        "    warm_up()",
        "with install_recorder('numba:compiler_lock') as by_tutorial:",
        *(f"    exec({cell['source']!r})" for cell in code),
        "assert by_warm_up.buffer",
        "assert not by_tutorial.buffer",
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


def section_links(page):
    """For each link to a section of the docs: its address, the page that it means, the anchor."""
    text, _ = text_and_code(page)
    for file, anchor in re.findall(r"\]\(([\w./-]*)#([^)]+)\)", text):
        target = (page.parent / file).resolve() if file else page
        if target.suffix == ".md":
            yield f"{file}#{anchor}", target, anchor


def test_each_link_to_a_section_has_an_anchor_that_jupyterlab_finds():
    """A Git host makes a heading's anchor in lower case. JupyterLab does not, so we write it."""
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
    texts = {page: page.read_text(encoding="utf-8") for page in pages}
    notebooks = [*paper.NOTEBOOKS.glob("*.ipynb"), *paper.NOTEBOOKS.glob("studies/*.ipynb")]
    links = [link for page in pages + notebooks for link in section_links(page)]
    assert links
    for address, target, anchor in links:
        written = f'<a id="{anchor}"></a>'
        having = [page for page in pages if f"{written}\n#" in texts[page]]
        assert target in having, f"put {written} on the line above its heading in {target.name}"
        if address.startswith("#"):  # JupyterLab looks for such a one in all its tabs
            assert having == [target], f"write {target.name}{address}: another page has it too"


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


@contextmanager
def lab(folder, home):
    """The address of a JupyterLab that `episim lab` started, with a token."""
    token = secrets.token_hex()
    places = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    options = [
        *["--no-browser", "--allow-root", "--ip", "127.0.0.1", "--port=0"],
        f"--IdentityProvider.token={token}",
        # Nothing here may look for news, updates or extensions on the internet.
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        f"--FileCheckpoints.checkpoint_dir={home / 'checkpoints'}",
    ]
    for name, settings in SETTINGS.items():
        file = home / f"lab/user-settings/@jupyterlab/{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True)
        file.write_text(json.dumps(settings))
    command = [sys.executable, "-m", "episim", "lab", *options, str(folder)]
    env = os.environ | dict.fromkeys(places, str(home))
    with subprocess.Popen(command, env=env) as server:
        try:
            # Jupyter listens, then notes its port, and then writes this page.
            wait_until(lambda: server.poll() is not None or any(home.glob("jpserver-*.html")))
            assert server.poll() is None
            port = json.loads(next(home.glob("jpserver-*.json")).read_text())["port"]
            yield f"http://127.0.0.1:{port}/?token={token}"
        finally:
            server.terminate()


@pytest.fixture
def folder(tmp_path, request):
    return tmp_path / getattr(request, "param", "my notebooks")


@pytest.fixture
def page(folder, tmp_path):
    """A laptop's browser, on the index."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("needs chromium on the PATH; on Debian: apt-get install chromium")
    with lab(folder, tmp_path / "jupyter") as address, playwright.sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(viewport=LAPTOP)
        page.set_default_timeout(1000 * PATIENCE)
        playwright.expect.set_options(timeout=1000 * PATIENCE)
        page.goto(address)
        yield page
        browser.close()


def follow(page, link):
    """From the index, whose tab it brings to the front."""
    page.locator(".lm-TabBar-tab", has_text="index.ipynb").click()
    page.get_by_role("link", name=link, exact=True).click()


def choose(page, menu, item):
    page.get_by_role("menuitem", name=menu, exact=True).click()
    page.locator(".lm-Menu").get_by_text(item, exact=True).click()


# Waits until an element has kept its place for 30 frames: JupyterLab lays out cells as it scrolls.
SETTLE = """async element => {
    let last, still = 0;
    while (still < 30) {
        await new Promise(requestAnimationFrame);
        const top = element.getBoundingClientRect().top;
        still = top === last ? still + 1 : 0;
        last = top;
    }
}"""


def click_when_settled(link):
    link.scroll_into_view_if_needed()
    link.evaluate(SETTLE)
    link.click()


def expect_to_stay_in_view(heading):
    from playwright.sync_api import expect

    expect(heading).to_be_in_viewport()
    heading.evaluate(SETTLE)
    expect(heading).to_be_in_viewport(ratio=0.9)


@pytest.mark.parametrize(
    "folder", ["my notebooks", paper.NOTEBOOKS], ids=["copy", "checkout"], indirect=True
)
def test_a_link_to_a_section_reaches_it(page):
    """`make lab` opens the checkout."""
    front = page.locator(".jp-MarkdownViewer:visible")

    def depth(link):
        _, target, anchor = link
        return target.read_text(encoding="utf-8").find(f'<a id="{anchor}">')

    def links_within(target):
        return [link for link in section_links(target) if link[0].startswith("#")]

    def go(address, anchor):
        file = address.partition("#")[0]
        exact = f'[href*="/{file}"][href$="#{anchor}"]' if file else f'[href="#{anchor}"]'
        click_when_settled(front.locator(f"a{exact}").first)
        expect_to_stay_in_view(front.locator(f'p:has([data-jupyter-id="{anchor}"]) + *'))

    # The section furthest down is out of view unless the link works.
    links = [link for link in section_links(ROOT / "docs/reference.md") if links_within(link[1])]
    address, target, anchor = max(links, key=depth)
    follow(page, "every name")
    go(address, anchor)  # which opens the page

    address, _, anchor = max(links_within(target), key=depth)
    go(address, anchor)


def test_the_first_click_reaches_each_solution_and_the_way_back_its_exercise(page):
    front = page.locator(".jp-NotebookPanel:visible")
    follow(page, "The tutorial")
    page.get_by_text("| Idle").wait_for()
    n_exercises = text_and_code(paper.NOTEBOOKS / "tutorial.ipynb")[0].count("### Exercise")
    # A reader comes to the first exercise long after the last cell has loaded.
    front.locator("h3", has_text=f"Solution {n_exercises}").wait_for(state="attached")
    for k in range(n_exercises):
        click_when_settled(front.locator("a", has_text="To the solution").nth(k))
        expect_to_stay_in_view(front.locator("h3", has_text=f"Solution {k + 1}"))

        back = front.locator("a", has_text="Back to the exercise").nth(k)
        assert not back.is_visible()  # a solution shows only when it is asked for
        front.locator(".jp-Cell", has_text=f"Solution {k + 1}").get_by_text("cells hidden").click()
        click_when_settled(back)
        expect_to_stay_in_view(front.locator("h3", has_text=f"Exercise {k + 1}"))


def test_explore_on_a_laptop(page):
    from playwright.sync_api import expect

    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    front = page.locator(".jp-NotebookPanel:visible")
    follow(page, "Explore")
    front.get_by_role("heading", name="Explore").wait_for()
    page.get_by_text("| Idle").wait_for()
    choose(page, "Run", "Run All Cells")

    controls, plot = front.locator(".widget-vbox"), front.locator(".widget-html img")
    plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
    expect(plot).to_be_in_viewport(ratio=0.99)
    expect(controls).to_be_in_viewport(ratio=0.99)
    left, right = controls.bounding_box(), plot.bounding_box()
    assert left["x"] + left["width"] <= right["x"]

    before = plot.get_attribute("src")
    days_ill = front.locator(".widget-slider", has_text="days_ill").locator(".noUi-handle")
    days_ill.press("ArrowRight")
    expect(plot).not_to_have_attribute("src", before)

    # A slider that is moved during the animation gives a new one, which plays to its end.
    front.get_by_label("animate").check()
    player = front.frame_locator(".widget-html iframe")
    play, position = player.get_by_label("Play", exact=True), player.locator(".anim-slider")
    expect(player.locator("img")).to_have_attribute("src", re.compile("^data:image"))
    player.get_by_label("Loop", exact=True).check()
    play.click()
    days_ill.press("ArrowRight")
    expect(player.get_by_label("Once", exact=True)).to_be_checked()
    expect(player.locator("img")).to_have_attribute("src", re.compile("^data:image"))
    play.click()
    expect(position).to_have_value(position.get_attribute("max"))
    assert errors == []


def test_a_first_visit(page):
    from playwright.sync_api import expect

    page.set_viewport_size(TALL)
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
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

    # A player that is taken away while it plays leaves no timer that fails.
    front.get_by_label("Loop", exact=True).check()
    front.get_by_role("button", name="Play", exact=True).click()
    choose(page, "Edit", "Clear Outputs of All Cells")
    expect(frame).to_have_count(0)
    page.evaluate("new Promise(done => setTimeout(done, 500))")  # which fires after its next tick
    assert errors == []

    # A progress bar leaves nothing behind.
    front.locator(".jp-CodeCell .jp-InputPrompt").first.click()
    page.keyboard.press("b")  # for a new cell below
    page.keyboard.press("Enter")
    page.keyboard.insert_text(
        "es.ensemble(es.SIR(1, 1), es.blocks(9, 3), runs=5, progress=True)\nprint(6 * 7)"
    )
    page.keyboard.press("Control+Enter")
    expect(front.locator(".jp-CodeCell").nth(1).locator(".jp-OutputArea")).to_have_text("42")
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    assert [url for url in asked if url.startswith("http") and "//127.0.0.1:" not in url] == []


def test_uploading_ones_own_files(page, tmp_path):
    from playwright.sync_api import expect

    page.set_viewport_size(TALL)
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


@pytest.mark.parametrize("named", [[], ["my own folder"]])
def test_on_windows_jupyterlab_gets_its_options_and_gives_its_exit_code(
    tmp_path, monkeypatch, named
):
    calls = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: None)
    monkeypatch.setattr(subprocess, "call", lambda command: calls.append(command) or 3)
    monkeypatch.setattr(os, "execv", lambda *_: pytest.fail("exec splits the arguments"))
    pytest.importorskip("jupyterlab")  # before it could take this for Windows
    monkeypatch.setattr(sys, "platform", "win32")

    options = ["--browser", "my browser", "--port=8", "--no-browser"]
    with pytest.raises(SystemExit, match="3"):
        cli.main(["lab", *options, *named])
    assert calls[0][-len(options) :] == options
    assert Path.cwd() == tmp_path / (named[0] if named else "episim-notebooks")
