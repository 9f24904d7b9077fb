# A Go and a Django service, each behind its own Postel. Only the sidecars publish ports.
#
#   docker compose -f docker/compose.yaml up --build
#   curl --request-target '/log/report?channel=Google Play' http://127.0.0.1:8081    # Go
#   curl --request-target '/log/report?channel=Google Play' http://127.0.0.1:8082    # Django
#
# Their pages are at http://127.0.0.1:9461 and http://127.0.0.1:9462.

x-postel: &postel
  build: ..
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  # Longer than timeouts.drain. Through depends_on, Postel stops before its application does.
  stop_grace_period: 30s

services:
  go:
    build: go

  go-postel:
    <<: *postel
    depends_on: [go]
    environment:
      POSTEL_UPSTREAM: http://go:8000
      POSTEL_ADMIN: 0.0.0.0:9464
    ports: ["8081:8080", "127.0.0.1:9461:9464"]

  django:
    build: django

  django-postel:
    <<: *postel
    depends_on: [django]
    environment:
      POSTEL_CONFIG: /etc/postel/postel.yaml
    # The folder, because a mounted file keeps its old content after an editor replaces it.
    volumes: ["./django/postel:/etc/postel:ro"]
    ports: ["8082:8080", "127.0.0.1:9462:9464"]
