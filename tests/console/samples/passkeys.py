"""A user's passkeys."""

from tests.support.authenticator import plant_passkey


def fill(world):
    world.parts["passkey_id"] = plant_passkey(world.tenant, world.parts["user_id"], world.name("Laptop"))
    plant_passkey(world.tenant, world.parts["user_id"])
    world.post("user_account.remove_passkey")
