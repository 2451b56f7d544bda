from tests.routes.samples.access import renamed
from tests.support.authenticator import plant_passkey

PARTS = {"passkey_id": lambda s: plant_passkey(s.tenant, s.user_id)}

CALLS = {"PATCH /users/<user_id>/passkeys/<passkey_id>": renamed}
