"""Prints each request that arrives whole, before it answers."""

import os


def application(environ, start_response):
    body = environ["wsgi.input"].read()
    if len(body) < int(environ.get("CONTENT_LENGTH") or 0):
        start_response("400 Bad Request", [("Content-Length", "0")])
        return []
    os.write(1, f"{environ['REQUEST_METHOD']} {environ['RAW_URI']} {body.hex()}\n".encode("latin1"))
    start_response("200 OK", [("Content-Length", "4")])
    return [] if environ["REQUEST_METHOD"] == "HEAD" else [b"seen"]
