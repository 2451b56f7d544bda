from idp.services import directory_logs

CHORES = (directory_logs.trim,)
