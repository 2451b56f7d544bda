"""For any WSGI server. Run `rolecall worker` beside it, for mail and the other background jobs."""

from idp.app.factory import create_app

app = create_app()
