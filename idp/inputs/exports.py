"""Which events are wanted, and in which format a download is."""

from idp.inputs.base import Input
from idp.inputs.fields import Moment, Reference, Text, choice

MEDIA_TYPES = {"csv": "text/csv", "jsonl": "application/x-ndjson"}


class ExportQuery(Input):
    format = choice(MEDIA_TYPES, load_default="csv")


class AuditFilters(Input):
    event_type = Text()
    actor_id = Reference()
    target_id = Reference()
    organization_id = Reference()
    since = Moment()
    until = Moment()


class AuditExportQuery(ExportQuery, AuditFilters):
    q = Text(shortest=0)
