from typing import Any

from idp.api.answers import Answer, flag, moment, text, texts
from idp.api.routing import Listing, Routes, changing, listing
from idp.inputs.email_templates import EmailDraft, EmailText
from idp.services.tenancy import email_templates
from idp.storage.paging import PageRequest
from idp.web.current import reading

routes = Routes("email-templates", "The tenant's own wording for its mails, in plain text with fixed placeholders.")


class EmailTemplate(Answer):
    name = text("wording.name")
    subject = text("wording.subject")
    body = text("wording.body")
    placeholders = texts("wording.placeholders")
    is_default = flag()
    updated_at = moment(null=True)


class EmailPreview(Answer):
    subject = text()
    body = text()


@routes.lists("/email-templates", EmailTemplate)
def list_email_templates(page: PageRequest) -> Listing:
    """List the mails, each with the text that is in use."""
    with reading() as ctx:
        return listing(email_templates.list_templates(ctx, page))


@routes.reads("/email-templates/<template_name>", EmailTemplate)
def get_email_template(template_name: str) -> object:
    """Read a template."""
    with reading() as ctx:
        return email_templates.get(ctx, template_name)


@routes.updates("/email-templates/<template_name>", EmailText, EmailTemplate, "PUT")
def put_email_template(template_name: str, body: dict[str, Any]) -> object:
    """Replace a mail's text."""
    with changing() as ctx:
        return email_templates.put(ctx, template_name, **body)


@routes.deletes("/email-templates/<template_name>")
def delete_email_template(template_name: str) -> None:
    """Go back to the built-in text."""
    with changing() as ctx:
        email_templates.delete(ctx, template_name)


@routes.reads("/email-templates/<template_name>/preview", EmailPreview)
def preview_email_template(template_name: str) -> object:
    """See the mail with sample values."""
    with reading() as ctx:
        return email_templates.preview(ctx, template_name)


@routes.declare("POST", "/email-templates/<template_name>/preview", 200, EmailPreview, body=EmailDraft)
def preview_email_draft(template_name: str, body: dict[str, Any]) -> object:
    """See a draft with sample values. Nothing is saved or sent."""
    with reading() as ctx:
        return email_templates.preview(ctx, template_name, **body)
