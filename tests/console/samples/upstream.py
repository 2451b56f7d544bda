"""An OIDC connection."""


def fill(world):
    fields = {"type": "oidc", "organizationId": world.parts["organization_id"], "clientId": world.name("client")}
    ours = {"connection_id": world.tenant.api.post("/connections", name=world.name("OpenID"), **fields)["id"]}
    world.parts["oidc_connection_id"] = ours["connection_id"]
    for vendor in ("okta", "entra", "google", "other"):
        world.view("sso.detail", vendor=vendor, **ours)
    world.view("sso.settings", **ours)
    world.post("sso.set_client", ours, clientId="another", clientSecret="a secret")
