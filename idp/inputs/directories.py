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


class NewDirectory(DirectoryChanges):
    name = Text(required=True)
    organization_id = Reference(allow_none=True)


class NewDirectoryToken(Input):
    overlap_seconds = whole_number(
        0, 30 * DAY, load_default=DAY, metadata={"description": "How long the earlier tokens go on working."}
    )
