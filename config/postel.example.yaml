# yaml-language-server: $schema=postel.schema.json
# Only `upstream` is required. Values outside `rules` and `routes` are the defaults.
# Check a file with: postel check FILE

upstream: http://127.0.0.1:8000 # http, https or unix:/path
listen: 127.0.0.1:8080 # 0.0.0.0:8080 to accept other machines; or a list
admin: 127.0.0.1:9464 # metrics, probes and the page; or off

edge: false # true states that no HTTP proxy is in front, and repairs the edge rules too
rescue: false # true sends a rejected request once more, with its faults mended
rescueOn: [400, 405, 406, 411, 415, 422] # the application must have done nothing before it answers so
workers: 1
watch: false # true reloads when this file or an included one changes

trustedProxies: [] # addresses or CIDR ranges whose X-Forwarded-* and PROXY headers are believed
proxyProtocol: false # true requires a PROXY v1 or v2 header from every peer

# tls: # or a list of these, chosen by the client's server name
#   cert: cert.pem # paths are relative to this file
#   key: key.pem
#   minVersion: TLSv1 # for old devices, together with the next line
#   ciphers: DEFAULT@SECLEVEL=0
# scheme: https # where TLS ends in front, and nothing else says so
# listeners: # more ports, each with its own tls, proxyProtocol and scheme
#   - listen: 0.0.0.0:8443
#     tls: { cert: cert.pem, key: key.pem }
upgrades: [websocket] # the protocols that are tunnelled
# upstreamCa: ca.pem # the CAs that sign an https upstream
# defaultHost: api.example.com # for requests with no Host

logLevel: info
showValues: false # true puts query values into log lines and the page
discover: true # look for faults that no rule is turned on for
# state: /var/lib/postel # or redis://host:6379/0; keeps findings across restarts and replicas
stateKey: default # the instances with the same key are one fleet
accessLog: false # true writes a line for every request
# capture: { file: lost.jsonl, maxSize: 10MiB, maxBody: 1MiB } # refused requests, masked, for postel explain
# keep: true # lost requests go there too, unmasked, for postel replay; a route can set this as well

limits:
  requestLine: 32KiB
  head: 64KiB
  fields: 200
  gatheredBody: 1MiB # a body up to this is read whole before the upstream is called
  bufferedBody: 16MiB # one body held for a rule; past it 413
  bufferedTotal: 256MiB # all bodies in memory
  connections: 10000
  # memory: 256MiB # for all processes together; without it, the container's limit

timeouts:
  head: 30s # for the whole head, however it trickles
  body: 60s # without progress, either way
  idle: 75s
  connect: 5s
  response: 60s # until the upstream's head
  upstreamIdle: 1s # under gunicorn's 2 s keep-alive
  drain: 25s

# A rule is `name: mode`, or `name: { mode: ..., options }`. The modes are repair, rescue, reject, observe and off.
rules:
  target-bracket: off # this server reads p[]=1 well as it is

plugins: [] # files with rules of your own, such as ./plugins/decimal-comma.mjs

# Of the routes that hold, the one with the longest path wins. Its rules are laid over the ones above.
routes:
  - path: /user/upload
    name: upload # the metric label; the path if absent
    methods: [POST]
    rules:
      literal-plus: { params: [data] } # base64 whose + was not escaped

  - path: /user/{id}/avatar # {id} is any one segment
    client: MyApp <3.2 # only the versions that have the fault
    rules:
      double-encoding: { params: [name] }

  - path: /search
    rules:
      charset: { mode: observe, from: gbk } # count it first, and change nothing

  - path: /order/{id}
    rules: # edits, for a fault that has no name
      request-line: { path: "/v2/orders/{id}" }
      request-headers: { default: { Accept: application/json } }
      request-params: { rename: { product_id: sku }, types: { qty: number } }
      answer-headers: { case: title }

  - path: /log/report
    upstream: http://127.0.0.1:9000
    repairedUpstream: http://127.0.0.1:9001 # only repaired requests go here

  - path: /orders
    overlay: true # never chosen; it adds its rules to the route that is
    exact: true # not /orders/7
    label: Shop/3.4.0 # exactly as the page shows it
    rules:
      json-syntax: observe

include: [] # files that hold only overlays, such as the one that "postel suggest --write" makes
