"""Tenants and their settings, the first operator, and the set-up links that are sent to customers.

No other use case depends on it.
"""
