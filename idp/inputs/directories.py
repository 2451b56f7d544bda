"""Directories and their tokens."""

from idp.federation.models import ACTIVE, DRAFT
from idp.inputs.base import Input
from idp.inputs.fields import Flag, Reference, Text, choice, whole_number
from idp.tenants.settings import DAY


class DirectoryChanges(Input):
    fixed = ("organizationId",)

    name = Text()
    sync_passwords = Flag(metadata={"description": "Take the passwords that the directory sends."})
    status = choice((DRAFT, ACTIVE), metadata={"description": "Only an admin of its scope can make it active."})
    version = Text(metadata={"description": "As it was when you looked. The call is refused if it has changed since."})


class Adoption(Input):
    source_id = Reference(
        required=True,
        data_key="directoryId",
        metadata={"description": "Another directory of the same organization, present or deleted, or this one."},
    )


class NewDirectory(DirectoryChanges):
    class Meta:
        exclude = ("version",)

    name = Text(required=True)
    organization_id = Reference(allow_none=True)


class NewDirectoryToken(Input):
    overlap_seconds = whole_number(
        0, 30 * DAY, load_default=DAY, metadata={"description": "How long the earlier tokens go on working."}
    )
