"""The map, the targets and the page's layout."""

import itertools
import re

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from halfbeam_service import demo
from halfbeam_service.arrays import load_array
from tests.support.browser import main_for, wait_for
from tests.support.service import Service

pytestmark = pytest.mark.slow

# WCAG's ratio for each text outside the drawings, shown or not, over all the backgrounds behind it.
CONTRASTS = """() => {
  const pen = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const paint = (colour) => {
    pen.fillStyle = colour;
    pen.fillRect(0, 0, 1, 1);
    const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map((byte) =>
      byte <= 10 ? byte / 255 / 12.92 : ((byte / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const paintUnder = (element) => {
    if (element.parentElement) paintUnder(element.parentElement);
    return paint(getComputedStyle(element).backgroundColor);
  };
  const hasText = ({ childNodes }) => [...childNodes].some((node) => node.data?.trim());
  return [...document.querySelectorAll("body :not(svg *)")].filter(hasText).map((element) => {
    const [under, text] = [paintUnder(element), paint(getComputedStyle(element).color)];
    return [element.textContent.trim(), Math.max(under / text, text / under)];
  });
}"""


# Firefox does not tell its driver a request's body.
KEEP_BODIES = """() => {
  const send = (window.plainFetch ??= fetch);
  window.bodies = [];
  window.fetch = (url, options) => {
    if (options.method === "PUT") bodies.push(JSON.parse(options.body));
    return send(url, options);
  };
}"""


def aim_sent_by(page, action):
    page.evaluate(KEEP_BODIES)
    with page.expect_response(lambda response: response.request.method == "PUT") as answer:
        action()
    assert answer.value.ok
    return page.evaluate("bodies[0]")


def centre(locator):
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def fix_aim(page, service, azimuth):
    service.http.put("/v1/targets/main", json={"azimuth": azimuth, "track": False})
    expect(page.locator(".target .where")).to_contain_text("fixed")


def wait_until_only_the_man_is_free(page):
    expect(page.locator("#map .talker.free")).to_have_text([re.compile(r"[34]\d° right")])


def test_the_arrays_left_is_on_the_left(console):
    array = centre(console.locator("#map .array"))

    def drawn_azimuth():
        right, down = centre(console.locator("#map .lens")) - array
        return np.degrees(np.arctan2(-right, -down))

    wait_for(console, lambda: drawn_azimuth() == pytest.approx(40, abs=6))  # The mark glides there.
    expect(console.locator(".target .where")).to_contain_text("left")
    assert centre(console.locator("#map").get_by_text("Left", exact=True))[0] < array[0]

    # Channel 1 is at the top of the +y column.
    dots = console.locator("#microphones")
    first, last = (centre(dots.get_by_text(number, exact=True)) for number in ("1", "64"))
    assert (first < last).all()


def test_a_click_away_from_the_talkers_aims_there(console):
    x, y = centre(console.locator("#map .array"))
    aim = aim_sent_by(console, lambda: console.mouse.click(x - 270, y - 24))
    assert aim == {
        "azimuth": pytest.approx(85, abs=1),
        "elevation": 0,
        "distance": 0.7,
        "track": True,
    }


def test_the_keyboard_steers(console, service):
    fix_aim(console, service, 40)
    console.locator("#map").focus()

    def press(key):
        aim = aim_sent_by(console, lambda: console.keyboard.press(key))
        return aim["azimuth"], aim["elevation"]

    assert press("ArrowLeft") == pytest.approx((45, 0))
    assert press("ArrowUp") == pytest.approx((45, 5))
    assert press("ArrowRight") == pytest.approx((40, 5))
    wait_until_only_the_man_is_free(console)
    assert press("Enter") == pytest.approx((-40, 0), abs=10)


def test_an_aim_set_with_the_arrow_keys_stays_until_a_talker_is_chosen(console, service):
    wait_until_only_the_man_is_free(console)
    aim = aim_sent_by(console, lambda: console.locator("#map").press("ArrowLeft"))
    for target in main_for(console, service, seconds=1.5):
        assert target["azimuth"] == pytest.approx(aim["azimuth"], abs=0.1)
    assert aim_sent_by(console, lambda: console.keyboard.press("Enter"))["track"]


def test_aiming_by_numbers(console):
    console.get_by_text("Aim by numbers").click()
    expect(console.get_by_label("Distance m")).to_have_value("0.7")
    for label, value in [("Azimuth", "-12.5"), ("Elevation", "8"), ("Distance m", "")]:
        console.get_by_label(label).fill(value)
    console.get_by_label("Follow the talker").uncheck()
    aim = aim_sent_by(console, console.get_by_role("button", name="Aim", exact=True).click)
    assert aim == {"azimuth": -12.5, "elevation": 8, "distance": None, "track": False}


def test_targets_are_added_and_removed(console, service):
    wait_until_only_the_man_is_free(console)
    console.get_by_role("button", name="Listen").click()
    console.get_by_label("Name of a new target").fill("constructor")
    with console.expect_websocket(lambda socket: "target=constructor" in socket.url):
        aim = aim_sent_by(console, console.get_by_role("button", name="Add target").click)
    assert aim["azimuth"] == pytest.approx(-40, abs=10)
    expect(console.locator("#map .tag")).to_have_text(["main", "constructor"])

    with console.expect_websocket(lambda socket: "target=main" in socket.url):
        console.get_by_role("button", name="Remove constructor").click()
    assert list(service.status()["targets"]) == ["main"]


def test_more_presses_of_add_target_do_not_stack_targets(console, service):
    wait_until_only_the_man_is_free(console)
    button = console.get_by_role("button", name="Add target")
    button.evaluate("(button) => [1, 2, 3].forEach(() => button.click())")
    expect(console.locator("#placing")).to_contain_text("Click the map to place target-3")
    expect(console.locator(".target .name")).to_have_text(["main", "target-2"])

    x, y = centre(console.locator("#map .array"))
    aim = aim_sent_by(console, lambda: console.mouse.click(x - 270, y - 24))
    assert aim["azimuth"] == pytest.approx(85, abs=1)
    assert list(service.status()["targets"]) == ["main", "target-2", "target-3"]
    expect(console.locator("#placing")).to_be_hidden()


def test_a_reload_keeps_the_selection(console, service):
    service.http.put("/v1/targets/guest", json={"azimuth": -40})
    console.get_by_role("radio", name="guest").check()
    console.reload()
    expect(console.locator(".target:has(:checked) .name")).to_have_text("guest")


def test_on_a_phone_placing_a_target_shows_the_map_and_can_be_cancelled(console, service):
    console.set_viewport_size({"width": 390, "height": 500})
    service.http.put("/v1/targets/guest", json={"azimuth": -40})
    expect(console.locator(".talker-row .names", has_text=re.compile(r"\w"))).to_have_count(2)
    console.get_by_role("button", name="Add target").click()
    expect(console.locator("#map")).to_be_in_viewport(ratio=0.9)
    console.get_by_role("button", name="Cancel").click()
    expect(console.locator("#placing")).to_be_hidden()
    aim_sent_by(console, console.locator("#map").click)
    assert list(service.status()["targets"]) == ["main", "guest"]


def test_a_bad_name_is_refused_as_it_is_typed(console, service):
    field, problem = console.get_by_label("Name of a new target"), console.locator("#name-problem")
    for name, cause in [("a b", "digits"), ("main", "already"), ("microphone", "raw microphone")]:
        field.fill(name)
        expect(problem).to_contain_text(cause)
        field.press("Enter")
        expect(field).to_have_value(name)
    field.fill("guest")
    expect(problem).to_be_hidden()
    assert list(service.status()["targets"]) == ["main"]


def test_the_names_of_targets_in_one_place_can_all_be_read(console, service):
    for name in ("kitchen", "recorder", "wake-word"):
        service.http.put(f"/v1/targets/{name}", json={"azimuth": 40, "track": False})
    expect(console.locator("#map .tag")).to_have_count(4)

    def overlap(a, b):
        sides = ("x", "width"), ("y", "height")
        return all(-a[size] < a[at] - b[at] < b[size] for at, size in sides)

    def are_apart():
        boxes = [tag.bounding_box() for tag in console.locator("#map .tag").all()]
        return not any(overlap(*pair) for pair in itertools.combinations(boxes, 2))

    wait_for(console, are_apart)


def test_a_click_brings_back_a_target_that_another_client_removed(console, service):
    console.get_by_role("button", name="Listen").click()
    wait_for(console, lambda: service.status()["clients"] == 2)
    service.http.delete("/v1/targets/main")
    expect(console.locator("#notice")).to_have_text("The target main was removed.")
    expect(console.locator("#no-targets")).to_be_visible()

    with console.expect_websocket(lambda socket: "target=main" in socket.url):
        console.locator("#map").click()
    assert list(service.status()["targets"]) == ["main"]


def test_a_refusal_is_shown(console):
    console.get_by_label("Anyone", exact=True).check()
    console.get_by_text("Aim by numbers").click()
    console.get_by_label("Within").fill("20")
    console.keyboard.press("Enter")
    expect(console.locator("#notice")).to_contain_text("within needs an azimuth")


@pytest.mark.parametrize(
    ("array", "azimuth", "elevation", "all_round"),
    [("ring:8:0.05", -130, 35, True), ("line:8:0.04", 25, 0, False)],
)
def test_other_arrays_show_a_talker_where_they_are(
    page, tmp_path, array, azimuth, elevation, all_round
):
    around, up = np.radians([azimuth, elevation])
    towards = [np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]
    early = load_array(array).microphones().positions @ towards / 343
    speech = demo.speech()["man"]
    shifts = np.exp(2j * np.pi * np.fft.rfftfreq(len(speech), 1 / 16_000)[:, None] * early)
    sound = np.fft.irfft(np.fft.rfft(speech)[:, None] * shifts, axis=0)
    sound += 1e-3 * np.random.default_rng(0).standard_normal(sound.shape)
    soundfile.write(tmp_path / "talker.wav", sound, 16_000)

    options = ["--array", array, "--azimuth", -70, "--no-track", "--loop"]
    with Service("serve", tmp_path / "talker.wav", *options) as service:
        page.goto(service.url)
        ring = page.locator("#map .talker .outline").first

        def is_in_place():
            right, down = centre(ring) - centre(page.locator("#map .array"))
            return abs(np.degrees(np.arctan2(-right, -down)) - azimuth) < 6

        wait_for(page, is_in_place)
        assert page.locator("#map").get_by_text("Behind").count() == all_round
        aim = aim_sent_by(page, lambda: page.mouse.click(*centre(ring) + 15))
        assert aim["azimuth"] == pytest.approx(azimuth, abs=6)
        assert aim["elevation"] == pytest.approx(elevation, abs=12)


@pytest.mark.parametrize("width", [320, 390, 768])
def test_it_fits_a_small_screen(console, service, width):
    service.http.put(f"/v1/targets/{'w' * 64}", json={"azimuth": -60})
    expect(console.locator(".target")).to_have_count(2)
    console.set_viewport_size({"width": width, "height": 660})
    console.get_by_text("Aim by numbers").click()
    wait_for(console, lambda: console.evaluate("document.documentElement.scrollWidth") == width)
    for control in console.locator("button:visible, input:visible").all():
        box = control.bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= width


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_all_text_has_a_contrast_of_at_least_4_5(console, theme):
    expect(console.locator(".talker-row")).to_have_count(2)
    console.add_style_tag(content="* { transition: none !important }")
    console.evaluate("(theme) => (document.documentElement.dataset.theme = theme)", theme)
    for side in ("Raw microphone", "Extracted voice"):
        console.get_by_label(side, exact=True).check()
        contrasts = console.evaluate(CONTRASTS)
        assert len(contrasts) > 60
        assert [(text, ratio) for text, ratio in contrasts if ratio < 4.5] == []


def test_the_theme_follows_the_system_until_one_is_chosen(console):
    def is_dark():
        colour = console.evaluate("getComputedStyle(document.documentElement).backgroundColor")
        return int(colour.removeprefix("rgb(").split(",")[0]) < 128

    assert not is_dark()
    console.emulate_media(color_scheme="dark")
    assert is_dark()
    console.get_by_role("button", name="Switch between light and dark").click()
    console.reload()
    assert not is_dark()
