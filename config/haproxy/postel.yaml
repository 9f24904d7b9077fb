# Postel beside the haproxy.cfg in this folder.
listen: 127.0.0.1:8080
proxyProtocol: true # its header gives the client's address, and says whether the client used TLS
trustedProxies: [127.0.0.1]
upstream: http://127.0.0.1:8090 # back to HAProxy, for its access rules
defaultHost: www.example.com # your site, for requests with no Host
