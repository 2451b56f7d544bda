"""Good requests, damaged by seeded chance, are answered or refused. None gets a 500."""

import base64
import copy
import json
import random
from collections import Counter
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest

from tests.routes.url_map import routes
from tests.support.api import http_client
from tests.support.application import CALLBACK, VERIFIER
from tests.support.browser import new_address
from tests.support.device import GRANT, Device, device_application
from tests.support.directory import ENTERPRISE, USER, Directory, operation, patch_of
from tests.support.identity_provider import IdentityProvider

pytestmark = pytest.mark.fuzz
TEXTS = (
    *("", " ", "\x00", "\r\nX: y", "é", "İß", "山田", "\U0001f600", "\u202e", "%", "%00", "'\"<>&\\", "a" * 5000),
    *("-1", "0", "1.5", "9" * 30, "9" * 5000, "²", "٣", "NaN", "null", "true", "[]", "{}"),
    *('{"id_token":[1]}', "[" * 200, "..", "a.b.c", "e30.e30.", "W10.W10.W10", "=", "a@", "a@b@c"),
    *("//", "http://[", "https://\u2100/", "http://a:b:c/"),
    *("none login", "openid openid", "0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59"),
)
VALUES = (*TEXTS, "\ud800", None, True, 0, -1, 10**30, 1e308, [], {}, [None], [[]], [{}], {"value": {}}, [{"value": 1}])
OAUTH_NAMES = (
    *("scope", "state", "nonce", "prompt", "max_age", "claims", "resource", "organization", "login_hint", "request"),
    *("id_token_hint", "response_mode", "acr_values", "client_assertion", "client_assertion_type", "token_type_hint"),
    *("client_id", "client_secret", "access_token", "post_logout_redirect_uri", "next", "ticket"),
)
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@pytest.fixture
def tenant(server):
    return server.tenant(mfaPolicy="optional")


def damaged_text(dice, text):
    cut = dice.randrange(len(text) + 1)
    return dice.choice((dice.choice(TEXTS), text[:cut], text[:cut] + dice.choice(TEXTS) + text[cut:]))


def damaged_form(dice, fields):
    pairs = list(fields.items())
    for _ in range(dice.randint(1, 2)):
        name, value = pairs.pop(dice.randrange(len(pairs))) if pairs and dice.random() < 0.6 else ("", "")
        name = name or dice.choice(OAUTH_NAMES)
        pairs += [(name, damaged_text(dice, str(value))) for _ in range(dice.choice((0, 1, 1, 1, 1, 2)))]
    return urlencode(pairs) + dice.choice(("",) * 20 + ("&%ff=%fe", "&&=", "&scope=%ed%a0%80"))


def damaged_json(dice, value):
    if isinstance(value, dict | list) and value and dice.random() < 0.9:
        value, key = copy.copy(value), dice.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = damaged_json(dice, value[key])
        return value
    return damaged_text(dice, value) if isinstance(value, str) and dice.random() < 0.4 else dice.choice(VALUES)


def check(responses):
    """Some must get through, or the damage never reached past the front door."""
    kinds = Counter()
    for response in responses:
        request = response.request
        assert response.status_code < 500, f"{request.method} {str(request.url)[:600]} {request.read()[:600]}"
        kinds[response.status_code < 400] += 1
    assert kinds[True]
    assert kinds[False]


def test_oauth_endpoints(tenant):
    dice, person, browser = random.Random(1), tenant.person(), tenant.browser()
    application, service = tenant.application(), tenant.application(type="service")
    tool = device_application(tenant)

    def calls():
        tokens = application.sign_in(person, browser)
        code = {"code": application.code(person, browser), "redirect_uri": CALLBACK, "code_verifier": VERIFIER}
        yield application, "/token", {"grant_type": "authorization_code", **code}
        yield application, "/token", {"grant_type": "refresh_token", "refresh_token": tokens["refresh_token"]}
        yield service, "/token", {"grant_type": "client_credentials"}
        yield tool, "/device_authorization", {"client_id": tool.id, "scope": "openid"}
        yield tool, "/token", {"client_id": tool.id, "grant_type": GRANT, "device_code": Device(tool).code}
        yield application, "/userinfo", {"access_token": tokens["access_token"]}
        for path in ("/introspect", "/revoke"):
            yield application, path, {"token": tokens[dice.choice(("access_token", "refresh_token"))]}

    def responses():
        for client, path, fields in (call for _ in range(12) for call in calls()):
            basic = "Basic " + base64.b64encode(f"{client.id}:{client.secret}".encode()).decode()
            headers = FORM | ({"Authorization": basic} if client.secret else {})
            for _ in range(10):
                yield client.http.post(path, content=damaged_form(dice, fields), headers=headers)
            odd = base64.b64encode(damaged_text(dice, f"{client.id}:{client.secret}").encode())
            scheme = dice.choice((b"Basic ", b"Bearer ", b"Basic \xff"))
            yield client.http.post(path, data=fields, headers={"Authorization": (scheme + odd).strip()})
            yield client.http.get(
                f"/revocations?{damaged_form(dice, {'after': '1'})}", headers={"Authorization": basic}
            )

    check(responses())


def test_oauth_pages(tenant):
    dice, person, signed_in, application = random.Random(2), tenant.person(), tenant.browser(), tenant.application()
    hint = application.sign_in(person, signed_in)["id_token"]
    authorize = dict(parse_qsl(urlsplit(application.authorize_url(state="s", max_age="9999")).query))

    def responses():
        for path, fields, times in (
            ("authorize", authorize, 400),
            ("logout", {"id_token_hint": hint, "state": "s"}, 100),
        ):
            url = f"{tenant.issuer}/oauth/{path}"
            for _ in range(times):
                http, form = dice.choice((signed_in, tenant.browser())).http, damaged_form(dice, fields)
                yield http.get(f"{url}?{form}") if dice.random() < 0.7 else http.post(url, content=form, headers=FORM)

    check(responses())


def test_sign_in_and_account_pages(tenant):
    dice, prefix = random.Random(3), "/t/<slug>"
    pages = [each for each in routes() if each.pattern.startswith(prefix) and each.guard.uses_cookies]
    fields = {"email": new_address(), "password": "walnut", "code": "123456", "name": "Name", "next": "/"}

    def responses():
        for route in (each for each in pages if "/console" not in each.pattern):
            for browser in (tenant.browser(), tenant.signed_in(tenant.person()).browser):
                token = browser.get(f"{tenant.issuer}/login", next="/").form()[2]["csrf_token"]
                url = tenant.server.url + route.path(lambda part: tenant.slug if part == "slug" else "x")
                for _ in range(6):
                    form = f"csrf_token={token}&{damaged_form(dice, fields)}" if route.method == "POST" else None
                    query = damaged_form(dice, {"next": f"/t/{tenant.slug}/account", "email": "a@example.com"})
                    yield browser.http.request(route.method, f"{url}?{query}", content=form, headers=FORM)

    check(responses())


def test_scim_bodies(tenant):
    dice, directory = random.Random(4), Directory.create(tenant.api)

    def calls():
        user, emails = directory.user(), [{"value": new_address(), "type": "work", "primary": True}]
        group, members = directory.group(user), [{"value": user}]
        person = {"schemas": [USER], "userName": new_address(), "active": "True", "name": {"givenName": "A"}}
        person |= {"emails": emails, "externalId": user, ENTERPRISE: {"manager": {"value": user}}, "roles": ["a"]}
        yield "POST", "/Users", person
        yield "PUT", f"/Users/{user}", person
        yield "PATCH", f"/Users/{user}", patch_of(operation("Add", 'emails[type eq "work"].value', new_address()))
        yield "PATCH", f"/Users/{user}", patch_of(operation("replace", None, {"name.givenName": "B", "emails": emails}))
        yield "PUT", f"/Groups/{group}", {"displayName": group, "externalId": group, "members": members}
        yield "PATCH", f"/Groups/{group}", patch_of(operation(dice.choice(("add", "remove")), "members", members))
        yield "POST", "/Users/.search", {"filter": 'meta.created gt "2020-01-01T00:00:00Z"', "count": 1, "sortBy": "id"}
        yield "POST", "/Bulk", {"Operations": [{"method": "POST", "path": "/Users", "bulkId": "a", "data": person}]}

    check(
        directory.http.request(method, path, content=json.dumps(damaged_json(dice, body)))
        for _ in range(10)
        for method, path, body in calls()
        for _ in range(10)
    )


def test_saml_responses(tenant):
    """Damage before signing reaches the checks behind the signature's."""
    dice, provider = random.Random(5), IdentityProvider().connect(tenant)
    texts = [each for each in TEXTS if "\x00" not in each]

    def damage(root):
        element = dice.choice([each for each in root.iterdescendants() if not each.tag.endswith("}Assertion")])
        if element.attrib and dice.random() < 0.6:
            element.set(dice.choice(sorted(element.attrib)), dice.choice(texts))
        elif dice.random() < 0.6:
            element.text = dice.choice(texts)
        elif dice.random() < 0.5:
            element.getparent().remove(element)
        else:
            element.addnext(copy.deepcopy(element))

    def responses():
        for _ in range(120):
            page, attributes = provider.start(), {"groups": ["staff"], "givenName": ["Name"]}
            form = provider.answer(page, new_address(), attributes, **{dice.choice(("edit", "edit", "tamper")): damage})
            yield http_client().post(provider.connection["acsUrl"], content=damaged_form(dice, form), headers=FORM)
            yield page.browser.post(provider.connection["acsUrl"], form).response

    check(responses())
