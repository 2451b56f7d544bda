"""What the RP-Initiated Logout and Back-Channel Logout test plans demand."""

from urllib.parse import parse_qsl

import jwt
import pytest

from tests.support.application import answer_in
from tests.support.receivers import receiver
from tests.support.servers import eventually

GOODBYE = "https://app.example.com/bye?from=id"


@pytest.fixture
def signed_in(tenant, application, person):
    browser = tenant.browser()
    browser.tokens = application.sign_in(person, browser)
    return browser


def is_signed_in(application, browser):
    return "code" in answer_in(browser.get(application.authorize_url(prompt="none")))


@pytest.mark.parametrize("method", ["get", "post"])
def test_a_matching_hint_signs_out_at_once_even_when_it_has_expired(tenant, application, signed_in, travel, method):
    travel(hours=1)
    url = f"{tenant.issuer}/oauth/logout"
    values = {"id_token_hint": signed_in.tokens["id_token"], "post_logout_redirect_uri": GOODBYE, "state": "a b&c"}
    page = signed_in.get(url, **values) if method == "get" else signed_in.post(url, values)
    assert page.location == f"{GOODBYE}&state=a%20b%26c"
    assert not is_signed_in(application, signed_in)
    assert application.try_refresh(signed_in.tokens).status_code == 400


def test_without_a_matching_hint_the_user_is_asked(tenant, application, signed_in, regular):
    url, foreign = f"{tenant.issuer}/oauth/logout", application.sign_in(regular.person, regular)["id_token"]
    for values in (
        {},
        {"state": "s"},
        {"id_token_hint": foreign},
        {"client_id": application.id, "post_logout_redirect_uri": GOODBYE},
    ):
        page = signed_in.get(url, **values)
        assert "Sign out?" in page.text
    assert is_signed_in(application, signed_in)

    assert page.submit("Sign out").location == GOODBYE
    assert (is_signed_in(application, signed_in), is_signed_in(application, regular)) == (False, True)
    assert "signed out" in signed_in.get(url).text


def test_a_bad_logout_request_changes_nothing_and_goes_nowhere(server, tenant, application, signed_in):
    hint, other = signed_in.tokens["id_token"], server.tenant(mfaPolicy="optional")
    for values in (
        {"post_logout_redirect_uri": GOODBYE},
        {"id_token_hint": hint, "post_logout_redirect_uri": "https://app.example.com/bye"},
        {"id_token_hint": hint, "post_logout_redirect_uri": GOODBYE + "&more=1"},
        {"id_token_hint": hint, "client_id": tenant.application().id},
        {"id_token_hint": jwt.encode(application.verify(hint), None, "none")},
        {"id_token_hint": signed_in.tokens["access_token"]},
        {"id_token_hint": other.application().sign_in(other.person())["id_token"]},
    ):
        page = signed_in.get(f"{tenant.issuer}/oauth/logout", **values)
        assert (page.status, page.location) == (400, None), values
    assert is_signed_in(application, signed_in)


ENDINGS = {
    "the application's logout": lambda tenant, person, browser: browser.get(
        f"{tenant.issuer}/oauth/logout", id_token_hint=browser.hint
    ),
    "logout": lambda tenant, person, browser: browser.get(f"{tenant.issuer}/account").submit("Sign out"),
    "disabling": lambda tenant, person, browser: tenant.api.patch(f"/users/{person.id}", active=False),
    "removal": lambda tenant, person, browser: tenant.api.delete(f"/users/{person.id}"),
    "mfa reset": lambda tenant, person, browser: tenant.api.post(f"/users/{person.id}/reset-mfa"),
    "someone else": lambda tenant, person, browser: browser.sign_in(
        browser.get(f"{tenant.issuer}/login", next=""), tenant.person()
    ),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_each_application_is_told_when_a_sign_in_ends(tenant, person, ending):
    with receiver() as inbox:
        used, _unused = (tenant.application(backchannelLogoutUri=f"{inbox.url}/{name}") for name in ("used", "unused"))
        browser = tenant.browser()
        browser.hint = used.sign_in(person, browser)["id_token"]
        sid = used.verify(browser.hint)["sid"]

        ENDINGS[ending](tenant, person, browser)

        (request,) = eventually(lambda: inbox.requests)
    token = dict(parse_qsl(request.body.decode()))["logout_token"]
    claims = used.verify(token)
    assert (request.path, request.headers["content-type"]) == ("/used", "application/x-www-form-urlencoded")
    assert jwt.get_unverified_header(token)["typ"] == "logout+jwt"
    assert claims.keys() == {"iss", "aud", "sub", "sid", "iat", "exp", "jti", "events"}
    assert (claims["sub"], claims["sid"]) == (person.id, sid)
    assert claims["events"] == {"http://schemas.openid.net/event/backchannel-logout": {}}


def test_a_failed_logout_call_is_tried_again(tenant, person):
    statuses = iter([503, 200])
    with receiver(lambda request: (next(statuses), {}, b"")) as inbox:
        tenant.application(backchannelLogoutUri=inbox.url).sign_in(person)
        tenant.api.delete(f"/users/{person.id}/sessions")
        first, second = eventually(lambda: inbox.requests[1:] and inbox.requests)
    assert first.body != second.body


@pytest.mark.parametrize("values", [{}, {"state": "s"}, {"post_logout_redirect_uri": GOODBYE}])
@pytest.mark.parametrize("hinted", [True, False])
def test_logout_finishes_with_any_of_its_parameters_left_out(tenant, application, signed_in, values, hinted):
    names = {"id_token_hint": signed_in.tokens["id_token"]} if hinted else {"client_id": application.id}
    page = signed_in.get(f"{tenant.issuer}/oauth/logout", **names, **values)
    page = page if hinted else page.submit("Sign out")
    assert (page.location, page.status) == ((GOODBYE, 303) if "post_logout_redirect_uri" in values else (None, 200))
    assert not is_signed_in(application, signed_in)


def test_a_hint_in_another_browser_ends_its_sign_in_once_that_is_confirmed(tenant, application, signed_in):
    page = tenant.browser().get(f"{tenant.issuer}/oauth/logout", id_token_hint=signed_in.tokens["id_token"])
    assert is_signed_in(application, signed_in)
    page.submit("Sign out")
    assert not is_signed_in(application, signed_in)
