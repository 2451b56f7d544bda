"""How messages travel through the browser: HTTP-Redirect and HTTP-POST (SAML Bindings §3.4 and §3.5)."""

import base64
import zlib
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import unquote_plus, urlencode, urlsplit

from flask import redirect, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import RequestEntityTooLarge

from idp.core import limits
from idp.federation.sso_messages import Rejected
from idp.services.sso.connection_keys import KeyPair
from idp.web.headers import let_forms_leave
from idp.web.pages import page
from saml import documents, signatures, toolkit
from saml.documents import POST, Element, malformed

REQUEST, RESPONSE, STATE = "SAMLRequest", "SAMLResponse", "RelayState"


@dataclass(frozen=True)
class Outgoing:
    message: Element
    binding: str | None
    state: str | None
    key: KeyPair | None
    #: As the page that posts it calls them.
    recipient: str = "your identity provider"


def send(outgoing: Outgoing) -> ResponseReturnValue:
    """To the message's `Destination`."""
    message, key, url = outgoing.message, outgoing.key, outgoing.message.get("Destination", "")
    name = RESPONSE if str(message.tag).endswith("Response") else REQUEST
    state = {STATE: outgoing.state} if outgoing.state else {}
    if outgoing.binding == POST:
        let_forms_leave()
        encoded = base64.b64encode(toolkit.sign(message, key) if key else documents.serialize(message)).decode()
        return page("saml/post.html", recipient=outgoing.recipient, action=url, values={name: encoded, **state})
    query = urlencode({name: base64.b64encode(zlib.compress(documents.serialize(message), wbits=-15)), **state})
    if key:
        query += "&" + urlencode({"SigAlg": toolkit.RSA_SHA256})
        query += "&" + urlencode({"Signature": base64.b64encode(toolkit.sign_query(query, key))})
    parts = urlsplit(url)
    return redirect(parts._replace(query="&".join(filter(None, (parts.query, query)))).geturl(), 303)


def parameter(name: str) -> str:
    try:
        return (request.form if request.method == "POST" else request.args).get(name, "")
    except RequestEntityTooLarge:
        raise _too_large(request.content_length) from None


def receive(name: str, *, posts_may_be_deflated: bool = False) -> Element:
    """Only a redirect should deflate its message, but some applications do it in a post too."""
    if not (encoded := parameter(name)):
        raise malformed(f"There is no {name} parameter.")
    data = _decode(encoded, name)
    if request.method != "POST" or (posts_may_be_deflated and _is_deflated(data)):
        data = _inflate(data)
    return documents.parse(data)


def check_signed(parties: signatures.Trust, message: Element, name: str) -> None:
    """For requests and logout messages, which carry their signature in the query when they come by redirect."""
    if request.method != "POST" and parameter("Signature"):
        algorithm, signature = parameter("SigAlg"), _decode(parameter("Signature"), "Signature")
        signatures.check_algorithm(parties, algorithm, signatures.RSA_METHODS)
        query = _signed_query(name)
        if not any(toolkit.verifies_query(query, signature, algorithm, each) for each in parties.provider.certificates):
            raise signatures.bad_signature(parties)
        return
    signatures.check_placement(message, message)
    if not signatures.is_signed(parties, message):
        raise Rejected("unsigned", "The message isn't signed.", "a signature", "none")


def _signed_query(name: str) -> bytes:
    """§3.4.4.1: as it was sent, since escapes can be written in more than one way, and Entra's are lower-case."""
    pairs = request.query_string.split(b"&")
    by_name = {unquote_plus(pair.partition(b"=")[0].decode("latin-1")): pair for pair in pairs}
    if any(len(request.args.getlist(each)) > 1 for each in (name, STATE, "SigAlg")):
        raise signatures.wrapped("A parameter is given twice.")
    return b"&".join(by_name[each] for each in (name, STATE, "SigAlg") if each in by_name)


def _decode(encoded: str, name: str) -> bytes:
    try:
        return base64.b64decode("".join(encoded.split()), validate=True)
    except ValueError:
        raise malformed(f"{name} is not base64.") from None


def _is_deflated(data: bytes) -> bool:
    inflater = zlib.decompressobj(-15)
    with suppress(zlib.error):
        return len(inflater.decompress(data, limits.MIB + 1)) > limits.MIB or inflater.eof
    return False


def _inflate(data: bytes) -> bytes:
    try:
        inflated = zlib.decompressobj(-15).decompress(data, limits.MIB + 1)
    except zlib.error:
        raise malformed("The message is not deflated.") from None
    if len(inflated) > limits.MIB:
        raise _too_large(None)
    return inflated


def _too_large(size: int | None) -> Rejected:
    explanation = "The message is larger than 1 MiB, which is the limit."
    received = f"{size:,} bytes" if size else "more"
    return Rejected("too_large", explanation, f"at most {limits.MIB:,} bytes", received, advice=explanation)
