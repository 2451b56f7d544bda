"""From a directory's group to a permission in a token, and out again: a real server, Chromium and openid-client."""

import re

import jwt

from tests.support import chromium
from tests.support.api import Api, http_client
from tests.support.browser import PASSWORD, Person
from tests.support.directory import ENTERPRISE, Directory, operation
from tests.support.openid_client import openid_client
from tests.support.receivers import receiver
from tests.support.servers import OPERATOR

#: Each check is repeated over new connections, so that both workers are asked.
TRIES = 6


def walk(installation, browser):
    with installation.serving(workers=2), receiver() as site, openid_client() as application:
        with chromium.new_tab(browser) as tab:
            key = _first_operator(installation, tab)
        tenant = Api(installation.url, key).post("/tenants", slug="main", name="Acme")
        api = Api(installation.url, key, "main")
        callback = site.url.replace("127.0.0.1", "localhost") + "/callback"
        client = api.post("/clients", name="Ledger", type="web", redirectUris=[callback])
        api.post("/permissions", name="invoice:approve")
        api.post("/roles", name="Approver", permissions=["invoice:approve", "billing:read"])
        directory = Directory.create(api, syncPasswords=True)

        person, group = _push(directory)
        api.post(f"/groups/{group}/roles", roleId="approver")

        credentials = {"id": client["clientId"], "method": "ClientSecretBasic", "secret": client["clientSecret"]}
        keys = application("discover", {"issuer": tenant["issuer"], "algorithm": "RS256", **credentials})["jwks_uri"]

        def access(tokens):
            token = tokens["access_token"]
            key = jwt.PyJWKSet.from_dict(http_client().get(keys).json())[jwt.get_unverified_header(token)["kid"]]
            claims = jwt.decode(token, key, ["RS256"], issuer=tenant["issuer"], audience=client["clientId"])
            return claims["sub"], claims["tenant_id"], claims["roles"], claims["permissions"]

        with chromium.new_tab(browser) as tab:
            tab.goto(application("authorize", callback))
            chromium.enter_password(tab, person)
            chromium.enrol(tab, person)
            tab.wait_for_url(f"{callback}?*")
            granted = access(application("redeem", tab.url))
            assert granted == (person.id, tenant["id"], ["approver"], ["billing:read", "invoice:approve"])

            directory.patch_group(group, operation("Remove", "members", [{"$ref": None, "value": person.id}]))
            assert [access(application("refresh"))[2:] for _ in range(TRIES)] == [([], [])] * TRIES

            directory.patch_user(person.id, operation("Replace", "active", "False"))
            _check_locked_out(application, tab, callback, person)


def _first_operator(installation, tab):
    """Through the link that the server printed. Returns an API key from their account page."""
    tab.goto(re.search(r"http\S+/setup/\S+", installation.log.read_text())[0])
    tab.get_by_label("Email address").fill(OPERATOR)
    tab.get_by_label("Password").fill(PASSWORD)
    tab.get_by_role("button", name="Create account").click()
    chromium.enrol(tab, Person(OPERATOR))
    tab.wait_for_url(lambda url: "/login" not in url)
    tab.goto(f"{installation.url}/t/platform/account/keys")
    tab.get_by_label("Name of a new key").fill("Set-up")
    tab.get_by_role("button", name="Create key").click()
    return tab.locator(".copyable code").inner_text()


def _push(directory):
    """The user as Okta sends one, and the changes as Entra ID does."""
    email = "ana@example.com"
    assert directory.find(f'userName eq "{email}"') == []
    emails = [{"primary": True, "value": email, "type": "work"}]
    user = directory.user(email, emails=emails, name={"givenName": "Ana"}, active=True, groups=[], password=PASSWORD)
    assert directory.find(f'emails[type eq "work"].value eq "{email}"') == [user]
    directory.patch_user(user, operation("Add", f"{ENTERPRISE}:department", "Finance"))
    group = directory.group(name="Finance")
    directory.patch_group(group, operation("Add", "members", [{"$ref": None, "value": user}]))
    return Person(email, user), group


def _check_locked_out(application, tab, callback, person):
    for _ in range(TRIES):
        assert application("refresh", refused=True) == "invalid_grant"
        assert application("userinfo", refused=True) == "invalid_token"
    tab.goto(application("authorize", callback))
    chromium.enter_password(tab, person)
    assert tab.get_by_role("alert").inner_text() == "The address or the password is wrong."
