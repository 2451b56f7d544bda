from typing import Any

from marshmallow import fields

from idp.api.answers import Answer, Extended, flag, moment, number, text, texts
from idp.api.routing import Listing, ListQuery, Routes, changing, listing
from idp.inputs.fields import Text, choice
from idp.inputs.webhooks import NewWebhook, WebhookChanges
from idp.services.governance import webhooks
from idp.storage.paging import PageRequest
from idp.web.current import reading
from idp.webhooks.deliveries import STATUSES

routes = Routes("webhooks", "Audit events, sent to your servers with Standard Webhooks signatures.")


class Webhook(Answer):
    id = text()
    organization_id = text(null=True)
    url = text()
    description = text()
    event_types = texts()
    active = flag()
    created_at = moment()
    updated_at = moment()


class WebhookWithSecret(Webhook):
    secret = text(metadata={"description": "Shown only this once."})


class WebhookDelivery(Answer):
    id = text(metadata={"description": "Sent as `webhook-id`, the same in every attempt."})
    webhook_id = text()
    event_id = text()
    event_type = text()
    status = text(metadata={"description": "pending, succeeded or failed"})
    attempts = number()
    response_status = fields.Integer(allow_none=True)
    error = text(null=True)
    last_attempt_at = moment(null=True)
    next_attempt_at = moment(null=True)
    created_at = moment()


class DeliveryQuery(ListQuery):
    status = choice(STATUSES)
    event_type = Text()


@routes.lists("/webhooks", Webhook)
def list_webhooks(page: PageRequest) -> Listing:
    """List webhooks."""
    with reading() as ctx:
        return listing(webhooks.list_webhooks(ctx, page))


@routes.creates("/webhooks", NewWebhook, WebhookWithSecret)
def create_webhook(body: dict[str, Any]) -> object:
    """Make a webhook. This takes `audit:read` too."""
    with changing() as ctx:
        webhook, secret = webhooks.create(ctx, **body)
        return Extended(webhook, secret=secret)


@routes.reads("/webhooks/<webhook_id>", Webhook)
def get_webhook(webhook_id: str) -> object:
    """Read a webhook."""
    with reading() as ctx:
        return webhooks.get(ctx, webhook_id)


@routes.updates("/webhooks/<webhook_id>", WebhookChanges, Webhook)
def update_webhook(webhook_id: str, body: dict[str, Any]) -> object:
    """Change a webhook, or turn it off."""
    with changing() as ctx:
        return webhooks.update(ctx, webhook_id, **body)


@routes.deletes("/webhooks/<webhook_id>")
def delete_webhook(webhook_id: str) -> None:
    """Delete a webhook, with its delivery log and whatever is waiting for it."""
    with changing() as ctx:
        webhooks.delete(ctx, webhook_id)


@routes.acts("/webhooks/<webhook_id>/rotate-secret", WebhookWithSecret)
def rotate_webhook_secret(webhook_id: str) -> object:
    """Make a new secret. The one before it signs too, for a day."""
    with changing() as ctx:
        webhook, secret = webhooks.rotate_secret(ctx, webhook_id)
        return Extended(webhook, secret=secret)


@routes.acts("/webhooks/<webhook_id>/test", WebhookDelivery)
def test_webhook(webhook_id: str) -> object:
    """Send a `webhook.tested` event."""
    with changing() as ctx:
        return webhooks.send_test(ctx, webhook_id)


@routes.lists("/webhooks/<webhook_id>/deliveries", WebhookDelivery, DeliveryQuery)
def list_webhook_deliveries(webhook_id: str, page: PageRequest, **filters: Any) -> Listing:
    """List the last 30 days' deliveries, newest first."""
    with reading() as ctx:
        return listing(webhooks.list_deliveries(ctx, webhook_id, page, **filters))


@routes.reads("/webhooks/<webhook_id>/deliveries/<delivery_id>", WebhookDelivery)
def get_webhook_delivery(webhook_id: str, delivery_id: str) -> object:
    """Read a delivery."""
    with reading() as ctx:
        return webhooks.get_delivery(ctx, webhook_id, delivery_id)


@routes.acts("/webhooks/<webhook_id>/deliveries/<delivery_id>/retry", WebhookDelivery)
def retry_webhook_delivery(webhook_id: str, delivery_id: str) -> object:
    """Send a delivery again now, whatever came of it before."""
    with changing() as ctx:
        return webhooks.retry(ctx, webhook_id, delivery_id)
