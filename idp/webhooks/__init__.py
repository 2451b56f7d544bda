"""Webhook endpoints and their deliveries. Knows events by name only."""
