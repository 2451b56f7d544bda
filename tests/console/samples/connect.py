"""Directories, SSO, the tenant's domains and set-up links."""

from tests.routes.samples.connections import _metadata, refused_attempt
from tests.support.directory import Directory


def fill(world):
    _directories(world)
    _sso(world)
    _links_and_domains(world)


def _directories(world):
    api, name, parts, post = world.tenant.api, world.name, world.parts, world.post
    ours = parts["organization_id"]
    directory = Directory.create(api, name=name("Okta"), organizationId=ours)
    parts["directory_id"] = directory.id
    parts["pushed_id"] = directory.group(directory.user(displayName=name("Pushed")), name=name("Engineers"))
    parts["token_id"] = api.list(f"/directories/{directory.id}/tokens")[0]["id"]
    directory.expect(400, "GET", "/Users", filter=name("nonsense"))
    draft = api.post("/directories", name=name("Draft"), organizationId=ours, status="draft")
    for vendor in ("entra", "other"):
        world.view("directories.detail", vendor=vendor)
    post("directories.create", vendor="entra", organizationId=ours)
    post("directories.activate", {"directory_id": draft["id"]}, version=draft["version"])
    parts["identity_id"], earlier = directory.id, Directory.create(api, name=name("Earlier"), organizationId=ours)
    directory.user(api.get(f"/users/{parts['user_id']}")["email"])
    world.tenant.assign(earlier.group(name=name("Engineers")), parts["role_id"])
    post("adoption.adopt", directoryId=earlier.id)
    post("user_links.remove")
    post("directories.map_group", roleId="user")
    post("directories.rotate_token", overlapSeconds="86400")
    post("directories.delete_token")
    post("directories.update", name=name("Renamed"))
    post("directories.delete")


def _sso(world):
    api, name, parts, post = world.tenant.api, world.name, world.parts, world.post
    fields = {"type": "saml", "organizationId": parts["organization_id"], "status": "draft"}
    connection = api.post("/connections", name=name("Okta"), metadataXml=_metadata(), **fields)
    parts["connection_id"] = connection["id"]
    world.tenant.browser().post(connection["acsUrl"], {"SAMLResponse": name("nonsense")})
    for vendor in ("entra", "google", "other"):
        world.view("sso.detail", vendor=vendor)
    post("sso.activate", version=connection["version"])
    post("sso.create", vendor="google")
    parts["attempt_id"] = refused_attempt(world.tenant, connection["id"])
    post("sso.move_link")
    post("sso.set_metadata", metadataXml=_metadata().replace("urn:example:provider", "urn:example:another"))
    post("sso.offer_test")
    post("sso.update", mfa="trust", allowSha1="true")
    post("sso.delete")


def _links_and_domains(world):
    tenant, ours, post = world.tenant, world.parts["organization_id"], world.post
    link = tenant.api.post(f"/organizations/{ours}/setup-links", name=world.name("IT"), roles=[world.parts["role_id"]])
    world.parts["setup_link_id"] = link["id"]
    post("setup_links.create", organizationId=ours, roles=["user"], days="7")
    post("setup_links.revoke")
    domain = tenant.api.post(f"/organizations/{tenant.id}/domains", domain=f"own.{tenant.slug}.example")
    tenant.server.txt_records[domain["recordName"]] = [domain["recordValue"]]
    post("tenant_domains.add", domain="staff.example")
    post("tenant_domains.verify", which=domain["id"])
    post("tenant_domains.remove", which=domain["id"])
