from tests.routes.samples.access import prepared, word
from tests.support.saml_metadata import application_metadata


def _described():
    return {"name": word(), "entityId": f"urn:example:{word()}", "acsUrl": "https://app.example.com/acs"}


def _limits(s):
    return {"requiredRoleId": s.role_id, "contextId": s.organization_id}


PARTS = {"saml_application_id": lambda s: s.api.post("/saml-applications", **_described())["id"]}

CALLS = {
    "POST /saml-applications": lambda s: _described() | _limits(s),
    "PATCH /saml-applications/<saml_application_id>": _limits,
    "PUT /saml-applications/<saml_application_id>/metadata": lambda s: {"metadataXml": application_metadata()},
    "GET /saml-keys": prepared(lambda s: s.saml_application_id),
    "POST /saml-keys/rotate": prepared(),
}
