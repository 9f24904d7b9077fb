"""A Django site that insists on HTTPS and checks CSRF. The variable PROXY_HEADER turns that setting on."""

import os

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.middleware.csrf import get_token
from django.urls import re_path

settings.configure(
    ALLOWED_HOSTS=["app.test"],
    MIDDLEWARE=["django.middleware.security.SecurityMiddleware", "django.middleware.csrf.CsrfViewMiddleware"],
    ROOT_URLCONF=__name__,
    SECRET_KEY="test",
    SECURE_PROXY_SSL_HEADER=("HTTP_X_FORWARDED_PROTO", "https") if "PROXY_HEADER" in os.environ else None,
    SECURE_SSL_REDIRECT=True,
)
urlpatterns = [re_path("", lambda request: HttpResponse(f"{request.build_absolute_uri()} {get_token(request)}"))]
application = get_wsgi_application()
