"""Setting a node's value on the page, in a simulation and in a fleet."""

import pytest
from fleets import Node, agree
from playwright.sync_api import expect
from support import started
from watching import enter, live, opened, pick, replays, stopped, tile

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("more", [["--speed", 1], ["--transport", "mqtt"]], ids=str)
def test_a_new_value_in_a_run(more):
    with live("ring:4", "--actor", "track", "--values", "index", "--until", "1000s", *more) as (process, url):
        with opened(url) as page:
            pick(page, "Node", "2")
            enter(page, "New value", "1,5")
            expect(page.locator("#notice")).to_contain_text("a value has 1")
            enter(page, "New value", "32")
            expect(page.locator("#node tr", has_text="its report").locator("td").nth(1)).to_have_text("10")
            expect(page.locator("#course")).to_contain_text("right answer")
        summary = stopped(process)
    assert summary["answer"] == [10]
    assert "mqtt" in more or replays()


def test_looking_on_at_a_fleet(mosquitto):
    fleet = ["ring:3", "--broker", mosquitto().url]
    one, two = Node(*fleet, "--as", 1, "--value", 2), Node(*fleet, "--as", 2, "--value", 4)
    with one, two, started("watch", *fleet) as watch, opened(watch.stderr.readline().split()[-1], "Looking on") as page:
        expect(tile(page, "up")).to_have_text("2 of 3")
        expect(tile(page, "mean")).to_have_text("3")
        pick(page, "Node", "2")
        enter(page, "New value", "20")
        agree([one, two], 11)
        one.kill()
        expect(tile(page, "up")).to_have_text("1 of 3")
        expect(tile(page, "mean")).to_have_text("20")
        watch.terminate()
        expect(page.locator("h1")).to_contain_text("No longer")
        assert watch.wait(20) == 0
