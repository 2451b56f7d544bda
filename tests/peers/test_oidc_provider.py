"""npm's oidc-provider as a customer's identity provider."""

import json
from types import SimpleNamespace
from urllib.parse import urljoin

import pytest

from tests.peers.processes import listening
from tests.sso.saml.conftest import is_signed_in
from tests.support.application import granted
from tests.support.openid_provider import SECRET, query_of
from tests.support.programs import PEERS, require_node_package
from tests.support.receivers import receiver
from tests.support.servers import free_port

#: Each has an organization and a connection. The provider puts the address and the groups only in userinfo.
CLIENTS = {
    "RS256": {},
    "ES256": {"token_endpoint_auth_method": "client_secret_post", "userinfo_signed_response_alg": "PS256"},
    "Ed25519": {},
}


@pytest.fixture(scope="module")
def peer(server, tmp_path_factory):
    node, port, tenant = require_node_package("oidc-provider"), free_port(), server.tenant()
    role, connections, clients, accounts = tenant.role("invoice:approve"), {}, [], {}
    for name, settings in CLIENTS.items():
        home, domain = tenant.organization(), f"{name.lower()}.example.com"
        tenant.api.post(f"/organizations/{home}/domains", domain=domain, verified=True)
        made = connections[name] = tenant.api.post("/connections", type="oidc", name=name, organizationId=home)
        tenant.api.post(f"/groups/{tenant.group(name='Finance', connectionId=made['id'])}/roles", roleId=role)
        accounts[name] = {"email": f"ada@{domain}", "email_verified": True, "name": "Ada", "groups": ["Finance"]}
        uris = {
            "redirect_uris": [made["redirectUri"]],
            "post_logout_redirect_uris": [made["postLogoutRedirectUri"]],
            "backchannel_logout_uri": made["backchannelLogoutUri"],
            "backchannel_logout_session_required": True,
        }
        client = {"client_id": name, "client_secret": SECRET, "id_token_signed_response_alg": name}
        clients.append(client | uris | settings)
    configuration = json.dumps({"port": port, "clients": clients, "accounts": accounts})
    with listening([node, PEERS / "oidc_provider.js", configuration], port, tmp_path_factory.mktemp("peer") / "log"):
        issuer = f"http://127.0.0.1:{port}"
        for name, made in connections.items():
            method = CLIENTS[name].get("token_endpoint_auth_method")
            client = {"clientId": name, "clientSecret": SECRET, "tokenEndpointAuthMethod": method}
            tenant.api.patch(f"/connections/{made['id']}", issuer=issuer, **client)
        yield SimpleNamespace(tenant=tenant, issuer=issuer, connections=connections, accounts=accounts)


def through(peer, page):
    """Follows the provider's redirects too."""
    while page.location and (url := urljoin(page.url, page.location)).startswith(peer.issuer):
        page = page.browser.get(url)
    return page


@pytest.mark.parametrize(
    "name", ["RS256", *(pytest.param(name, marks=pytest.mark.slow) for name in ("ES256", "Ed25519"))]
)
def test_from_an_application_to_a_mapped_groups_permissions_and_out_by_the_back_channel(peer, name):
    tenant, address = peer.tenant, peer.accounts[name]["email"]
    application, browser = tenant.application(), tenant.browser()
    page = through(peer, browser.get(application.authorize_url()).submit(email=address))
    page = through(peer, page.submit(account=name))
    assert page.location, (page.text, tenant.api.list(f"/connections/{peer.connections[name]['id']}/logs"))
    tokens = granted(application.redeem(query_of(page.location)["code"]))
    claims = application.claims(tokens)
    assert (claims["permissions"], claims["amr"]) == (["invoice:approve"], ["fed", "mfa"])
    assert claims["auth_time"] > 0
    assert application.verify(tokens["id_token"])["email"] == address

    assert "Gone" in through(peer, browser.get(f"{peer.issuer}/session/end").submit("Leave")).text
    assert not is_signed_in(tenant, browser)
    assert application.try_refresh(tokens).status_code == 400


def test_its_session_is_used_unless_a_fresh_sign_in_is_asked_for(peer):
    url, browser = peer.connections["RS256"]["loginUrl"], peer.tenant.browser()
    through(peer, through(peer, browser.get(url)).submit(account="RS256"))
    assert through(peer, browser.get(url)).url.endswith("/account")
    asked_again = through(peer, browser.get(url, fresh="1"))
    assert through(peer, asked_again.submit(account="RS256")).url.endswith("/account")


@pytest.mark.slow
def test_in_chromium_from_an_application_and_out_through_the_provider(peer, tab):
    with receiver(lambda _: (200, {"Content-Type": "text/html"}, b"<h1>Ledger</h1>")) as ledger:
        application = peer.tenant.application(redirectUris=[f"{ledger.url}/callback"])
        tab.goto(application.authorize_url())
        tab.get_by_label("Email address").fill(peer.accounts["RS256"]["email"])
        tab.get_by_label("Email address").press("Enter")
        tab.get_by_label("Account").fill("RS256")
        tab.get_by_role("button", name="It is me").click()
        tab.get_by_role("heading", name="Ledger").wait_for()
        tokens = granted(application.redeem(query_of(tab.url)["code"]))
    assert application.claims(tokens)["permissions"] == ["invoice:approve"]

    tab.goto(f"{peer.tenant.issuer}/account")
    tab.get_by_role("button", name="Sign out", exact=True).first.click()
    tab.get_by_role("button", name="Leave").click()
    tab.wait_for_url(f"{peer.tenant.issuer}/oauth/logout*")
    assert application.try_refresh(tokens).status_code == 400
    tab.goto(peer.connections["RS256"]["loginUrl"])
    tab.get_by_label("Account").wait_for()
