"""A stock Django application. It answers with what it believes of a request's origin."""

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import JsonResponse
from django.urls import path

settings.configure(ALLOWED_HOSTS=["*"], ROOT_URLCONF=__name__, SECRET_KEY="test")


def origin(request):
    return JsonResponse({"scheme": request.scheme, "realIp": request.META.get("HTTP_X_REAL_IP")})


urlpatterns = [path("admin/", origin)]
application = get_wsgi_application()
