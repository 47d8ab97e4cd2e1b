"""Retake docs/images/console.png from the demo's conversation.

Needs the `dev` extra and Chromium. The picture is set in Inter where that font is installed.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

OUT = Path(__file__).parent.parent / "docs/images/console.png"
# Long enough to show several turns on the timeline.
LISTEN_SECONDS = 45


def photograph(url):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(
            viewport={"width": 1240, "height": 900}, device_scale_factor=1.5, color_scheme="dark"
        )
        page.goto(url)
        page.get_by_role("button", name="Listen").click(timeout=120_000)
        page.locator("#after.drawn").wait_for(timeout=120_000)
        page.mouse.move(0, 0)
        page.wait_for_timeout(1000 * LISTEN_SECONDS)
        page.locator(".target.is-speaking:has(:checked)").wait_for()
        page.wait_for_timeout(3000)  # for the spectrogram to show the voice
        page.screenshot(path=OUT)


def main():
    command = [Path(sys.executable).with_name("halfbeam"), "demo", "--conversation", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as demo:
        try:
            addresses = (re.search(r"http://\S+", line) for line in demo.stderr)
            photograph(next(filter(None, addresses))[0])
        finally:
            demo.terminate()
    print(f"Wrote {OUT}")


if __name__ == "__main__":
    main()
