"""Where a tenant is, as applications know it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Addresses:
    issuer: str

    @property
    def metadata_url(self) -> str:
        return f"{self.issuer}/saml/metadata"

    @property
    def entity_id(self) -> str:
        return self.metadata_url

    @property
    def sso_url(self) -> str:
        return f"{self.issuer}/saml/sso"

    def launch_url(self, application_id: str) -> str:
        return f"{self.issuer}/saml/launch/{application_id}"
