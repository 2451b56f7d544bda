"""A WebAuthn authenticator in software, with the part of a page's script that talks to it."""

import base64
import hashlib
import json
import secrets
from urllib.parse import urljoin, urlsplit

import cbor2
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec

from idp.authn import ceremonies, passkeys
from idp.authn.models import SignIn
from idp.authn.relying_party import RelyingParty

PRESENT, VERIFIED, SYNCED, HAS_CREDENTIAL, HAS_EXTENSIONS = 0x01, 0x04, 0x08, 0x40, 0x80


def encoded(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


class Ceremony:
    """The passkey form of a page."""

    def __init__(self, page, **fields):
        self.browser, form = page.browser, page.html.select_one("form[data-passkey]")
        assert form, f"no passkey form in: {page.status} {page.text}"
        self.kind, self.url = form["data-passkey"], urljoin(page.url, form["action"])
        self.options_url = urljoin(page.url, form["data-options"])
        self.data = {each["name"]: each.get("value", "") for each in form.select("input")} | fields

    def at(self, url):
        """The same browser, at a ceremony that its page didn't offer."""
        self.url, self.options_url = url, f"{url}/options"
        return self

    def ask(self):
        return self.browser.http.post(self.options_url, data=self.data)

    def options(self):
        response = self.ask()
        assert response.status_code == 200, response.text
        return response.json()

    def answer(self, credential):
        text = credential if isinstance(credential, str) else json.dumps(credential)
        return self.browser.post(self.url, self.data | {"credential": text})


class Authenticator:
    """It holds one credential. A keyword of `create` or `get` is a part of the answer to falsify."""

    def __init__(self, origin, flags=PRESENT | VERIFIED, counts=True):
        self.origin, self.flags, self.counts, self.count = origin, flags, counts, 0
        self.key, self.id, self.handle = ec.generate_private_key(ec.SECP256R1()), secrets.token_bytes(20), None

    def use(self, page, fields=None, **falsified):
        """Runs the page's ceremony, and returns the page that follows."""
        ceremony = Ceremony(page, **fields or {})
        return ceremony.answer(getattr(self, ceremony.kind)(ceremony.options(), **falsified))

    def create(self, options, public_key=None, **falsified):
        self.handle, point = options["user"]["id"], self.key.public_key().public_numbers()
        public_key = public_key or {1: 2, 3: -7, -1: 1, -2: point.x.to_bytes(32), -3: point.y.to_bytes(32)}
        attested = bytes(16) + len(self.id).to_bytes(2) + self.id + cbor2.dumps(public_key)
        defaults = {"flags": self.flags | HAS_CREDENTIAL, "tail": attested}
        client_data, data = self._facts("webauthn.create", options, **defaults | falsified)
        attestation = cbor2.dumps({"fmt": "none", "attStmt": {}, "authData": data})
        return self._credential(client_data, attestationObject=encoded(attestation), transports=["usb", "unheard-of"])

    def get(self, options, key=None, handle="own", **falsified):
        self.count += self.counts
        client_data, data = self._facts("webauthn.get", options, **{"flags": self.flags} | falsified)
        signature = (key or self.key).sign(data + hashlib.sha256(client_data).digest(), ec.ECDSA(hashes.SHA256()))
        parts = {"authenticatorData": encoded(data), "signature": encoded(signature)}
        return self._credential(client_data, **parts, userHandle=self.handle if handle == "own" else handle)

    def _facts(self, kind, options, flags, rp_id=None, tail=b"", **client):
        client_data = {"type": kind, "challenge": options["challenge"], "origin": self.origin} | client
        rp_hash = hashlib.sha256((rp_id or urlsplit(self.origin).hostname).encode()).digest()
        return json.dumps(client_data).encode(), rp_hash + bytes([flags]) + self.count.to_bytes(4) + tail

    def _credential(self, client_data, **parts):
        response = {"clientDataJSON": encoded(client_data), **parts}
        return {"id": encoded(self.id), "rawId": encoded(self.id), "type": "public-key", "response": response}


def plant_passkey(tenant, user_id, name="Key"):
    """For a server at an IP address, where no page can add one. Returns its id."""
    party = RelyingParty("localhost", "http://localhost")
    with tenant.server.runtime.database.write(tenant.id) as uow:
        options = {"challenge": encoded(passkeys.new_challenge(uow, "test")), "user": {"id": ""}}
        registration = ceremonies.read_registration(party, json.dumps(Authenticator(party.origin).create(options)))
        return passkeys.enrol(uow, "test", SignIn(user_id=user_id, tenant_roles=True), registration, name).id
