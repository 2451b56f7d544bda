"""Two libraries as applications, given nothing but their own addresses and the tenant's metadata."""

import pytest
from onelogin.saml2.auth import OneLogin_Saml2_Auth
from onelogin.saml2.idp_metadata_parser import OneLogin_Saml2_IdPMetadataParser
from saml2 import BINDING_HTTP_POST
from saml2.client import Saml2Client
from saml2.config import SPConfig
from saml2.metadata import entity_descriptor

from tests.saml_idp.conftest import signed_in
from tests.support.saml_metadata import new_entity_id
from tests.support.service_provider import Posted

pytestmark = pytest.mark.slow
ACS = "https://app.example.com/acs"


@pytest.fixture
def editor(shared):
    return signed_in(shared, shared.role("page:edit"), name="Zoë <b> & Co")


@pytest.fixture
def metadata(shared, editor):
    return editor.http.get(f"{shared.issuer}/saml/metadata").text


def test_python3_saml(shared, editor, metadata):
    settings = OneLogin_Saml2_IdPMetadataParser.parse(metadata)
    settings["sp"] |= {"entityId": new_entity_id(), "assertionConsumerService": {"url": ACS}}
    request = {"https": "on", "http_host": "app.example.com", "script_name": "/acs"}
    asking = OneLogin_Saml2_Auth(request, settings)
    shared.api.post("/saml-applications", name="Wiki", metadataXml=asking.get_settings().get_sp_metadata())

    reading = OneLogin_Saml2_Auth(request | {"post_data": Posted(editor.get(asking.login())).form}, settings)
    reading.process_response(asking.get_last_request_id())
    assert (reading.get_last_error_reason(), reading.get_nameid()) == (None, editor.person.email)
    assert (reading.get_attribute("name"), reading.get_attribute("permissions")) == (["Zoë <b> & Co"], ["page:edit"])


def test_pysaml2_with_the_names_that_it_knows(shared, editor, metadata):
    service = {"sp": {"endpoints": {"assertion_consumer_service": [(ACS, BINDING_HTTP_POST)]}}}
    config = SPConfig().load({"entityid": new_entity_id(), "service": service, "metadata": {"inline": [metadata]}})
    names = {"email": "urn:oid:0.9.2342.19200300.100.1.3", "permissions": "urn:oid:1.3.6.1.4.1.5923.1.1.1.7"}
    described = str(entity_descriptor(config))
    shared.api.post("/saml-applications", name="Wiki", metadataXml=described, attributeMapping=names)

    client = Saml2Client(config)
    request_id, info = client.prepare_for_authenticate()
    sent = Posted(editor.get(dict(info["headers"])["Location"])).form["SAMLResponse"]
    accepted = client.parse_authn_request_response(sent, BINDING_HTTP_POST, {request_id: "/"})
    assert accepted.ava == {"mail": [editor.person.email], "eduPersonEntitlement": ["page:edit"]}
