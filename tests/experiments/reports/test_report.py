import json
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import pytest
from browsing import opened

import cliquegossip as cg

MARKUP = ["<img src=x onerror=alert(1)>", "</script><b>", '<a href="x">$y$</a>', "%{x}"]


@pytest.mark.slow
def test_a_run_s_report_in_a_browser():
    cg.run("zoo:Geant2012", latency="geo", loss=0.1, crash="MT@1s", evict_after="500ms", out="run")
    summary = json.loads(Path("run/summary.json").read_text())
    with opened("run/report.html") as page:
        assert page.inner_text("h1").startswith("Converged: 36 survivors")
        assert "--crash MT@1s" in page.inner_text("pre")
        tiles = {tile.get_attribute("data-key"): tile.inner_text() for tile in page.locator("dd").all()}
        assert len(tiles) == 13
        for key, text in tiles.items():
            stored = summary["messages"][key[9:]] if "." in key else summary[key]
            assert float(text.replace(",", "")) == (
                stored if isinstance(stored, int) else pytest.approx(stored, rel=1e-3)
            )
        assert "tolerance" in page.inner_text("#convergence")
        assert "Node MT is evicted" in page.inner_text("body")
        before = page.locator("#network .figure").screenshot()
        page.locator("#network input").fill("30")
        assert page.locator("#network .figure").screenshot() != before
        page.click("#convergence >> text=messages")
        assert "messages sent" in page.inner_text("#convergence")
        for kind, start in (("SVG", b"<svg"), ("PNG", b"\x89PNG")):
            with page.expect_download() as download:
                page.click(f"#convergence >> text={kind}")
            assert Path(download.value.path()).read_bytes().startswith(start)
        page.set_viewport_size({"width": 375, "height": 700})
        page.reload()
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.slow
def test_markup_in_names_stays_text():
    name = "<i>&amp;.graphml"
    nx.write_graphml(nx.complete_graph(MARKUP), name)
    cg.run(name, crash=f"{MARKUP[1]}@0ms", evict_after="20ms", out="run")
    with opened("run/report.html") as page:
        assert page.locator("body img, body b, body i, .figure a").count() == 0
        assert name in page.inner_text("pre")
        assert MARKUP[1] in page.inner_text("header")
        assert {MARKUP[1], MARKUP[3]} <= set(page.locator("#sequence-1 .ytick").all_text_contents())


@pytest.mark.slow
def test_the_other_reports_in_a_browser():
    cg.sweep("paper13", vary={"loss": [0, 0.2], "schedule": ["random", "<b>"]}, seeds=3, steps=50, jobs=1, out="sweep")
    with opened("sweep/report.html") as page:
        assert page.locator(".heatmaplayer image").count() == 1
        assert page.locator(".errorbar").count() >= 3
        assert page.locator("body b").count() == 0
    found = cg.explore(cliques=[[1, 2], [2, 3]], exchange="overwrite", out="explored")
    with opened("explored/report.html") as page:
        assert page.locator("li").all_text_contents() == found["counterexample"]
        assert "share" in page.inner_text("#sequence-1 .figure")


@pytest.mark.parametrize("kind", ["run", "sweep", "explore"])
@pytest.mark.slow
def test_it_is_drawn_again_from_the_stored_files(kind):
    options = {
        "run": {"crash": f"{MARKUP[1]}@3ms+5ms"},
        "sweep": {"vary": {"loss": [0, 0.1], "pace": ["lockstep"]}, "jobs": 1},
        "explore": {},
    }
    getattr(cg, kind)(cliques=[MARKUP[:2], MARKUP[1:3]], exchange="overwrite", out="out", **options[kind])
    original = Path("out/report.html").read_bytes()
    Path("out/report.html").unlink()
    assert cg.report("out", figures="svg").read_bytes() == original
    figures = list(Path("out/figures").iterdir())
    assert figures
    assert all(ElementTree.parse(figure).getroot().tag.endswith("svg") for figure in figures)


@pytest.mark.parametrize("network", ["triangles:200001", "geometric:3000:0.08"])
@pytest.mark.slow
def test_a_large_network_gets_a_labelled_sample_under_6_mb(network):
    cg.run(network, steps=100_000, out="run")
    page = Path("run/report.html").read_text("utf-8")
    assert "A connected sample: 250 of" in page
    assert "The first steps" in page
    assert len(page.encode()) < 6_000_000
