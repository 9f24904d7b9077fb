"""A stock Django application. It answers with the values that a view reads."""

import sys

from django.conf import settings
from django.core.management import execute_from_command_line
from django.core.wsgi import get_wsgi_application
from django.http import JsonResponse
from django.urls import re_path

settings.configure(ALLOWED_HOSTS=["*"], ROOT_URLCONF=__name__, SECRET_KEY="test")


def values(request):
    is_form = request.content_type in ("application/x-www-form-urlencoded", "multipart/form-data")
    return JsonResponse(
        {
            "path": request.path,
            "query": dict(request.GET.lists()),
            "form": dict(request.POST.lists()),
            "file": request.FILES["file"].read().hex() if request.FILES else "",
            "unread": "" if is_form else request.body.hex(),
            "device": request.headers.get("X-Device", ""),
        }
    )


urlpatterns = [re_path("", values)]
application = get_wsgi_application()

if __name__ == "__main__":
    execute_from_command_line(sys.argv)
