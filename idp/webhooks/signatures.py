"""Secrets and signatures, as Standard Webhooks 1.0 defines them."""

import base64
import secrets
from datetime import datetime, timedelta

import standardwebhooks

from idp.core.vault import Vault
from idp.webhooks.models import Webhook

_OVERLAP = timedelta(days=1)


def renew_secret(vault: Vault, webhook: Webhook, now: datetime) -> str:
    """Gives the webhook a new secret, and returns it. Any that it had signs too, for a day."""
    if webhook.sealed_secret:
        webhook.sealed_previous_secret, webhook.previous_secret_expires_at = webhook.sealed_secret, now + _OVERLAP
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    webhook.sealed_secret = vault.seal(secret.encode(), owner=_owner(webhook))
    return secret


def headers(vault: Vault, webhook: Webhook, message_id: str, body: str, now: datetime) -> dict[str, str]:
    sealed = [webhook.sealed_secret]
    if webhook.sealed_previous_secret and now < (webhook.previous_secret_expires_at or now):
        sealed.append(webhook.sealed_previous_secret)
    signers = (standardwebhooks.Webhook(vault.open(each, owner=_owner(webhook)).decode()) for each in sealed)
    return {
        "Content-Type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(signer.sign(message_id, now, body) for signer in signers),
    }


def _owner(webhook: Webhook) -> str:
    return f"webhook {webhook.id}"
