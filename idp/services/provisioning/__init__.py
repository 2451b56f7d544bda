"""Customers' directories, and the users and groups that they push.

It knows nothing of SCIM's syntax, which the `scim` package reads.
"""
