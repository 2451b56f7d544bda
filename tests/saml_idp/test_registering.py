"""Registering applications, by the API and in the console."""

import pytest

from tests.saml_idp.conftest import signed_in
from tests.support.browser import Page
from tests.support.saml_metadata import application_metadata, consumer, new_entity_id
from tests.support.service_provider import Posted, ServiceProvider

pytestmark = pytest.mark.thorough

PATH, ACS = "/saml-applications", "https://app.example.com/acs"
FORMAT = "urn:oasis:names:tc:SAML:2.0:nameid-format:"


def register(tenant, **fields):
    return tenant.api.post(PATH, name="Wiki", **fields)


def test_by_hand_from_creation_to_deletion(shared, browser):
    entity_id = new_entity_id()
    made = register(shared, entityId=entity_id, acsUrl=ACS, nameIdFormat="Persistent", attributeMapping={"name": None})
    path = f"{PATH}/{made['id']}"
    assert [shared.api.get(path)] == shared.api.list(PATH, q=entity_id) == [made]
    assert (made["acsUrl"], made["nameIdFormat"]) == (ACS, f"{FORMAT}persistent")
    assert Posted(browser.get(made["launchUrl"])).text("//saml:Audience") == entity_id

    changed = shared.api.patch(path, acsUrls=[f"{ACS}2", ACS, ACS])
    assert (changed["acsUrl"], changed["acsIndexes"]) == (f"{ACS}2", {"0": ACS, "1": f"{ACS}2"})
    assert shared.api.refusal("POST", PATH, name="Twin", entityId=entity_id, acsUrl=ACS) == (409, "entity_id_taken")
    shared.api.delete(path)
    assert shared.api.refusal("GET", path)[0] == 404
    logged = [each["eventType"].partition(".")[2] for each in shared.events(targetId=made["id"])]
    assert logged == ["created", "signed_in", "updated", "deleted"]


def test_metadata_gives_the_default_the_indexes_and_the_format(shared, browser):
    made = register(
        shared,
        metadataXml=application_metadata(
            f"<NameIDFormat>{FORMAT}transient</NameIDFormat><NameIDFormat> {FORMAT}persistent </NameIDFormat>",
            consumer(f"{ACS}/artifact", 0, binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Artifact"),
            consumer(f"{ACS}/a", 1),
            consumer("http://app.example.com/plain", 2),
            consumer(f"{ACS}/b", "07", 'isDefault="1"'),
        ),
    )
    assert made["acsIndexes"] == {"1": f"{ACS}/a", "7": f"{ACS}/b"}
    assert ["/plain" in each for each in made["warnings"]] == [True]
    sent = Posted(browser.get(made["launchUrl"]))
    assert (sent.url, sent.text("//saml:NameID")) == (f"{ACS}/b", browser.person.id)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "iso-8859-1"])
def test_a_file_may_be_in_any_encoding(shared, encoding):
    entity_id, made = f"{new_entity_id()}:é", register(shared, metadataXml=application_metadata())
    file = f'<?xml version="1.0" encoding="{encoding}"?>\r\n{application_metadata(entity_id=entity_id)}'
    response = shared.api.http.put(f"{PATH}/{made['id']}/metadata", content=file.encode(encoding))
    assert response.json()["entityId"] == entity_id


def test_one_application_is_chosen_from_a_federations_file(shared):
    wanted = new_entity_id()
    entities = application_metadata() + application_metadata(entity_id=wanted) + f"<!--{' ' * 2**21}-->"
    file = f'<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata">{entities}</EntitiesDescriptor>'
    assert shared.api.refusal("POST", PATH, name="Wiki", metadataXml=file) == (422, "entity_id_required")
    path = f"{PATH}/{register(shared, metadataXml=file, entityId=wanted)['id']}"
    assert shared.api.http.put(f"{path}/metadata", content=file).json().get("entityId") == wanted


def test_new_metadata_does_not_end_the_need_for_signatures(shared):
    strict = ServiceProvider(shared, signs=True)
    relaxed = strict.metadata.replace('AuthnRequestsSigned="true"', 'AuthnRequestsSigned="false"')
    assert relaxed != strict.metadata
    assert strict.change(metadataXml=relaxed)["requireSignedRequests"] is True
    assert strict.change(requireSignedRequests=False)["requireSignedRequests"] is False


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"acsUrl": "javascript:alert(1)"}, "must use https"),
        ({"acsUrl": "http://app.example.com/acs"}, "must use https"),
        ({"acsUrl": "https://*.example.com/acs"}, "no wildcard"),
        ({"acsUrls": []}, "between 1 and 100"),
        ({"acsUrl": ACS, "metadataXml": application_metadata()}, "only one"),
        ({"entityId": "é" * 600}, "1024 bytes"),
        ({"entityId": "a\uffff"}, "XML doesn't allow"),
        ({"nameIdFormat": "kerberos"}, "emailAddress"),
        ({"attributeMapping": {"role": "Role"}}, "Did you mean 'roles'"),
        ({"attributeMapping": {"name": "Roles"}}, "Two attributes"),
        ({"requiredRoleId": "tenant_admn"}, "Did you mean 'tenant_admin'"),
        ({"requireSignedRequests": True}, "no certificate"),
        ({"metadataXml": ""}, "not well-formed"),
        ({"metadataXml": "<!DOCTYPE a>" + application_metadata()}, "DTD"),
        ({"metadataXml": "<a>" * 70 + "</a>" * 70}, "nested"),
        ({"metadataXml": application_metadata().replace("SPSSO", "IDPSSO")}, "no SPSSODescriptor"),
        ({"metadataXml": application_metadata(consumer("javascript:alert(1)"))}, "no AssertionConsumerService"),
        ({"metadataXml": application_metadata(consumer(ACS) * 101)}, "more than 100"),
        ({"metadataXml": application_metadata(more='AuthnRequestsSigned="true"')}, "no signing certificate"),
        ({"metadataXml": " " * (4 * 2**20 + 1)}, "4 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause_and_changes_nothing(shared, fields, cause):
    made = register(shared, entityId=new_entity_id(), acsUrl=ACS)
    path = f"{PATH}/{made['id']}"
    assert cause in shared.api.expect([413, 422], "PATCH", path, {"name": "Changed"} | fields)["detail"]
    assert shared.api.get(path) == made


def test_it_must_be_described(shared):
    assert shared.api.expect([422], "POST", PATH, {"name": "Wiki"})["errors"].keys() == {"entityId", "acsUrl"}


def test_it_takes_the_permission_at_the_tenant(shared, wiki):
    reader = shared.machine(shared.role("oauth:read"))
    customer = shared.machine("tenant_admin", organizationId=shared.organization())
    assert (reader.get(wiki.path)["id"], customer.refusal("GET", wiki.path)[0]) == (wiki.id, 403)
    for api in (reader, customer):
        assert api.refusal("POST", PATH, name="Mine", metadataXml=application_metadata())[0] == 403
        assert api.refusal("PATCH", wiki.path, acsUrl=ACS)[0] == api.refusal("DELETE", wiki.path)[0] == 403
        assert api.refusal("POST", "/saml-keys/rotate")[0] == 403


@pytest.mark.slow
def test_in_the_console(shared):
    admin, entity_id = signed_in(shared, "tenant_admin"), new_entity_id()
    page = admin.get(f"{shared.issuer}/console/saml-applications").follow("New SAML application")
    again = page.submit(name="Chat", entityId=entity_id, acsUrl="http://chat.example.com")
    assert "must use https" in again.html.select_one("#acsUrl-note").text

    _, url, data = page.form(name="Chat")
    file = application_metadata(entity_id=entity_id).encode("utf-16")
    response = admin.http.post(url, data=data, files={"file": ("sp.xml", file)}, follow_redirects=True)
    settings = Page(admin, response).html.select("nav.tabs a")[-1]["href"]
    (made,) = shared.api.list(PATH, q=entity_id)
    page = admin.get(shared.server.url + settings).submit("Save")
    assert shared.api.get(f"{PATH}/{made['id']}") == made

    page.submit("Save", **{"attributeMapping.email": "mail", "attributeMapping.amr": ""})
    assert shared.api.get(f"{PATH}/{made['id']}")["attributeMapping"] == {"email": "mail", "amr": None}
    role = shared.role()
    shared.api.patch(f"{PATH}/{made['id']}", requiredRoleId=role)
    shared.api.delete(f"/roles/{role}")
    assert "nobody can sign in" in admin.get(page.url).submit("Save").text
