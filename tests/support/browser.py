"""A browser without script: it keeps cookies, follows the service's redirects, and fills in real forms."""

import random
import secrets
from dataclasses import dataclass, field
from functools import cached_property
from urllib.parse import urljoin, urlsplit

import pyotp
from bs4 import BeautifulSoup

from idp.core import clock
from tests.support.api import http_client

PASSWORD = "walnut-Harbour-93-lantern"


@dataclass
class Person:
    email: str
    id: str | None = None
    password: str = PASSWORD
    totp_secret: str | None = None
    recovery_codes: list[str] = field(default_factory=list)
    last_step: int = 0

    def next_code(self):
        """Each TOTP step works once, so when those within the drift are spent, a recovery code stands in."""
        current = int(clock.now().timestamp()) // 30
        if self.last_step > current:
            return self.recovery_codes.pop()
        self.last_step = max(self.last_step + 1, current)
        return pyotp.TOTP(self.totp_secret).generate_otp(self.last_step)


def new_address(domain="example.com"):
    return f"{secrets.token_hex(5)}@{domain}"


class Page:
    def __init__(self, browser, response):
        self.browser, self.response, self.status, self.url = browser, response, response.status_code, str(response.url)
        #: Where the browser would go next, if the service sent it elsewhere.
        self.location = response.headers.get("Location")

    @cached_property
    def html(self):
        return BeautifulSoup(self.response.text, "html.parser")

    @cached_property
    def text(self):
        return " ".join(self.html.get_text(" ").split())

    def asks_for(self, autocomplete):
        return self.html.select_one(f"input[autocomplete='{autocomplete}']:not([hidden])") is not None

    def form(self, button=None, **values):
        """The method, URL and data of the form with that button, else of the first that has all these fields."""
        for form in self.html.find_all("form"):
            buttons = form.find_all("button", type=lambda kind: kind != "button")
            pressed = [
                each for each in buttons if button is None or button in each.get_text(" ") + each.get("aria-label", "")
            ]
            if pressed and all(form.find(attrs={"name": name}) for name in values):
                return (
                    form.get("method", "get"),
                    urljoin(self.url, form.get("action", "")),
                    _data(form, pressed[0]) | values,
                )
        raise AssertionError(f"no form with {button or list(values)} in: {self.status} {self.text}")

    def submit(self, button=None, **values):
        method, url, data = self.form(button, **values)
        return self.browser.post(url, data) if method == "post" else self.browser.get(url.partition("?")[0], **data)

    def follow(self, text):
        link = next((each for each in self.html.find_all("a") if text in each.get_text(" ")), None)
        assert link, f"no link '{text}' in: {self.text}"
        return self.browser.get(urljoin(self.url, link["href"]))


def _data(form, button):
    data = {}
    for each in form.select("input[name], select[name], textarea[name]"):
        if each.name == "select":
            option = each.select_one("option[selected]") or each.option
            data[each["name"]] = option.get("value", "") if option else ""
        elif each.get("type") in ("checkbox", "radio"):
            if each.has_attr("checked"):
                data.setdefault(each["name"], []).append(each.get("value", "on"))
        else:
            data[each["name"]] = each.get_text() if each.name == "textarea" else each.get("value", "")
    return data | ({button["name"]: button.get("value", "")} if button.has_attr("name") else {})


class Browser:
    def __init__(self, server_url, address=None):
        self.server_url = server_url
        self.address = address or f"198.51.100.{random.randrange(1, 255)}"
        self.http = http_client(headers={"X-Forwarded-For": self.address})

    def get(self, url, **query):
        return self._arrive(self.http.get(url, params=query or None))

    def post(self, url, data):
        return self._arrive(self.http.post(url, data=data))

    def follows(self, url):
        return urlsplit(url).netloc == urlsplit(self.server_url).netloc

    def _arrive(self, response):
        for _ in range(15):
            target = urljoin(str(response.url), response.headers.get("Location", ""))
            if not response.has_redirect_location or not self.follows(target):
                return Page(self, response)
            response = self.http.get(target)
        raise AssertionError("the redirects never end")

    def sign_in(self, page, person):
        """Answers whichever sign-in pages come, and returns the first page that is something else."""
        if page.asks_for("username"):
            page = page.submit(email=person.email)
        if page.asks_for("current-password") and "/login" in page.url:
            page = page.submit(password=person.password)
        return self.second_factor(page, person)

    def second_factor(self, page, person):
        if link := page.html.select_one("a[href^='otpauth://']"):
            person.totp_secret, person.last_step = pyotp.parse_uri(link["href"]).secret, 0
            page = page.submit(code=person.next_code())
            person.recovery_codes = [code.text for code in page.html.select(".recovery code")]
            return page.submit("Continue") if "/login" in page.url else page
        return page.submit(code=person.next_code()) if page.asks_for("one-time-code") else page
