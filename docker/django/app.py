"""Answers with the query and the form as Django read them."""

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import JsonResponse
from django.urls import re_path

settings.configure(ALLOWED_HOSTS=["*"], ROOT_URLCONF=__name__, SECRET_KEY="example")
urlpatterns = [re_path("", lambda request: JsonResponse({**request.GET, **request.POST}))]
application = get_wsgi_application()
