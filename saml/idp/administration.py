"""Setting an application up, for the API and for pages. Metadata is read, and keys made, outside any transaction."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from idp.access.permissions import Can
from idp.applications.saml import SamlApplication
from idp.identities import tree
from idp.services.kernel.context import Context
from idp.services.saml_idp import saml_applications, saml_keys
from idp.web import current
from idp.web.sso import Changing
from saml import certificates
from saml.certificates import Certificate
from saml.idp import descriptors, keys
from saml.idp.addresses import Addresses


@dataclass(frozen=True)
class Overview:
    application: SamlApplication
    idp: Addresses
    launch_url: str
    certificates: list[Certificate]
    warnings: list[str]

    @property
    def acs_url(self) -> str:
        return self.application.acs_urls[0]


def create(fields: dict[str, Any], changing: Changing = current.changing) -> SamlApplication:
    """`fields` are those of `NewSamlApplication`. Here and in `update`, `metadata_xml` may also be a file's bytes."""
    with current.reading() as ctx:
        ctx.authority.require(Can.WRITE_CLIENTS, ctx.authority.root)
        has_keys = saml_keys.exist(ctx)
    settings, first_keys = _settings(fields), [] if has_keys else keys.generate_two()
    with changing() as change:
        saml_keys.keep_first(change, first_keys)
        return saml_applications.create(change, **settings)


def update(application_id: str, fields: dict[str, Any], changing: Changing = current.changing) -> SamlApplication:
    with current.reading() as ctx:
        known_as = saml_applications.get(ctx, application_id, Can.WRITE_CLIENTS).entity_id
    settings = _settings(fields, known_as)
    with changing() as change:
        return saml_applications.update(change, application_id, **settings)


def describe(ctx: Context, application: SamlApplication) -> Overview:
    addresses, theirs = Addresses(ctx.issuer), certificates.read_all(application.certificates)
    warnings = list(_warnings(ctx, application))
    return Overview(application, addresses, addresses.launch_url(application.id), theirs, warnings)


def _settings(fields: dict[str, Any], known_as: str | None = None) -> dict[str, Any]:
    given = {name: value for name, value in fields.items() if name != "metadata_xml"}
    if "metadata_xml" not in fields:
        return given
    described = descriptors.read(fields["metadata_xml"], given.pop("entity_id", None), known_as)
    return described | given


def _warnings(ctx: Context, application: SamlApplication) -> Iterator[str]:
    for cause in _why_closed(ctx, application):
        yield f"{cause}, so nobody can sign in. Choose another."
    for url in application.unusable_acs_urls:
        yield f"The ACS URL '{url}' in its metadata was left out. One must use https, unless it is loopback."
    if application.allow_sha1:
        yield "Requests that are signed with SHA-1 are accepted. Have the application use SHA-256."


def _why_closed(ctx: Context, application: SamlApplication) -> Iterator[str]:
    role = ctx.rules.roles.get(application.required_role_id or "")
    if application.required_role_id and not (role and role.approved):
        yield "The role that it requires " + ("isn't approved" if role else "has been deleted")
    if application.context_id is None:
        return
    context = tree.load(ctx.uow, [application.context_id]).get(application.context_id)
    if context is None or context.under_archive:
        yield "The organization that it is for has been " + ("archived" if context else "deleted")
    elif role and role.organization_id not in (None, *(each.id for each in context.lineage)):
        yield "The role that it requires belongs to another organization than the one in which roles count"
