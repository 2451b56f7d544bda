"""Users, groups and service accounts as admins manage them, with their memberships, invitations and keys.

It knows nothing of how anyone signs in.
"""
