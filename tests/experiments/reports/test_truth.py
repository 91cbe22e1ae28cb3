"""A page says what the summary says, and a chart draws only what was measured."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from browsing import opened
from support import ROOT

import cliquegossip as cg

EXAMPLES = ROOT / "examples" / "actors"
RAFT = {"network": "complete:5", "actor": f"{EXAMPLES}/raft.py:Raft", "workload": "register", "rate": 100}
OWN = """
import cliquegossip as cg

class Learns(cg.Actor):
    def on_start(self, node):
        node.report(0)
        node.set_timer(0, 0.001 * (1 + node.id))
    def on_timer(self, node, name):
        node.report(1)
    def on_message(self, node, sender, message):
        pass
    def answer(self, values):
        return [1]

class Talks(cg.Actor):
    def on_start(self, node):
        self.ticks = 0
        node.set_timer(0, 0.001)
    def on_timer(self, node, name):
        self.ticks += 1
        node.log(event="elected" if self.ticks % 1000 == 0 else "commit", leader=node.id)
        node.send(node.neighbours, ("early",) if self.ticks < 5 else ("late",))
        node.set_timer(0, 0.001)
    def on_message(self, node, sender, message):
        pass

class Follows(cg.Actor):
    leader = None
    def on_start(self, node):
        node.send(node.neighbours, node.id)
    def on_message(self, node, sender, message):
        self.leader = message
        node.log(leader=message)

def one_leader(actors):
    return len({actor.leader for actor in actors} - {None}) < 2
"""


@pytest.fixture(autouse=True)
def _actors(_own_folder):
    Path("mine").mkdir()
    Path("mine/own.py").write_text(OWN)


def html(folder="out"):
    return Path(folder, "report.html").read_text("utf-8")


def figures(folder="out"):
    stored = json.loads(re.search(r'id="figures">(.*?)</script>', html(folder), re.DOTALL)[1])
    return {name: dict(choices) for name, choices in stored.items()}


def traces(section, choice=""):
    return {trace["name"]: trace for trace in figures()[section][choice]["data"]}


def rows_of(name):
    with Path("out", name).open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("engine", ["actors", pytest.param("fast", marks=pytest.mark.slow)])
def test_the_part_with_the_answer_counts_all_nodes(engine):
    cg.run("grid:40x50", actor="mine/own.py:Learns", engine=engine, out="out")
    share = traces("share")["nodes"]
    assert len(share["x"]) > 10
    assert share["y"] == pytest.approx([round(1000 * time) / 20 for time in share["x"]])  # a node a millisecond


def test_a_cut_off_minority_stays_level_and_a_node_that_is_down_has_no_line():
    cg.run(**RAFT, until="3s", partition="1,2@600ms+1s", crash="3@2s+500ms", out="out")
    lines = traces("values")
    for name in ("node 1", "node 2"):
        assert lines[name]["line"]["shape"] == "hv"
        points = list(zip(lines[name]["x"], lines[name]["y"]))
        before = [y for x, y in points if x <= 0.65][-1]
        assert {y for x, y in points if 0.65 < x <= 1.6} <= {before}
    assert [y for x, y in zip(lines["node 3"]["x"], lines["node 3"]["y"]) if 2 <= x <= 2.5][1:] == [None]


def test_a_last_step_long_before_until_is_drawn_at_its_own_time():
    options = {"network": "ring:8", "loss": 0.3, "crash": "3@10ms"}
    stuck = cg.run(**options, until="2s", out="out").summary
    last_step = cg.run(**options, steps=stuck["steps"]).summary["sim_seconds"]
    assert traces("convergence", "time")["error"]["x"][-2:] == pytest.approx([last_step, 2])
    assert "No step has finished since 20 ms: it is waiting for node 3 (crashed)" in stuck["reason"]


def test_an_evicted_node_has_no_line_and_the_whole_networks_rate_is_not_claimed():
    steps = cg.run("ring:6", crash="3@10ms", evict_after="50ms", out="out").summary["steps"]
    lines = traces("values", "linear steps")
    assert max(lines["node 3"]["x"]) < 30 < max(lines["node 2"]["x"]) == steps
    assert "predicted rate" not in traces("convergence", "steps")


def test_an_undisturbed_run_has_its_predicted_rate():
    cg.run("ring:6", out="out")
    assert "predicted rate" in traces("convergence", "steps")


def test_a_change_after_the_end_is_not_marked():
    class Wrong(cg.Actor):
        def on_start(self, node):
            node.report(node.id)

        def on_message(self, node, sender, message):
            pass

        def answer(self, values):
            return [9]

    assert cg.run("ring:3", actor=Wrong, partition="2@0s+1s", out="out").summary["status"] == "stalled"
    assert "partition heals" not in str(figures()["values"])


def test_crashes_from_churn_are_marked():
    class Restarts(cg.Actor):
        def on_start(self, node):
            node.report(0)
            node.log()

        def on_message(self, node, sender, message):
            pass

    starts = [row["time"] for row in cg.run("ring:3", actor=Restarts, churn="1s:10ms", until="2s", out="out").events]
    marks = figures()["values"][""]["layout"]["annotations"]
    assert starts[3:]
    assert [mark["x"] for mark in marks if "recovers" in mark["hovertext"]] == starts[3:]
    assert len(traces("values")["crash"]["x"]) == len(starts) - 3


def test_the_log_keeps_its_rare_kinds_and_a_kind_of_message_keeps_its_colour():
    cg.run("ring:2", actor="mine/own.py:Talks", until="4s", crash="1@3500ms", out="out")
    dots = traces("log")
    assert dots["event=elected leader"]["x"] == [1, 1, 2, 2, 3, 3, 4]
    assert max(dots["event=commit leader"]["x"]) == 3.999
    assert sum(len(trace["x"]) for trace in dots.values()) == 3000
    first, second = traces("sequence-1"), traces("sequence-2")
    assert "early " not in second
    assert first["late "]["line"] == second["late "]["line"] != first["early "]["line"]
    assert "--actor mine/own.py:Talks" in html()


def test_a_sweep_does_not_count_a_stalled_run_as_a_quick_one():
    cg.sweep("ring:4", vary={"loss": [0, 1]}, seeds=2, jobs=1, engine="actors", out="out")
    against = figures()["against-1"]
    converged = [int(row["steps"]) for row in rows_of("results.csv") if row["status"] == "converged"]
    assert against["steps"]["data"][0]["y"] == [np.median(converged), None]
    assert [(note["x"], note["text"]) for note in against["steps"]["layout"]["annotations"]] == [(1, "2 stalled")]
    assert against["% converged"]["data"][0]["y"] == [100, 0]


def test_a_story_says_which_node_an_id_is():
    options = {"actor": "mine/own.py:Follows", "invariant": "mine/own.py:one_leader"}
    assert "id 0 is node 1" in cg.run("ring:3", **options).summary["violation"]["story"][-1]
    Path("named.txt").write_text("Oslo Rome\nRome Bern\n")
    assert "id 0 is Oslo, id 1 is Rome" in cg.run("named.txt", **options).summary["violation"]["story"][-1]
    Path("plain.txt").write_text("0 1\n1 2\n")
    assert " id " not in " ".join(cg.run("plain.txt", **options).summary["violation"]["story"])
    assert "id 0 is node 1" in cg.explore("ring:3", **options)["id_key"]


@pytest.mark.slow
def test_the_explorer_names_the_network_and_the_values():
    cg.explore("ring:2", actor="mine/own.py:Follows", at_rest="mine/own.py:one_leader", out="out")
    with opened("out/report.html") as page:
        assert page.inner_text("pre").startswith("cliquegossip explore ring:2 --actor mine/own.py:Follows --at-rest")
        assert [(row["node"], row["id"], row["leader"]) for row in table(page, "nodes")] == [
            ("1", "0", "1"),
            ("2", "1", "0"),
        ]


def test_a_notebook_gets_a_small_summary_with_one_figure():
    diverged = cg.run(cliques=[["<b>", 2]], blocks=[[[1e99, 1], [1, -1e99]]], steps=50)
    sweep = cg.sweep("ring:3", vary={"loss": [0, 0.1]}, jobs=1, engine="actors")
    for result, verdict in ((diverged, "Diverged"), (sweep, "A sweep of")):
        cell = result._repr_html_()
        assert verdict in cell and len(cell) < 100_000
        assert (cell.count("<img"), cell.count("<script")) == (1, 0)


def table(page, section):
    cells = "rows => rows.filter((row) => !row.hidden).map((row) => [...row.cells].map((cell) => cell.textContent))"
    head, *rows = page.locator(f"#{section} tr").evaluate_all(cells)
    return [dict(zip(head, row)) for row in rows]


def number(text):
    return None if text == "–" else float(text.replace(",", ""))


def rounded(value):
    return pytest.approx(value, rel=1e-3, abs=0) if isinstance(value, float) else value


KINDS = {
    "cliques": {"network": "paper13", "loss": 0.1, "values": "random:3", "momentum": 0.1},
    "evicted": {"network": "paper13", "crash": "10@5ms", "evict_after": "30ms"},
    "stalled": {"network": "ring:4", "loss": 1},
    "mqtt": {"network": "ring:4", "transport": "mqtt"},
    "radio": {"network": "geometric:12:0.5", "medium": "csma", "steps": 100},
    "moving": {"network": "geometric:12:0.3", "move": "waypoint:0.05", "until": "20s"},
    "clients": {**RAFT, "until": "2s", "churn": "1s:100ms"},
    "compiled": {"network": "grid:20x20", "actor": f"{EXAMPLES}/rumour.py:Rumour", "engine": "fast"},
    "violated": {"network": "ring:3", "actor": "mine/own.py:Follows", "invariant": "mine/own.py:one_leader"},
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_every_kind_of_run_against_its_files(kind):
    cg.run(**KINDS[kind], out="out")
    summary = json.loads(Path("out/summary.json").read_text())
    with opened("out/report.html") as page:
        assert page.inner_text("h1").lower().startswith(summary["status"])
        check_the_tiles(page, summary)
        check_the_nodes(page, summary)
        if "convergence" in figures():
            measured = {int(row["step"]): row["error"] for row in rows_of("convergence.csv")}
            error = traces("convergence", "steps")["error"]
            assert error["y"] == [rounded(float(measured[x] or 0) or None) for x in error["x"]]
        if page.locator("#log").count():
            assert len(table(page, "log")) == len(rows_of("events.csv"))
        if summary["workload"]:
            check_the_clients(page, summary["workload"])
        press_every_button(page)
    for format_ in ("svg", "png"):
        cg.report("out", figures=format_)
        assert len(list(Path("out/figures").glob(f"*.{format_}"))) == sum(map(len, figures().values()))


def check_the_tiles(page, summary):
    tiles = {tile.get_attribute("data-key"): tile.inner_text() for tile in page.locator("dd").all()}
    assert bool(summary["radio"]) == ("radio.collisions" in tiles)
    for key in tiles.keys() - {"pending", "unanswered"}:
        stored = summary
        for part in key.split("."):
            stored = stored[part]
        assert number(tiles[key]) == rounded(stored), key


def check_the_nodes(page, summary):
    shown = table(page, "nodes")
    stored = [list(row.values()) for row in rows_of("states.csv")]
    assert [row["node"] for row in shown] == [row[0] for row in stored]
    assert [row["node"] for row in shown if row["at the end"] == "evicted"] == summary["evicted"]
    if summary.get("reported", True):
        for row, (_, *numbers) in zip(shown, stored):
            state = row.get("final state") or row["last report"]
            assert list(map(float, state.split(", "))) == pytest.approx(list(map(float, numbers)), rel=1e-9)


def check_the_clients(page, workload):
    operations = rows_of("operations.csv")
    for row in table(page, "requests"):
        ends = [one["end"] for one in operations if one["node"] == row["node"]]
        assert (number(row["answered"]), number(row["unanswered"])) == (len(ends) - ends.count(""), ends.count(""))
    bars = {name: sum(trace["y"]) for name, trace in traces("requests").items()}
    assert (bars["refused"], sum(bars.values())) == (workload["refused"], workload["requests"])
    assert bars["unanswered"] == number(page.inner_text("[data-key=unanswered]")) > 0
    waits = sorted(1000 * (float(one["end"]) - float(one["start"])) for one in operations if one["end"])
    assert sorted(y for trace in traces("latencies").values() for y in trace["y"]) == pytest.approx(waits)


def press_every_button(page):
    ranges = "plot => [...plot._fullLayout.xaxis.range, ...plot._fullLayout.yaxis.range]"
    for section in page.locator("section").all():
        for button in section.get_by_role("button").all():
            name = button.inner_text()
            if name in ("SVG", "PNG"):
                with page.expect_download() as download:
                    button.press("Enter")
                assert Path(download.value.path()).stat().st_size > 2000
            elif name == "Reset zoom":
                plot = section.locator(".figure")
                whole = plot.evaluate(ranges)
                plot.evaluate("plot => Plotly.relayout(plot, {'xaxis.range': [0, 1e-3], 'yaxis.range': [0, 1e-3]})")
                button.press("Enter")
                assert plot.evaluate(ranges) == pytest.approx(whole, rel=0.05, abs=0.05)
            else:
                button.press("Enter")
                if name == "Play":
                    button.press("Enter")


@pytest.mark.slow
def test_the_nodes_are_searched_and_sorted_by_keyboard():
    cg.run("ring:12", values="index", steps=0, out="out")
    with opened("out/report.html") as page:
        page.locator("#nodes input").focus()
        page.keyboard.type("12")
        assert [row["node"] for row in table(page, "nodes")] == ["12"]
        page.keyboard.press("Backspace")
        page.keyboard.press("Backspace")
        for key in ("Tab", "Tab", "Tab", "Tab", "Enter", "Enter"):  # to the third column, and twice for falling order
            page.keyboard.press(key)
        assert [row["final state"] for row in table(page, "nodes")] == [str(x) for x in range(12, 0, -1)]


@pytest.mark.slow
def test_on_a_dark_phone_a_swipe_scrolls_and_a_saved_figure_is_light():
    cg.run("paper13", out="out")
    phone = {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True, "color_scheme": "dark"}
    with opened("out/report.html", **phone) as page:
        plot = page.locator("#convergence .figure")
        plot.scroll_into_view_if_needed()
        box = plot.bounding_box()
        before = page.evaluate("scrollY")
        fingers = page.context.new_cdp_session(page)
        for step, kind in enumerate(["touchStart", *["touchMove"] * 8]):
            point = {"x": 200, "y": box["y"] + 280 - 20 * step}
            fingers.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
        fingers.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        page.wait_for_function(f"scrollY > {before} + 50")
        with page.expect_download() as download:
            page.locator("#convergence").get_by_role("button", name="SVG").press("Enter")
        picture = Path(download.value.path()).read_text("utf-8")
        assert "fill: rgb(255, 255, 255)" in picture and "fill: rgb(34, 34, 34)" in picture
        assert "rgb(21, 25, 28)" not in picture


@pytest.mark.slow
def test_folders_of_earlier_releases_are_still_drawn():
    folders = [path.parent for path in (ROOT / "tests" / "stored").rglob("view.json")]
    assert folders
    for place, folder in enumerate(folders):
        cg.report(shutil.copytree(folder, str(place)), figures="svg")
        assert json.loads((folder / "summary.json").read_text()).get("status", "").capitalize() in html(str(place))
