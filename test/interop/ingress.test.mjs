// The sidecar's shipped config behind a real nginx, which sets the fields that an Ingress controller does.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { postel } from '../support/postel.mjs'
import { needs, ROOT, which } from '../support/processes.mjs'
import { configured, nginxCommand, nginxConfig } from '../support/servers.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, Client, FORM, framed, get, JSON_TYPE, post } from '../support/wire.mjs'

const [CLIENT, CONTROLLER] = ['127.0.0.9', '127.244.0.5']
const { data } = parse(readFileSync(join(ROOT, 'docker/sidecar/config.yaml'), 'utf8'))
// The pods' range is moved onto loopback.
const { trustedProxies, limits } = parse(data['postel.yaml'].replace('[10.244.', '[127.244.'))

const ingress = (port) => (address, folder) =>
  nginxConfig(
    folder,
    `access_log off;
    upstream pod { server 127.0.0.1:${port}; keepalive 8; }
    server {
      listen ${address};
      location / {
        proxy_pass http://pod;
        proxy_bind ${CONTROLLER};
        proxy_http_version 1.1;
        proxy_set_header Connection "";
        proxy_set_header Host $http_host;
        proxy_set_header X-Real-IP $remote_addr;
        proxy_set_header X-Forwarded-For $remote_addr;
        proxy_set_header X-Forwarded-Proto https;
      }
    }`,
  )

t.test('behind an Ingress', needs({ nginx: which('nginx') }), async (t) => {
  const application = await recorder(t)
  const rules = { 'json-syntax': 'repair', 'form-bare-percent': 'repair' }
  const proxy = await postel(t, application, { trustedProxies, limits, rules })
  const { port } = await configured(t, ingress(proxy.port), nginxCommand)
  const send = async (bytes, to = port) => {
    const { status } = await ask(new Client(to, { localAddress: CLIENT }).socket, bytes)
    return status === 200 ? application.seen.pop() : status
  }
  const origin = async (to) => {
    const { headers } = await send(get('/', 'X-Forwarded-For: 192.0.2.1', 'X-Real-IP: 192.0.2.1'), to)
    return ['x-forwarded-for', 'x-real-ip', 'x-forwarded-proto'].map((name) => headers[name])
  }
  t.strictSame(await origin(), [`${CLIENT}, ${CONTROLLER}`, CLIENT, 'https'], "the client's address and scheme arrive")
  t.strictSame(await origin(proxy.port), [CLIENT, undefined, 'http'], 'a peer outside the range is not believed')

  for (const [rule, request] of Object.entries({
    'target-unsafe': get('/?a={b|c}'),
    'target-non-ascii': get('/?a=\xc3\xa9'),
    'target-bare-percent': get('/?a=50%'),
    'content-type-syntax': post('/', '{}', 'Content-Type: application/json;;charset=utf-8,'),
    'json-syntax': post('/', '{"a":1,}', JSON_TYPE),
    'form-bare-percent': post('/', 'a=50%', FORM),
  })) {
    t.equal((await send(request)).headers['postel-repairs'], rule, `${rule} gets that far`)
  }

  const before = await proxy.metric('postel_requests_total')
  for (const [fault, request] of Object.entries({
    'a space in the target': get('/?a=b c'),
    'a bare % in the path': get('/50%'),
    'a space before a colon': get('/', 'Accept : */*'),
    'no Host': 'GET / HTTP/1.1\r\n\r\n',
    'two lengths': framed('/', ['Content-Length: 1', 'Content-Length: 1'], 'a'),
  })) {
    t.equal(await send(request), 400, `nginx refuses ${fault}`)
  }
  t.equal(await proxy.metric('postel_requests_total'), before, 'and Postel sees none of them')
  t.equal((await send(framed('/', ['Content-Length: 2'], 'abc'))).body, 'ab', 'nginx cuts a body at a short length')

  proxy.reload({ limits })
  t.strictSame(await origin(), [CONTROLLER, undefined, 'http'], 'without trustedProxies all come from the controller')
})
