"""People of a customer, as a release leaves them, and what must still work for them in every later one."""

from tests.support.api import Api
from tests.support.browser import PASSWORD, Person
from tests.support.directory import Directory
from tests.support.identity_provider import IdentityProvider

OBJECT_ID = "http://schemas.microsoft.com/identity/claims/objectidentifier"
#: Each one's address, and the stable id that their provider sends, if it does.
BY_SSO = {"named@corp.example": None, "stable@corp.example": "id-1", "bo@bücher.example": "id-2"}


def _sign_in(provider, address):
    attributes = {"email": address} | ({OBJECT_ID: BY_SSO[address]} if BY_SSO[address] else {})
    page = provider.sign_in(address, attributes)
    assert page.url.endswith("/account"), provider.last_attempt()
    return page.browser, provider.last_attempt()["userId"]


def _unconfirmed(tenant):
    return [each["email"] for each in tenant.api.list("/users") if each.get("needsConfirmation")]


def fill(tenant):
    home = tenant.organization()
    for domain in ("corp.example", "xn--bcher-kva.example"):
        tenant.api.post(f"/organizations/{home}/domains", domain=domain, verified=True)
    provider = IdentityProvider().connect(tenant, organizationId=home, mfa="trust")
    directory = Directory.create(tenant.api, organizationId=home)
    directory.user("named@corp.example")
    signed_in = {address: _sign_in(provider, address) for address in BY_SSO}

    help_desk = tenant.machine(tenant.role("user:read", "user:write"), organizationId=home)
    promoted = help_desk.post("/users", email="promoted@corp.example", password=PASSWORD, organizationId=home)["id"]
    tenant.assign(promoted, "tenant_admin")
    leaver, barred = directory.user("leaver@corp.example"), directory.user("barred@corp.example")
    directory.set_active(leaver, False)
    tenant.api.patch(f"/users/{barred}", active=False)
    return {
        "connection": provider.id,
        "directory": [directory.id, directory.token],
        "signed_in": {address: [dict(browser.http.cookies), id] for address, (browser, id) in signed_in.items()},
        "help_desk": help_desk.credential,
        "disabled": [leaver, barred],
        "unconfirmed": _unconfirmed(tenant),
    }


def check_sign_ins(tenant, old):
    """Needs the clock to be at the time of the recording."""
    assert _unconfirmed(tenant) == old.get("unconfirmed", [])
    page = tenant.browser().get(f"{tenant.issuer}/login").submit("Use a password", email="promoted@corp.example")
    page = page.browser.second_factor(page.submit(password=PASSWORD), Person("promoted@corp.example"))
    assert page.url.endswith("/account")
    assert Api(tenant.server.url, old["help_desk"]).list("/users")
    for cookies, _ in old["signed_in"].values():
        browser = tenant.browser()
        browser.http.cookies.update(cookies)
        assert browser.get(f"{tenant.issuer}/account").url.endswith("/account")


def check_links(tenant, old):
    """Needs the real time, which the SAML library reads for itself. The provider's key is new, as after a rollover."""
    provider = IdentityProvider()
    provider.tenant, provider.path = tenant, f"/connections/{old['connection']}"
    provider.learn(tenant.api.patch(provider.path, metadataXml=provider.metadata))
    for address, (_, user_id) in old["signed_in"].items():
        assert _sign_in(provider, address)[1] == user_id

    directory_id, token = old["directory"]
    directory = Directory(f"{tenant.server.url}/scim/v2/{directory_id}", token)
    for user_id in old["disabled"]:
        assert not tenant.api.get(f"/users/{user_id}")["active"]
        directory.set_active(user_id, True)
    assert [tenant.api.get(f"/users/{id}")["active"] for id in old["disabled"]] == [True, False]
