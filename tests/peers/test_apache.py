"""Debian's Apache with mod_auth_openidc as the application."""

import secrets
import tempfile
from pathlib import Path

import pytest

from tests.peers.processes import listening
from tests.support.programs import lacking, require
from tests.support.servers import eventually, free_port

MODULES = Path("/usr/lib/apache2/modules")
NEEDED = ("mpm_event", "authn_core", "authz_core", "authz_user", "headers", "auth_openidc")
CONFIG = """
ServerName 127.0.0.1
Listen 127.0.0.1:{port}
DefaultRuntimeDir {folder}
PidFile {folder}/apache.pid
ErrorLog {folder}/apache.log
DocumentRoot {folder}/site
StartServers 1
# These count only when Apache is started as root.
User nobody
Group nogroup

OIDCProviderMetadataURL {issuer}/.well-known/openid-configuration
OIDCClientID {client.id}
OIDCClientSecret {client.secret}
OIDCRedirectURI http://127.0.0.1:{port}/callback
OIDCCryptoPassphrase {passphrase}
OIDCScope "openid email"
OIDCResponseMode form_post
OIDCPKCEMethod S256

<Location />
    AuthType openid-connect
    Require claim roles:user
    Header set X-Email %{{OIDC_CLAIM_email}}e
</Location>
"""


@pytest.fixture
def site(tenant):
    """The URL of a page for people who have the role `user`."""
    apache, port = require("apache2"), free_port()
    if not (MODULES / "mod_auth_openidc.so").exists():
        lacking("Apache's mod_auth_openidc")
    callback = f"http://127.0.0.1:{port}/callback"
    client = tenant.application(redirectUris=[callback], backchannelLogoutUri=f"{callback}?logout=backchannel")
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders are closed to the user that Apache becomes
        folder = Path(name)
        (folder / "site").mkdir()
        (folder / "site/page").write_text("For members")
        for path in (folder, folder / "site", folder / "site/page"):
            path.chmod(0o755)
        modules = "".join(f"LoadModule {each}_module {MODULES}/mod_{each}.so\n" for each in NEEDED)
        values = {"port": port, "folder": folder, "issuer": tenant.issuer, "passphrase": secrets.token_hex()}
        (folder / "apache.conf").write_text(modules + CONFIG.format(client=client, **values))
        with listening([apache, "-d", folder, "-f", "apache.conf", "-DFOREGROUND"], port, folder / "apache.log"):
            yield f"http://127.0.0.1:{port}/page"
        print((folder / "apache.log").read_text())  # shown if the test failed


def visit(tenant, site, person):
    browser = tenant.browser()
    form_post = browser.sign_in(browser.get(site), person)
    method, action, fields = form_post.form()
    assert (method, action) == ("post", site.replace("/page", "/callback"))
    assert {"code", "state", "iss"} <= fields.keys()
    assert form_post.submit().location == site
    return browser


def test_form_post_sign_in_and_back_channel_logout(tenant, site):
    leaver, stayer = tenant.person("user"), tenant.person("user")
    leaving, staying = visit(tenant, site, leaver), visit(tenant, site, stayer)
    page = leaving.get(site)
    assert (page.text, page.response.headers["X-Email"]) == ("For members", leaver.email)

    tenant.api.patch(f"/users/{leaver.id}", active=False)

    # Apache never asks again within a session, so only the logout token can have ended this one.
    sent_away = eventually(lambda: leaving.http.get(site).headers.get("Location"), "the back-channel logout")
    assert sent_away.startswith(f"{tenant.issuer}/oauth/authorize")
    assert staying.get(site).text == "For members"
