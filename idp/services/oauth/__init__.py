"""Clients, and the codes, tokens and keys that they are given. It also turns any credential into a caller.

It knows nothing of how a person signed in beyond what their sign-in records.
"""
