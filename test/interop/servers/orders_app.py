"""The same handlers as orders/main.go, in Django with APPEND_SLASH."""

import hmac
import json

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.urls import path

settings.configure(
    ALLOWED_HOSTS=["*"],
    MIDDLEWARE=["django.middleware.common.CommonMiddleware"],
    ROOT_URLCONF=__name__,
    SECRET_KEY="test",
)


def create(request):
    if request.content_type != "application/json":
        return HttpResponse("not labelled as JSON", status=415)
    try:
        order = json.loads(request.body)
        is_valid = order["qty"] >= 1
    except (ValueError, KeyError, TypeError):
        return HttpResponse("not an order", status=400)
    if not is_valid:
        return HttpResponse("no quantity", status=422)
    print("order", order["sku"], order["qty"], json.dumps(order.get("paid", False)), flush=True)
    return HttpResponse(status=201)


def hook(request):
    if request.headers.get("X-Signature") != hmac.new(b"secret", request.body, "sha256").hexdigest():
        return HttpResponse("bad signature", status=400)
    print("hook", flush=True)
    return HttpResponse()


urlpatterns = [path("orders/", create), path("hook", hook)]
application = get_wsgi_application()
