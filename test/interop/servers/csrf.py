"""A stock Django application with its CSRF check, which rejects a POST with no cookie before reading its body."""

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.urls import re_path

settings.configure(
    ALLOWED_HOSTS=["*"],
    MIDDLEWARE=["django.middleware.csrf.CsrfViewMiddleware"],
    ROOT_URLCONF=__name__,
    SECRET_KEY="test",
)

urlpatterns = [re_path("", lambda request: HttpResponse("accepted"))]
application = get_wsgi_application()
