"""A user's passkeys."""

from tests.support.authenticator import plant_passkey


def fill(world):
    tenant, parts = world.tenant, world.parts
    parts["passkey_id"] = plant_passkey(tenant, parts["user_id"], world.name("Laptop"))
    # Removing one signs its user out, and a later post needs that user's sign-in.
    other = tenant.user(organizationId=parts["organization_id"])
    world.post("user_account.remove_passkey", {"user_id": other, "passkey_id": plant_passkey(tenant, other)})
