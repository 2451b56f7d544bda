"""Facts about the installation as a whole, which belong to no tenant."""

from sqlalchemy import Connection, delete, insert, select
from sqlalchemy.orm import Mapped

from idp.storage.base import Base, TextKey

#: Derived from the secret key, so that a wrong key is noticed at the start.
KEY_FINGERPRINT = "key_fingerprint"
#: Names the history that change numbers count in. A restore begins a new one.
FEED_EPOCH = "feed_epoch"


class InstallationFact(Base):
    __tablename__ = "installation"

    name: Mapped[TextKey]
    value: Mapped[str]


def read_fact(connection: Connection, name: str) -> str | None:
    return connection.scalar(select(InstallationFact.value).where(InstallationFact.name == name))


def write_fact(connection: Connection, name: str, value: str) -> None:
    connection.execute(delete(InstallationFact).where(InstallationFact.name == name))
    connection.execute(insert(InstallationFact).values(name=name, value=value))
