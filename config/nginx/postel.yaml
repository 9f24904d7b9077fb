# Postel beside the nginx.conf in this folder.
listeners:
  - listen: 127.0.0.1:8080
    proxyProtocol: true
  - listen: 127.0.0.1:8081
    proxyProtocol: true
    scheme: https # nginx has ended TLS, and its PROXY header cannot say so
trustedProxies: [127.0.0.1]
upstream: http://127.0.0.1:8090 # back to nginx, for its access rules
defaultHost: www.example.com # your site, for requests with no Host
