"""Set-up links, and what the portal's forms send."""

from idp.inputs.base import Input
from idp.inputs.fields import Moment, Reference, Text, many


class NewSetupLink(Input):
    name = Text(metadata={"description": "Who it is for. The audit log shows it."})
    roles = many(Reference(), most=50, metadata={"description": "The roles, by id or key, that groups may be given."})
    expires_at = Moment(allow_none=True, metadata={"description": "In 7 days if left out, and in 30 at the latest."})


class GroupMapping(Input):
    group_id = Reference(required=True)
    role_id = Reference(required=True)
