"""Tenants, their settings, their change number and their signing keys. Knows nothing of who is in them."""
