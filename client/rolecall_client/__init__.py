"""Checks Rolecall's access tokens."""
