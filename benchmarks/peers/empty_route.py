"""The least that Flask can do for a request."""

from flask import Flask

app = Flask(__name__)


@app.get("/")
def empty():
    return "ok"
