"""Work on the whole installation: backups, diagnosis and tidying up.

It acts for the operator's commands and for the schedule, never for a request.
"""
