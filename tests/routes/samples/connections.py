import atexit
from contextlib import ExitStack
from datetime import timedelta
from functools import cache

from idp.federation.sso import Attempt
from saml import certificates
from tests.routes.samples.access import prepared, renamed, word
from tests.support.receivers import receiver


@cache
def _metadata():
    return f"""<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="urn:example:provider">
    <IDPSSODescriptor><KeyDescriptor><X509Certificate xmlns="http://www.w3.org/2000/09/xmldsig#">
    {certificates.generate().certificate}</X509Certificate></KeyDescriptor>
    <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://idp.example.com/"/>
    </IDPSSODescriptor></EntityDescriptor>"""


@cache
def _metadata_url():
    stack = ExitStack()
    atexit.register(stack.close)
    return stack.enter_context(receiver(lambda _: (200, {}, _metadata().encode()))).url


def _give_url(s):
    s.api.patch(f"/connections/{s.connection_id}", metadataUrl=_metadata_url())


def refused_attempt(tenant, connection_id):
    """As the log has it when the provider sends another id for someone whom the connection knows."""
    user_id = tenant.user()
    with tenant.server.runtime.database.write(tenant.id) as uow:
        attempt = Attempt(connection_id=connection_id, kind="sign_in", succeeded=False, is_proven=True, subject=word())
        attempt.cause, attempt.user_id, attempt.expires_at = (
            "linked_to_another_subject",
            user_id,
            uow.now + timedelta(1),
        )
        return uow.add(attempt).id


PARTS = {
    "attempt_id": lambda s: refused_attempt(s.tenant, s.connection_id),
    "connection_id": lambda s: s.api.post("/connections", type="saml", name=word())["id"],
    "connection_key_id": lambda s: s.api.post(f"/connections/{s.connection_id}/keys")["id"],
}

CALLS = {
    "POST /connections": lambda s: {"type": "saml", "name": word(), "organizationId": s.organization_id},
    "PATCH /connections/<connection_id>": renamed,
    "PUT /connections/<connection_id>/metadata": lambda s: {"metadataXml": _metadata()},
    "POST /connections/<connection_id>/refresh": _give_url,
    "POST /connections/<connection_id>/test": _give_url,
    "POST /connections/<connection_id>/logs/<attempt_id>/link": prepared(),
    "POST /connections/<connection_id>/keys": prepared(),
}

UNAUDITED = {"POST /connections/<connection_id>/refresh", "POST /connections/<connection_id>/test"}
