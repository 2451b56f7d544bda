"""A tenant's own wording for its mails. A template is checked when it is saved, so sending can't fail on it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from idp.access.permissions import Can
from idp.core.errors import Invalid, NotFound, did_you_mean
from idp.events.audit import Party
from idp.events.types import Event
from idp.services.kernel.context import Change, Context
from idp.services.rules import emails
from idp.services.rules.emails import BUILT_IN, PLACEHOLDER, Wording
from idp.storage.paging import Page, PageRequest, paginate_list
from idp.tenants.templates import EmailTemplate

_LINK = "{{link}}"
#: What a mail program could take for the start of a URL. A placeholder may stand for anything.
_URL_LIKE = re.compile(r"://|\w\.\w|\}\}")
#: What a mail program could take for one address: it may read past a no-break space, and past any space after a "<".
_RUN = re.compile(r"(?:<[^<>]*|[^ \t\r\n<])+")
_SAMPLES = {
    "appointer": "provider@example.com",
    "admin": "someone@example.com",
    "organization": "Sample Customer",
    "scope": "Sample Customer",
    "inviter": "admin@example.com",
    "approver": "admin@example.com",
    "requester": "someone@example.com",
    "role": "Billing reader",
    "duration": "for 7 days",
    "reason": "A sample reason.",
    "review": "Quarterly review",
}


@dataclass(frozen=True)
class TemplateView:
    wording: Wording
    #: None while the built-in text is in use.
    updated_at: datetime | None

    @property
    def is_default(self) -> bool:
        return self.updated_at is None


def list_templates(ctx: Context, page: PageRequest) -> Page[TemplateView]:
    views = [get(ctx, name) for name in BUILT_IN]
    return paginate_list(views, page, lambda view: view.wording.name, lambda view: view.wording.name)


def get(ctx: Context, name: str, permission: str = Can.READ_EMAIL_TEMPLATES) -> TemplateView:
    ctx.authority.require(permission, ctx.authority.root)
    if name not in BUILT_IN:
        raise NotFound(f"There is no such mail template. There are: {', '.join(sorted(BUILT_IN))}.")
    if own := ctx.uow.find(EmailTemplate, EmailTemplate.name == name):
        return TemplateView(Wording(name, own.subject, own.body), own.updated_at)
    return TemplateView(BUILT_IN[name], None)


def put(ctx: Change, name: str, *, subject: str, body: str) -> TemplateView:
    before = get(ctx, name, Can.WRITE_EMAIL_TEMPLATES).wording
    after = _checked(Wording(name, subject, body))
    ctx.uow.delete(EmailTemplate, EmailTemplate.name == name)
    ctx.uow.add(EmailTemplate(name=name, subject=after.subject, body=after.body))
    ctx.record(Event.EMAIL_TEMPLATE_UPDATED, _party(name), before=_details(before), after=_details(after))
    return TemplateView(after, ctx.now)


def delete(ctx: Change, name: str) -> None:
    """Brings the built-in text back."""
    before = get(ctx, name, Can.WRITE_EMAIL_TEMPLATES).wording
    if ctx.uow.delete(EmailTemplate, EmailTemplate.name == name):
        ctx.record(Event.EMAIL_TEMPLATE_DELETED, _party(name), before=_details(before))


def preview(ctx: Context, name: str, **draft: str) -> Wording:
    """The template, or a draft of its `subject` and `body`, filled with sample values."""
    wording, soon = _checked(replace(get(ctx, name).wording, **draft)), ctx.now + timedelta(days=7)
    link = f"{ctx.issuer}/sample-link"
    return emails.fill(ctx, wording, "someone@example.com", link=link, expires=soon, due=soon, **_SAMPLES)


def _checked(wording: Wording) -> Wording:
    errors = {
        "subject": list(_unknown(wording.subject, [name for name in wording.placeholders if name != "link"])),
        "body": [*_unknown(wording.body, wording.placeholders), *_about_link(wording.body)],
    }
    if any(errors.values()):
        raise Invalid.of_fields({field: messages[:5] for field, messages in errors.items() if messages})
    return replace(wording, body=re.sub(r"\r\n?", "\n", wording.body))


def _unknown(text: str, known: list[str]) -> Iterator[str]:
    choices = f" Use any of: {', '.join(known)}."
    for name in dict.fromkeys(PLACEHOLDER.findall(text)):
        if name not in known:
            yield f"'{name[:40]}' is not a placeholder here.{did_you_mean(name[:40], known) or choices}"
    if "{{" in PLACEHOLDER.sub(" ", text):
        yield "Between {{ and }} there can only be the name of a placeholder." + choices


def _about_link(body: str) -> Iterator[str]:
    """A link can sign someone in, so it must not become part of a URL that leads elsewhere."""
    words = [word for word in _RUN.findall(PLACEHOLDER.sub(r"{{\1}}", body)) if _LINK in word]
    if not words:
        yield f"Put {_LINK} in the text, or nobody can act on the mail."
    if any(_URL_LIKE.search(word.rpartition(_LINK)[0]) for word in words):
        yield f"{_LINK} is a whole address, and can't be part of another. Put a space before it."


def _party(name: str) -> Party:
    return Party("email_template", None, name)


def _details(wording: Wording) -> dict[str, str]:
    return {"subject": wording.subject, "body": wording.body}
