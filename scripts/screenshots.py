"""Makes the README's screenshots from the demo's data. Run it from a checkout that has had `make test`."""

import shutil
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from idp.cli.demo.instance import Demo, running
from idp.cli.demo.sample import ACCOUNTANT, PROVIDER_ADMIN

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def sign_in(tab: Page, demo: Demo) -> None:
    tab.goto(f"{demo.issuer}/console")
    tab.get_by_label("Email address").fill(PROVIDER_ADMIN)
    tab.get_by_role("button", name="Continue").click()
    tab.get_by_label("Password").fill(demo.password)
    tab.get_by_role("button", name="Sign in").click()
    tab.get_by_label("Six-digit code").fill(demo.authenticator.now())
    tab.get_by_role("button", name="Verify").click()
    tab.get_by_role("link", name="Explain").first.wait_for()


def explain(tab: Page, demo: Demo) -> None:
    who, where = demo.sample.users[ACCOUNTANT], demo.sample.organizations["north"]
    tab.goto(f"{demo.issuer}/console/explain?who={who}&what=billing:read&where={where}")


def preview(tab: Page, demo: Demo) -> None:
    tab.goto(f"{demo.issuer}/console/roles/reader/edit")
    tab.locator("summary", has_text="Billing").click()
    tab.get_by_label("Read billing").check()
    tab.get_by_label("Read content").uncheck()
    tab.get_by_role("button", name="Save role").click()
    tab.get_by_role("button", name="Apply change").wait_for()


def portal(tab: Page, demo: Demo) -> None:
    tab.goto(demo.sample.setup_link("north"))
    tab.get_by_role("link", name="Set up Single sign-on").click()
    tab.get_by_role("button", name="Continue").click()
    tab.get_by_role("heading", name="At your provider").wait_for()


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with running(8000, 0) as demo, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1280, "height": 820}, color_scheme="light")
        sign_in(tab, demo)
        for scene in (explain, preview, portal):
            scene(tab, demo)
            tab.wait_for_load_state()
            tab.mouse.move(0, 0)
            tab.screenshot(path=IMAGES / f"{scene.__name__}.png")
            print(IMAGES / f"{scene.__name__}.png")


if __name__ == "__main__":
    main()
