"""Permissions, roles, the tree of organizations and resources, and the answers to "may they?" and "why?".

It knows nothing of tokens or sign-ins. The engine that it asks is `idp.access.engine`.
"""
