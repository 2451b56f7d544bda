"""A file may repeat a built-in permission or role, as a catalog does, but never change one."""

from functools import cache
from importlib.resources import files
from typing import Any

from idp.access import catalog
from idp.access.models import PermissionRow, Role
from idp.core.text import camel_case
from idp.manifests import document
from idp.manifests.document import Entry
from idp.manifests.run import Run, differing


def check_unchanged(run: Run, entry: Entry, row: PermissionRow | Role) -> None:
    changed = differing(row, entry.without("organization_id"))
    # Where two catalogs have one thing, the tenant's is a blend of both, and so can differ from either.
    if not changed or entry.values in _definitions(run.ctx.tenant.catalog or catalog.IDENTITY):
        return
    label = row.key if isinstance(row, Role) else row.name
    name = min(changed)
    field = "class" if name == "permission_class" else camel_case(name)
    if not any(entry.values in _definitions(each) for each in catalog.CHOICES):
        raise entry.refusal(f"'{label}' is built in, and can't be changed.", field)
    run.warnings.append(entry.problem(f"'{label}' is built in here, and stays as it is.", field))


@cache
def _definitions(name: str) -> list[dict[str, Any]]:
    found = document.read(files("idp.access").joinpath(f"catalogs/{name}.yaml").read_bytes())
    return [entry.values for entry in (*found.permissions, *found.roles)]
