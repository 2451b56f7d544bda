"""What one process needs in order to run use cases."""

import hmac
import threading
from dataclasses import dataclass, field

from sqlalchemy.exc import DBAPIError

from idp.core.config import Config
from idp.core.errors import StartupError
from idp.core.ids import new_id
from idp.core.secret_key import load_secret_key
from idp.core.vault import Vault
from idp.storage import migrate
from idp.storage.cache import VersionedCache
from idp.storage.database import Database
from idp.storage.installation import FEED_EPOCH, KEY_FINGERPRINT, read_fact, write_fact
from idp.tenants import registry
from idp.tenants.registry import Tenant


@dataclass(frozen=True)
class Runtime:
    config: Config
    database: Database
    vault: Vault
    cache: VersionedCache = field(default_factory=VersionedCache)
    #: Set after a commit that left something in the outbox, to wake this process's jobs.
    outbox_filled: threading.Event = field(default_factory=threading.Event)

    def find_tenant(self, reference: str) -> Tenant | None:
        with self.database.connect() as connection:
            return registry.find(connection, reference)


def open_runtime(config: Config) -> Runtime:
    """Makes the instance folder, migrates the database, and checks that the secret key is the database's."""
    try:
        config.instance.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise StartupError(f"The instance folder cannot be made: {error}") from None
    database = Database(config.database_url)
    try:
        migrate.migrate(database)
        return Runtime(config, database, _open_vault(config, database))
    except DBAPIError as error:
        raise StartupError(f"The database cannot be opened: {error.orig}") from None


def _open_vault(config: Config, database: Database) -> Vault:
    with migrate.exclusively(database) as connection:
        fingerprint = read_fact(connection, KEY_FINGERPRINT)
        vault = Vault(load_secret_key(config, may_create=fingerprint is None))
        if fingerprint is None:
            write_fact(connection, KEY_FINGERPRINT, vault.fingerprint)
            write_fact(connection, FEED_EPOCH, new_id())
        elif not hmac.compare_digest(fingerprint, vault.fingerprint):
            raise StartupError(
                "The secret key does not fit this database. "
                "Set ROLECALL_SECRET_KEY, or secret.key, to the key that the database was set up with."
            )
        return vault
