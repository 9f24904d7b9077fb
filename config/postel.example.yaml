# yaml-language-server: $schema=postel.schema.json
# Only `upstream` is required. Values outside `rules` and `routes` are the defaults.
# Check a file with: postel check FILE

upstream: http://127.0.0.1:8000 # your server: http, https or unix:/path
listen: 127.0.0.1:8080 # where clients connect; 0.0.0.0:8080 accepts other machines
admin: 127.0.0.1:9464 # the page, metrics and probes; or off
watch: false # true reloads when this file or an included one changes

# FIXES. Each is an overlay, which adds its rules to the requests that it matches.
# A rule is `name: mode`, or `name: { mode: ..., options }`. The modes are repair, observe, rescue, reject and off.
routes:
  - path: /orders # and everything below it
    overlay: true
    client: Till <3 # only the versions that have the fault
    rules:
      json-syntax: repair

  - path: /user/{id}/avatar # {id} is any one segment
    overlay: true
    methods: [POST]
    rules:
      literal-plus: { params: [data] } # base64 whose + was not escaped
      charset: { mode: observe, from: gbk } # only count what it would repair

  - path: /order/{id}
    overlay: true
    client: Shop <4
    rules: # edits, for a fault that has no rule of its own
      request-line: { path: "/v2/orders/{id}" }
      request-params: { rename: { product_id: sku }, types: { qty: number } }

  # Without `overlay` it is a route, which may have its own upstream. Each request has one: the longest path wins.
  - path: /log/report
    name: reports # its name in the metrics
    upstream: http://127.0.0.1:9000
    repairedUpstream: http://127.0.0.1:9001 # only repaired requests go here

rules: # for every request
  target-bracket: off # this server reads p[]=1 well as it is

include: [] # files of overlays, such as the one that "postel suggest --write" makes
# scripts: # rules of your own; an overlay turns one on with `rules: { split-tags: repair }`
#   split-tags:
#     body: if (typeof json.tags === 'string') json.tags = json.tags.split(',')
plugins: [] # rules of your own that need imports, such as ./plugins/decimal-comma.mjs

# LOST REQUESTS
# capture: { file: lost.jsonl, maxSize: 10MiB, maxBody: 1MiB } # by itself, gets only refused requests, masked
# keep: true # also writes lost requests there, unmasked, for postel replay; an overlay can set this for one path
rescue: false # true repairs a rejected request and sends it a second time
rescueOn: [400, 405, 406, 411, 415, 422] # rescue assumes that your server has done nothing when it answers with these

# WHAT IS IN FRONT OF POSTEL
edge: false # true states that no HTTP proxy is in front, and turns on the edge rules
trustedProxies: [] # addresses or CIDR ranges whose X-Forwarded-* and PROXY headers are believed
proxyProtocol: false # true requires a PROXY v1 or v2 header on every connection
# scheme: https # if TLS ends in front of Postel, and no header says so
# tls: # or a list of these, chosen by the name that the client asks for
#   cert: cert.pem # paths are relative to this file
#   key: key.pem
#   minVersion: TLSv1 # for old devices, together with the next line
#   ciphers: DEFAULT@SECLEVEL=0
# listeners: # more ports, each with its own tls, proxyProtocol and scheme
#   - listen: 0.0.0.0:8443
#     tls: { cert: cert.pem, key: key.pem }

# THE UPSTREAM
upgrades: [websocket] # the protocols that are tunnelled
# upstreamCa: ca.pem # the CAs that sign an https upstream
# defaultHost: api.example.com # for requests with no Host

# THE LOG AND THE PAGE
logLevel: info
accessLog: false # true writes a line for every request
showValues: false # true shows query values in log lines and on the page
discover: true # look for faults that no rule is turned on for
# state: /var/lib/postel # or redis://host:6379/0; keeps the page's findings over restarts, and shares them
stateKey: default # replicas with the same state and key share their findings

# SIZE AND TIME
workers: 1
limits:
  # memory: 256MiB # for all processes together; without it, the container's limit
  connections: 10000
  requestLine: 32KiB
  head: 64KiB
  fields: 200 # header lines in one request
  bufferedBody: 16MiB # the largest body that a rule can read
  gatheredBody: 1MiB # a body up to this size is read whole before the upstream is called
  bufferedTotal: 256MiB # all bodies in one worker's memory

timeouts:
  head: 30s # for the whole head, however slowly it arrives
  body: 60s # for a body that makes no progress, in either direction
  idle: 75s # for a client's connection between requests
  connect: 5s
  response: 60s # until the upstream starts its answer
  upstreamIdle: 1s # keep it under the upstream's keep-alive time, which is 2 s in gunicorn
  drain: 25s # for requests in flight after SIGTERM
