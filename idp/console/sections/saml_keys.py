"""The certificates that SAML applications check our assertions with, and rolling them over."""

from collections.abc import Iterator
from datetime import timedelta

from flask import request, url_for
from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.console.changes import Question, Unconfirmed, done
from idp.console.frame import show
from idp.console.section import Finding, Section, Tab, at_tenant
from idp.services.kernel.context import Context
from idp.services.kernel.impact import Impact
from idp.services.saml_idp import saml_keys
from idp.web import current
from saml import certificates
from saml.idp import keys
from saml.idp.addresses import Addresses

section = Section(
    "saml_keys", "/saml-certificates", Tab("SAML certificates", 20, at_tenant(Can.READ_CLIENTS)), under="applications"
)

_NOTICE = timedelta(days=60)
_ROTATE = Question(
    "Sign with the next certificate?",
    "Nobody can sign in to an application that knows only the current one, until you give it the new one.",
    "Rotate certificates",
)
_REVOKE = Question(
    "Replace every certificate?",
    "Nobody can sign in to any SAML application until it has the new certificate. Have each forget the old ones.",
    "Replace certificates",
)


@section.page("")
def index(ctx: Context) -> ResponseReturnValue:
    published = [(key, certificates.read(key.certificate)) for key in saml_keys.list_keys(ctx)]
    return show(ctx, "saml_applications/keys.html", published=published, idp=Addresses(ctx.issuer))


@section.action("/rotate", sensitive=True)
def rotate() -> ResponseReturnValue:
    revoke = "revoke" in request.form
    if "confirmed" not in request.form:  # asked without a trial, which would make keys only to drop them
        with current.reading() as ctx:
            ctx.authority.require(Can.WRITE_CLIENTS, ctx.authority.root)
        raise Unconfirmed(Impact(), lambda _: _REVOKE if revoke else _ROTATE)
    keys.rotate(current.runtime(), current.tenant(), current.caller(), revoke=revoke)
    return done("Assertions are now signed with the certificate that is marked as current.", ".index")


@section.findings
def _findings(ctx: Context) -> Iterator[Finding]:
    for signer in certificates.read_all([key.certificate for key in saml_keys.published(ctx)[:1]]):
        if (end := signer.expires_at) <= ctx.now + _NOTICE:
            text = f"Its last day is {end.day} {end:%b %Y}, and some applications refuse it after that. Rotate it."
            title = f"The SAML certificate {'expires soon' if end > ctx.now else 'has expired'}"
            yield Finding(title, text, url_for("console.saml_keys.index"), "warn" if end > ctx.now else "bad")
