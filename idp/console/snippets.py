"""The code that connects an application of each type, with its own values filled in."""

import json
from dataclasses import dataclass
from string import Template

from idp.applications.models import NATIVE, SERVICE, SPA, WEB, Client

_WEB = """\
from authlib.integrations.flask_client import OAuth
from flask import Flask, redirect, session
from secrets import token_hex
from urllib.parse import urlsplit

REDIRECT_URI = $redirect_uri

app = Flask(__name__)
app.secret_key = token_hex()  # use a lasting one in production
rolecall = OAuth(app).register(
    "rolecall",
    server_metadata_url="$issuer/.well-known/openid-configuration",
    client_id="$client_id",
    client_secret="$secret",
    client_kwargs={"scope": "openid profile email", "code_challenge_method": "S256"},
)

@app.get(urlsplit(REDIRECT_URI).path or "/")
def callback():
    session["user"] = rolecall.authorize_access_token()["userinfo"]
    return redirect("/me")

@app.get("/me")
def me():
    return session.get("user") or rolecall.authorize_redirect(REDIRECT_URI)"""

_SPA = """\
import { UserManager } from "oidc-client-ts";

const rolecall = new UserManager({
  authority: "$issuer",
  client_id: "$client_id",
  redirect_uri: $redirect_uri,
  scope: "openid profile email",
});

const isCallback = new URLSearchParams(location.search).has("code");
const user = isCallback ? await rolecall.signinRedirectCallback() : await rolecall.getUser();
if (!user) await rolecall.signinRedirect();"""

_NATIVE = """\
{
  "issuer": "$issuer",
  "clientId": "$client_id",
  "redirectUrl": $redirect_uri,
  "scopes": ["openid", "profile", "email", "offline_access"]
}"""

_SERVICE = """\
curl $issuer/oauth/token \\
  --user '$client_id:$secret' \\
  --data grant_type=client_credentials"""


@dataclass(frozen=True)
class Snippet:
    about: str
    code: str


_BY_TYPE = {
    WEB: Snippet("A whole Flask application. It needs Flask, Authlib and Requests. Run it, and open /me.", _WEB),
    SPA: Snippet("With the library oidc-client-ts, which uses PKCE by itself.", _SPA),
    NATIVE: Snippet("The settings for AppAuth, or for any OpenID Connect library that uses PKCE.", _NATIVE),
    SERVICE: Snippet("This gets an access token with the roles of the application's service account.", _SERVICE),
}


def for_client(client: Client, issuer: str, secret: str | None) -> Snippet:
    snippet = _BY_TYPE[client.type]
    code = Template(snippet.code).substitute(
        issuer=issuer,
        client_id=client.id,
        secret=secret or "YOUR_CLIENT_SECRET",
        redirect_uri=json.dumps(next(iter(client.redirect_uris), "YOUR_REDIRECT_URI")),
    )
    return Snippet(snippet.about, code)
