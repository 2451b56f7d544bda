def _customised(s):
    s.api.put("/email-templates/invitation", subject="Hello", body="{{link}}")
    return "invitation"


PARTS = {
    "template_name": _customised,
    "setup_link_id": lambda s: s.api.post(f"/organizations/{s.organization_id}/setup-links")["id"],
}

CALLS = {
    "PUT /email-templates/<template_name>": lambda s: {"subject": "Join us", "body": "Here: {{link}}"},
    "POST /email-templates/<template_name>/preview": lambda s: {"subject": "A draft"},
    "POST /organizations/<organization_id>/setup-links": lambda s: {"roles": [s.role_id]},
}

UNAUDITED = {"POST /email-templates/<template_name>/preview"}
