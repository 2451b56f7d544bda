from idp.services.provisioning import directory_logs

CHORES = (directory_logs.trim,)
