"""A stock Django application with APPEND_SLASH. It answers with all that a view reads of a request."""

import base64
import contextlib
import json

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import JsonResponse
from django.urls import re_path

settings.configure(
    ALLOWED_HOSTS=["*"],
    MIDDLEWARE=["django.middleware.common.CommonMiddleware"],
    ROOT_URLCONF=__name__,
    SECRET_KEY="test",
)


def refuse(constant):
    raise ValueError(constant)


def describe(request):
    seen = {"path": request.path, "host": request.get_host(), "query": dict(request.GET.lists())}
    if request.content_type == "application/json":
        with contextlib.suppress(ValueError):
            seen["json"] = json.loads(request.body, parse_constant=refuse)
    seen["form"] = dict(request.POST.lists())
    seen["files"] = {file.name: file.read().decode() for file in request.FILES.values()}
    with contextlib.suppress(ValueError):
        seen["login"] = base64.b64decode(request.headers.get("Authorization", "").removeprefix("Basic ")).decode()
    lacks_json = request.path.startswith("/json") and "json" not in seen
    lacks_form = request.path.startswith("/form") and not request.POST
    return JsonResponse(seen, status=400 if lacks_json or lacks_form else 200)


urlpatterns = [re_path("^orders/$", describe), re_path("^(?!orders|.*//)", describe)]
application = get_wsgi_application()
