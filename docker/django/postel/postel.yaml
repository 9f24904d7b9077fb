upstream: http://django:8000
admin: 0.0.0.0:9464
watch: true
rules:
  buffer-chunked: repair # Django under WSGI reads a chunked body as empty
