"""An application's metadata, written by hand so that a test can vary it."""

import secrets

POST = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST"


def consumer(url, index=0, more="", binding=POST):
    return f'<AssertionConsumerService Binding="{binding}" Location="{url}" index="{index}" {more}/>'


def application_metadata(*parts, entity_id=None, more=""):
    return (
        f'<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="{entity_id or new_entity_id()}">'
        f'<SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol" {more}>'
        f"{''.join(parts) or consumer('https://app.example.com/acs')}</SPSSODescriptor></EntityDescriptor>"
    )


def new_entity_id():
    return f"urn:example:{secrets.token_hex(5)}"
