"""A real report, opened in headless Chromium."""

import os
import re
import shutil
import subprocess

import matplotlib.image
import pytest

from tagsim import Scenario, Study
from tagsim.scenario.scenario import shipped

CHROMIUM = os.environ.get("TAGSIM_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = "<img src=x onerror=alert(1)> $x^$"
PROBE = """<script>addEventListener("load", () => { document.title = "RESULT " + [
  document.images.length, [...document.images].filter(image => image.naturalWidth > 0).length,
  document.documentElement.scrollWidth > innerWidth].join() })</script>"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    text = (
        shipped()["two-bays"]
        .read_text()
        .replace("method: auto", "method: laplace")
        .replace("  mixed:", f'  "{MARKUP}":')
    )
    (folder / "study.yaml").write_text(text)
    return (
        Study(Scenario.load(folder / "study.yaml"), replicates=3).run(folder / "out", progress=False).folder
        / "report.html"
    )


def chromium(folder, *arguments):
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += [
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={folder / 'profile'}",
        "--window-size=1100,1400",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    return subprocess.run(
        [CHROMIUM, *flags, *arguments], capture_output=True, text=True, check=True, timeout=120
    ).stdout


def test_the_page_is_one_offline_file_with_its_sections_in_order(report):
    page = report.read_text()
    expected = ["answer", "designs", "error", "coverage", "posterior", "parameters", "fates", "fits", "assumptions"]
    assert re.findall(r'<h2 id="(\w+)"', page) == expected
    assert all(source.startswith(("data:", "#")) for source in re.findall(r'(?:src|href)="([^"]*)', page))
    assert MARKUP not in page
    assert "$260,000" in page
    assert "With 3 replicates these figures are rough" in page
    assert "This study does not show that" in page
    assert "may tell more of natural mortality" in page


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH or in TAGSIM_CHROMIUM")
def test_chromium_shows_every_plot(report, tmp_path):
    chromium(tmp_path, f"--screenshot={tmp_path / 'page.png'}", report.as_uri())
    assert matplotlib.image.imread(tmp_path / "page.png")[..., :3].std() > 0.05
    # The page forbids scripts, so a copy without that rule is measured.
    probed = tmp_path / "probed.html"
    probed.write_text(re.sub(r'<meta http-equiv="Content-Security-Policy"[^>]*>', PROBE, report.read_text()))
    assert "<title>RESULT 6,6,false</title>" in chromium(tmp_path, "--dump-dom", probed.as_uri())
