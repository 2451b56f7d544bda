"""Connections to customers' identity providers, verified domains, and the sign-ins that come through them.

It knows neither SAML nor OpenID Connect: their adapters hand it a checked identity.
"""
