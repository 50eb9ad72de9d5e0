import json
import os
import re
from pathlib import Path

import pytest
import yaml
from playwright.sync_api import expect

import estiflow
from support import assert_close

pytestmark = [pytest.mark.slow, pytest.mark.long]
expect.set_options(timeout=30_000)
CHAIN = """
    # A comment.
    dt: 0.01
    duration: 2
    params:
      k: 2   # the gain
    blocks:
      wave: {type: sine}
      amp: {type: gain, gain: $k, in: wave}
    outputs: {y: amp}
    metrics:
      size: {type: rmse, in: amp}
"""


def shot(hand, name):
    """Set SHOTS to a folder to see each state."""
    if folder := os.environ.get("SHOTS"):
        hand.page.screenshot(path=f"{folder}/{name}.png")


def blocks(hand):
    return yaml.safe_load(hand.text)["blocks"]


def test_the_cart_is_built_with_the_mouse_and_gives_the_numbers_of_the_readme(hand, cli):
    cli("new", "readme.yaml")
    hand = hand("cart.yaml")
    page, at = hand.page, hand.on_canvas
    shot(hand, "empty")
    hand.fill(runs="50")
    params = yaml.load(Path("readme.yaml").read_text(), yaml.BaseLoader)["params"]
    for name, value in params.items():
        hand.press("Add a parameter")
        page.get_by_label("Name", exact=True).fill(name)
        page.get_by_label("Value", exact=True).fill(str(value).replace("'", ""))
        hand.keys("Enter")
    model = {"A": "$A", "B": "$B", "C": "$C"}
    hand.place("sine", at(70, 110), "push", frequency="0.2")
    hand.place("gaussian_noise", at(70, 260), "gusts", cov="$Q")
    hand.place("state_space", at(250, 200), "cart")
    shot(hand, "half wired")
    hand.fill(**model)
    hand.place("sensor", at(420, 200), "encoder", cov="$r")
    hand.place("kalman_filter", at(590, 100), "kf", Q="$Q", R="$r", **model)
    hand.place("output", at(780, 100), "estimate")
    hand.place("rmse", at(770, 220), "kf", after="1", labels="[position, speed]")
    hand.wire("push", "cart")
    hand.wire("gusts", "cart:w")
    hand.wire("cart", "encoder")
    hand.wire("encoder", "kf")
    hand.drag(
        hand.on_wire("cart", "u"), hand.body("kf"), lambda: hand.middle(hand.pin("kf", "in", "u"))
    )
    hand.wire("kf", "outputs.estimate")
    hand.wire("kf", "metrics.kf")
    hand.wire("cart:x", "metrics.kf:truth")
    hand.press("Run")
    expect(page.locator("figure[data-title=estimate]")).to_be_visible()
    shot(hand, "cart")
    page.get_by_role("button", name="Results").click()
    expect(page.locator("#results")).to_contain_text("50 runs")
    shot(hand, "results")
    cells = page.locator("#results td").all_inner_texts()
    assert not Path("cart.yaml").exists()
    hand.keys("Control+s")
    printed = cli("run", "cart.yaml").out
    assert len(cells) == 18
    assert all(cell in printed for cell in cells)
    built, readme = (json.loads(cli("run", x, "--json").out) for x in ("cart.yaml", "readme.yaml"))
    assert built["cases"]["default"]["metrics"] == readme["cases"]["default"]["metrics"]
    assert_close(*(estiflow.load(x).run()["estimate"] for x in ("cart.yaml", "readme.yaml")), 0)


def test_the_usual_edits_and_their_undoing(hand):
    hand = hand(text=CHAIN)
    page, before = hand.page, hand.text
    hand.place("saturation", hand.on_wire("amp", "u"))
    assert (blocks(hand)["saturation"]["in"], blocks(hand)["amp"]["in"]) == ("wave", "saturation")
    hand.press("Tidy up")
    page.mouse.dblclick(*hand.body("wave"))
    page.keyboard.type("source")
    hand.keys("Enter")
    assert blocks(hand)["saturation"]["in"] == "source"
    (x, y), (far, _) = hand.body("saturation"), hand.body("amp")
    hand.drag((x - 20, y - 60), (far + 10, y + 10))
    expect(page.locator("#inspector")).to_contain_text("2 selected")
    page.mouse.move(x, y + 150)
    hand.keys("Control+c", "Control+v")
    assert blocks(hand)["amp2"] == {"type": "gain", "gain": "$k", "in": "saturation2"}
    hand.keys("Control+g")
    page.keyboard.type("stage")
    hand.keys("Enter")
    assert blocks(hand)["stage"] == {"type": "./stage.yaml", "k": "$k", "in": {"source": "source"}}
    page.mouse.dblclick(*hand.body("stage"))
    expect(hand.block("amp2")).to_be_visible()
    shot(hand, "subsystem")
    hand.keys("Escape")
    hand.click(hand.body("amp"))
    hand.keys("Delete")
    assert "amp" not in blocks(hand)
    page.get_by_role("button", name="Problems").click()
    shot(hand, "problems")
    page.locator(".problem", has_text="metrics.size").click()
    expect(hand.block("metrics.size")).to_contain_class("selected")
    while page.get_by_role("button", name="Undo").is_enabled():
        hand.keys("Control+z")
    assert hand.text == before
    hand.keys("Control+y")
    assert "saturation" in blocks(hand)


def test_a_wire_shows_its_signal_and_a_slider_moves_it(hand):
    hand = hand(text=CHAIN)
    page = hand.page
    hand.click(hand.on_wire("amp", "u"))
    expect(page.locator("figure[data-title=wave]")).to_be_visible()
    # The root mean square of a sine is its amplitude over the root of 2.
    expect(page.locator("#status")).to_have_text("size 1.414")
    x, y = hand.middle(page.get_by_label("slide k"))
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 200, y, steps=4)
    expect(page.locator("#status")).to_have_text("size 14.14")
    assert "k: 2 " in hand.text
    page.mouse.up()
    hand.rest()
    assert "k: 20   # the gain" in hand.text
    shot(hand, "slider")
    hand.keys("Control+z")
    expect(page.locator("#status")).to_have_text("size 1.414")
    hand.press("Tune")
    page.get_by_label("k", exact=True).check()
    page.get_by_label("bounds of k").fill("0.5:4")
    shot(hand, "tune")
    hand.keys("Enter")
    hand.press("Use these values")
    assert yaml.safe_load(hand.text)["params"]["k"] == pytest.approx(0.5, abs=1e-3)
    hand.press("Export")
    hand.keys("Enter")
    expect(page.locator("#results")).to_contain_text("Wrote d_c")
    assert Path("d_c/d.c").exists()
    hand.press("Report")
    hand.keys("Enter")
    with page.context.expect_page() as opened:
        page.get_by_text("Open the report").click()
    expect(opened.value.locator(".drawing svg")).to_be_visible()


def test_the_text_the_canvas_and_the_disk_follow_each_other(hand):
    first = hand(text=CHAIN)
    page, file = first.page, Path("d.yaml")
    page.fill("#yaml", first.text.replace("amp", "boost"))
    expect(first.block("boost")).to_be_visible()
    page.fill("#yaml", first.text + "  [")
    expect(page.locator("#notices")).to_contain_text("cannot be read")
    shot(first, "broken")
    page.fill("#yaml", first.text.removesuffix("  ["))
    first.keys("Control+s")
    file.write_text(file.read_text().replace("wave", "tone"))
    expect(first.block("tone")).to_be_visible()
    first.click(first.body("tone"))
    expect(page.locator("#painted .chosen")).to_have_text(["  tone: {type: sine}"])
    first.fill(frequency="3")
    theirs = file.read_text().replace("duration: 2", "duration: 7")
    file.write_text(theirs)
    expect(page.locator("dialog")).to_contain_text("has changed on the disk")
    shot(first, "conflict")
    first.press("Keep mine")
    page.fill("#yaml", first.text + "# typed last\n")
    page.goto("about:blank")
    while "typed last" not in Path(".d.yaml.draft").read_text():
        page.wait_for_timeout(50)
    first.server.kill()
    assert file.read_text() == theirs
    second = hand()
    assert blocks(second)["tone"]["frequency"] == 3
    second.keys("Control+s")
    assert file.read_text().endswith("# typed last\n")
    assert [path.name for path in Path().iterdir()] == ["d.yaml"]
    second.server.kill()
    expect(second.page.locator("#notices")).to_contain_text("has stopped")


def test_a_long_run_leaves_the_page_free_and_names_stay_text(hand, write):
    own = """
        import estiflow

        class Mine(estiflow.Block):
            '''<img src=x onerror=alert(1)>'''
            k: float = estiflow.param(1.0, "<b>bold</b>")

            def output(self, u):
                return self.k * u
    """
    text = """
        title: <script>alert(1)</script>
        dt: 1e-6
        steps: 1e6
        runs: 1e6
        blocks:
          n: {type: gaussian_noise}
          m: {type: mine, in: n}
        outputs: {"<img src=x>": m}
        metrics: {size: {type: rmse, in: m}}
    """
    hand = hand("d.yaml", "--blocks", write(own, "own.py"), text=text)
    page = hand.page
    expect(page.locator(".offer").first).to_have_text("mine")
    hand.press("Run")
    expect(page.locator("#status")).to_contain_text("Scoring")
    shot(hand, "busy")
    hand.click(hand.body("m"))
    expect(page.locator("#inspector")).to_contain_text("<b>bold</b>")
    expect(page.locator("figure b")).to_have_text("<img src=x>")
    assert page.locator("img, body script").count() == 0
    hand.keys("F2")
    page.keyboard.type("other")
    hand.keys("Enter")
    expect(hand.block("other")).to_be_visible()
    hand.press("Cancel")
    expect(page.locator("#status progress")).to_have_count(0)
    hand.click(hand.on_wire("other", "u"))
    expect(page.locator("figure[data-title=n]")).to_be_visible()


def test_a_shipped_part_opens_read_only_and_can_be_copied(hand):
    hand = hand("tilt")
    page = hand.page
    page.emulate_media(color_scheme="dark")
    hand.press("Run")
    expect(page.locator("figure")).to_have_count(3)
    shot(hand, "dark")
    page.locator(".slider input:not([type=range])").first.fill("0.0123")
    hand.keys("Enter")
    hand.press("Make my own copy")
    expect(page.locator("#yaml")).to_have_value(re.compile("0.0123"))
    hand.keys("Control+z")
    page.mouse.dblclick(*hand.body("ekf"))
    expect(page.locator("#notices")).to_contain_text("ekf.yaml is shipped")
    before = hand.text
    hand.click(hand.body("prior"))
    hand.keys("Delete")
    assert hand.text == before
    hand.click(hand.on_wire("correct", "K"))
    expect(page.locator('figure[data-title="ekf/gain.K"] span')).to_have_count(4)
    shot(hand, "part")
    hand.press("Make my own copy")
    expect(page.locator("#notices")).to_be_empty()
    hand.keys("Control+s")
    assert Path("ekf.yaml").read_text("utf-8") == before
    assert_close(*(estiflow.load(x).run()["ekf"] for x in ("tilt", "tilt.yaml")), 0)


def test_edits_made_before_the_server_has_answered_are_kept(hand):
    hand, waiting = hand(text=CHAIN), []
    page, (x, y) = hand.page, hand.body("amp")
    page.route("**/api/edit", lambda route: waiting.append(route))
    for top in (y, y + 70):
        page.mouse.move(x, top)
        page.mouse.down()
        page.mouse.move(x, top + 70, steps=2)
        page.mouse.up()
    page.get_by_label("name", exact=True).fill("boost")
    hand.field("gain").fill("7")
    page.keyboard.press("Tab")
    hand.field("in u").fill("wave[0]")
    page.unroute("**/api/edit")
    hand.rest()
    hand.keys("Enter")
    assert blocks(hand)["boost"] == {"type": "gain", "gain": 7, "in": "wave[0]"}
    assert "amp" not in blocks(hand)
    assert hand.body("boost") == pytest.approx((x, y + 140), abs=1)
