"""Reports and notebook output in headless Chromium."""

import os
import re
import shutil

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from nbconvert import HTMLExporter
from playwright.sync_api import sync_playwright

from aftdiag import AFT, compare

from ..support import colon_fit, simulated

HOSTILE = "<script>document.title='hacked'</script><img src=x> {{ 1 }} $x_1$ 5% &amp; " + "w" * 70
CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = [
    pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="Chromium is not on PATH"),
    pytest.mark.xdist_group("browser"),
]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture(scope="module")
def notebook():
    cells = [
        "from aftdiag import *\n"
        f"name = {HOSTILE!r}\n"
        "df = load_pbc().rename(columns={'bili': name})\n"
        "fit = AFT.from_formula(f'Surv(time, status) ~ `{name}` + age', df)\nfit",
        "import os; os.environ.pop('TQDM_DISABLE', 0)\n"
        "checks = fit.check(n_paths=200, progress=True)\nchecks",
        "checks.suggest()",
        "compare(checks, checks)",
        "fit.publication_table()",
        "fit.adjusted_survival(name, n_resamples=20)",
        "checks['link']",
        "checks.plot(n_paths=5)",
        "checks.plot(n_paths=5); x = 1",
        "checks['link'].plot();",
    ]
    node = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    return NotebookClient(node, timeout=300).execute()


@pytest.fixture(scope="module")
def pages(notebook, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    frame = simulated(200).assign(x=lambda d: np.exp(2 * d["x"]), g=lambda d: d["g"] + HOSTILE)
    fit = AFT.from_formula(
        f"Surv(time, status) ~ `{HOSTILE}` + g", frame.rename(columns={"x": HOSTILE})
    )
    checks = fit.check(n_paths=200)
    checks.report(folder / "report.html", title=HOSTILE)
    compare(checks, checks, names=[HOSTILE, "b"]).report(folder / "comparison.html")
    # JupyterLab's own styles, without the scripts that nbconvert would fetch.
    offline = (
        "{% extends 'lab/index.html.j2' %}{% block html_head_js %}{% endblock %}"
        "{% block html_head_js_mathjax %}{% endblock %}"
        "{% block html_head_js_mermaidjs %}{% endblock %}"
    )
    for theme in ("light", "dark"):
        exporter = HTMLExporter(theme=theme, raw_template=offline, exclude_input=True)
        (folder / f"notebook-{theme}.html").write_text(exporter.from_notebook_node(notebook)[0])
    return folder


def test_a_figure_appears_once(notebook):
    for cell in notebook.cells[-3:]:
        assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == 1


def test_a_progress_bar_is_shown_and_then_leaves_nothing(notebook, pages):
    bar, _ = notebook.cells[1].outputs
    assert (bar.output_type, set(bar.data.values())) == ("display_data", {""})
    assert "it/s" not in (pages / "notebook-light.html").read_text()


def test_a_trials_report_has_its_answer_on_one_screen_and_prints_on_four_pages(browser, tmp_path):
    fit = colon_fit()
    options = {
        "focus": "rx",
        "times": 1826,
        "survival": fit.adjusted_survival("rx", n_resamples=40),
    }
    path = fit.check(n_paths=100).report(tmp_path / "r.html", suggest=False, **options)
    page = browser.new_page(viewport={"width": 1280, "height": 720}, offline=True)
    page.goto(path.as_uri())
    observed, adjusted = (each.bounding_box() for each in page.locator(".aft-columns > *").all())
    assert observed["y"] == adjusted["y"]
    headline = page.locator(".aft-verdict").first.bounding_box()
    assert observed["y"] + observed["height"] < headline["y"] < 720 - headline["height"]
    assert page.evaluate(HIDDEN_INTERVALS) == []
    page.emulate_media(media="print")
    short = "document.querySelectorAll('.aft-scroll:not(:has(tr:nth-child(16)))')"
    breaks = f"[...{short}].map(e => getComputedStyle(e).breakInside)"
    assert set(page.evaluate(breaks)) == {"avoid"}
    page.evaluate("document.querySelectorAll('.aft-appendix, footer').forEach(e => e.remove())")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 4
    page.close()


HIDDEN_INTERVALS = """() => [...document.querySelectorAll('.aft-table td')]
  .filter(cell => / to /.test(cell.textContent) && cell.checkVisibility())
  .filter(cell => cell.getBoundingClientRect().right
    > cell.closest('.aft-scroll').getBoundingClientRect().right + 1)
  .map(cell => cell.textContent)"""

LEAST_CONTRAST = """() => {
  const parse = colour => {
    const [r, g, b, a = 1] = colour.match(/[\\d.]+/g).map(Number);
    return {rgb: [r, g, b], a};
  };
  const over = (top, under) => under.map((value, k) => top.a * top.rgb[k] + (1 - top.a) * value);
  const behind = node => !node ? [255, 255, 255]
    : over(parse(getComputedStyle(node).backgroundColor), behind(node.parentElement));
  const light = rgb => rgb.map(value => ((value / 255 + 0.055) / 1.055) ** 2.4)
    .reduce((sum, value, k) => sum + value * [0.2126, 0.7152, 0.0722][k], 0.05);
  const nodes = document.querySelectorAll('.aftdiag :is(p, td, th, dd, a, code, strong)');
  return Math.min(...[...nodes].map(node => {
    const style = getComputedStyle(node), ink = parse(style.color), paper = behind(node);
    const ratio = light(over({...ink, a: ink.a * style.opacity}, paper)) / light(paper);
    return Math.max(ratio, 1 / ratio);
  }));
}"""


@pytest.mark.parametrize("theme", ["light", "dark"])
@pytest.mark.parametrize("width", [400, 1280])
@pytest.mark.parametrize("name", ["report", "comparison", "notebook-{}"])
def test_page(browser, pages, name, width, theme):
    address = (pages / f"{name.format(theme)}.html").as_uri()
    page = browser.new_page(
        viewport={"width": width, "height": 800}, color_scheme=theme, offline=True
    )
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(address)

    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert errors == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(
        "[...document.querySelectorAll('.aftdiag')].every(e => e.scrollWidth <= e.clientWidth)"
    )
    images = page.evaluate("[...document.images].map(image => [image.alt, image.naturalWidth])")
    assert images
    assert all(len(alt) > 20 and pixels > 0 for alt, pixels in images)
    assert page.locator(".aftdiag script, img[src=x]").count() == 0
    assert HOSTILE in page.inner_text("body")
    flagged = page.locator(".aft-flagged").all_text_contents()
    assert flagged
    assert not any("no evidence" in row for row in flagged)
    assert page.evaluate(HIDDEN_INTERVALS) == []
    assert page.evaluate(LEAST_CONTRAST) > 4.5
    page.close()
