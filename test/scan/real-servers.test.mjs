// Each server gets the same requests, and its own log of them is scanned.
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { reportLines } from '../../dist/cli/scan/report.js'
import { needs, pythonWith, scratch, which } from '../support/processes.mjs'
import { configured, gunicorn, nginxCommand, nginxConfig } from '../support/servers.mjs'
import { bytesOf, Client, eventually, get, LOOPBACK } from '../support/wire.mjs'
import { combined as combinedLine, doubtsOf, faultsOf, formatsOf, gapsOf, scan } from './support.mjs'

const from = (target) => get(target, 'User-Agent: app/2.1 (x|"y")', 'Connection: close')
const SENT = [
  from('/log/report?channel=Google Play'),
  '\x16\x03\x01\x02\x01 hello\r\n\r\n',
  from(bytesOf('/hi?p=开发')),
  from('/x?d={"a":"\\temp"}'),
  from('/my%20files/%E5%BC%80?last=1'),
]
const PARSED = { 'target-non-ascii': 1, 'target-unsafe': 1 }
const ALL = { ...PARSED, 'target-space': 1, 'bad-method': 1 }

async function sendAll(port, requests = SENT) {
  for (const request of requests) {
    const client = new Client(port)
    client.send(request)
    await eventually(() => client.ended)
    client.socket.destroy()
  }
}

/** A server may log a request after it has answered. */
const logOf = (folder, name, lines, pattern = /\n/g) =>
  eventually(() => {
    const text = existsSync(join(folder, name)) ? readFileSync(join(folder, name), 'latin1') : ''
    return (text.match(pattern) ?? []).length >= lines && text
  }, `${lines} lines in ${name}`)

function check(t, report, format, faults, more = {}) {
  const wanted = { formats: [format], faults, clean: 1, unlogged: 0, unreadable: 0, ...more }
  const { clean, unlogged, unreadable } = report
  t.strictSame({ formats: formatsOf(report), faults: faultsOf(report), clean, unlogged, unreadable }, wanted)
}
const namesClient = (t, report, count = 2) =>
  t.match(
    report.clients.find(({ client }) => client === 'app/2.1'),
    { count },
  )

t.test('nginx', needs({ nginx: which('nginx') }), async (t) => {
  const asJson = `'{"time":"$time_iso8601","request":"$request","status":$status,"http_user_agent":"$http_user_agent"}'`
  const whole = {
    combined: ['common'],
    unescaped: ['common', `escape=none '$remote_addr - - [$time_local] "$request" $status 0 "-" "$http_user_agent"'`],
    tabs: ['columns', `'$time_iso8601\\t$remote_addr\\t$request\\t$status\\t$body_bytes_sent\\t$http_user_agent'`],
    statusFirst: ['columns', `'$status "$request" $body_bytes_sent "$http_user_agent"'`],
    json: ['json', `escape=json ${asJson}`],
    looseJson: ['json', asJson],
    pairs: ['key-value', `'time="$time_local" request="$request" status=$status ua="$http_user_agent"'`],
  }
  const inParts = {
    raw: ['json', `escape=json '{"method":"$request_method","request_uri":"$request_uri","status":$status}'`],
    decoded: [
      'json',
      `escape=json '{"method":"$request_method","uri":"$uri","request_query":"$args","status":$status}'`,
    ],
    decodedPairs: ['key-value', `'method=$request_method uri_path="$uri" uri_query="$args" status=$status'`],
  }
  const logs = (folder) =>
    Object.entries({ ...whole, ...inParts }).map(
      ([name, [, format]]) => `${format ? `log_format ${name} ${format};` : ''} access_log ${folder}/${name} ${name};`,
    )
  const config = (address, folder) =>
    nginxConfig(
      folder,
      `${logs(folder).join('\n')} error_log ${folder}/error info; server { listen ${address}; return 200; }`,
    )
  const { port, folder } = await configured(t, config, nginxCommand)
  await sendAll(port)

  for (const [name, [format]] of Object.entries(whole)) {
    await t.test(name, async (t) => {
      const report = scan(await logOf(folder, name, 5))
      check(t, report, format, ALL)
      t.strictSame(report.statuses['target-space'], { 400: 1 })
      t.notMatch(gapsOf(report), 'gunicorn', 'this server has shown that it logs what it cannot parse')
      namesClient(t, report)
    })
  }
  for (const [name, [format]] of Object.entries(inParts)) {
    await t.test(name, async (t) => {
      const report = scan(await logOf(folder, name, 5))
      check(t, report, format, PARSED, { unlogged: 2 })
      t.match(report.formats, [{ unlogged: { 400: 2 }, advice: /\$request/ }])
      t.strictSame(doubtsOf(report), name === 'raw' ? {} : { 'decoded-path': 1 })
    })
  }

  const [errors, access] = [await logOf(folder, 'error', 2), await logOf(folder, 'combined', 5)]
  check(t, scan(errors), 'nginx-error', { 'target-space': 1, 'bad-method': 1 }, { clean: 0 })
  for (const both of [errors + access, access + errors]) t.strictSame(faultsOf(scan(both)), ALL, 'both logs count once')

  await sendAll(port, [from(`/long?a b${'c'.repeat(3000)}`), from('/gbk?p=\xC4\xE3\xBA\xC3')])
  const longer = scan((await logOf(folder, 'combined', 7)).slice(access.length))
  t.strictSame(faultsOf(longer), { 'target-space': 1, 'target-non-ascii': 1 }, 'a cut line does not lack its version')
})

const MODULES = '/usr/lib/apache2/modules'

t.test('Apache', needs({ 'apache2-bin': existsSync(MODULES) && which('apache2') }), async (t) => {
  const format = (text) => `"${text.replaceAll('"', '\\"')}"`
  const config = (address, folder) => `
    ServerName app.test
    Listen ${address}
    PidFile ${folder}/pid
    LoadModule mpm_event_module ${MODULES}/mod_mpm_event.so
    LoadModule authz_core_module ${MODULES}/mod_authz_core.so
    DocumentRoot ${folder}
    ErrorLog ${folder}/error
    CustomLog ${folder}/combined ${format('%v:%p %h %l %u %t "%r" %>s %O "%{Referer}i" "%{User-Agent}i"')}
    CustomLog ${folder}/json ${format('{"request":"%r","status":%>s}')}
    CustomLog ${folder}/parts ${format('{"method":"%m","request":"%U","query":"%q","protocol":"%H","status":%>s}')}\n`
  const { port, folder } = await configured(t, config, (file) => [which('apache2'), '-X', '-f', file])
  await sendAll(port)

  const combined = await logOf(folder, 'combined', 5)
  t.match(combined, '"GET /log/report?channel=Google Play" 400', 'it cuts the line')
  const report = scan(combined)
  check(t, report, 'common', ALL)
  t.strictSame(doubtsOf(report), { 'third-word': 1 })
  namesClient(t, report)
  check(t, scan(await logOf(folder, 'json', 5)), 'json', ALL)
  const parts = scan(await logOf(folder, 'parts', 5))
  t.strictSame(faultsOf(parts), PARSED)
  t.has(parts, { clean: 2, cleanWith400: 1 }, '%U and %q end at the space, and the report says what got 400')
})

for (const option of ['httplog', 'httplog clf']) {
  t.test(`HAProxy with option ${option}`, needs({ haproxy: which('haproxy') }), async (t) => {
    const config = (address) => `
      global
        maxconn 100
      listen front
        mode http
        log stdout ${option === 'httplog' ? '' : 'len 4096'} local0
        option ${option}
        timeout client 30s
        bind ${address}
        capture request header Host len 40
        capture request header User-Agent len 64
        http-request return status 200\n`
    const haproxy = await configured(t, config, (file) => [which('haproxy'), '-db', '-f', file])
    await sendAll(haproxy.port, [...SENT, from(`/long?${'a'.repeat(2000)}`)])
    const lines = []
    await eventually(() => lines.push(...haproxy.takeLines()) && lines.some((line) => line.includes('/long')))
    const report = scan(lines)
    t.strictSame([formatsOf(report), faultsOf(report)], [['haproxy'], { 'target-unsafe': 1 }])
    t.has(report, { clean: 2, unlogged: 3, formats: [{ unlogged: { 400: 3 } }] })
    t.match(report.formats[0].advice, 'show errors')
    t.strictSame(doubtsOf(report), { truncated: 1 })
    t.match(report.unreadableLines, { length: 1, 0: { reason: 'no-request' } }, 'the wait for its port sent nothing')
    namesClient(t, report, 1)
  })
}

t.test('HAProxy in TCP mode', needs({ haproxy: which('haproxy') }), async (t) => {
  const config = (address) => `
    global
      maxconn 100
    frontend front
      mode tcp
      log stdout local0
      option httplog
      timeout client 30s
      bind ${address}
      tcp-request inspect-delay 5s
      tcp-request content accept if HTTP
      default_backend app
    backend app
      mode http
      http-request return status 200\n`
  const haproxy = await configured(t, config, (file) => [which('haproxy'), '-db', '-f', file])
  await sendAll(haproxy.port, [from('/a'), from('/b'), from('/c')])
  const lines = []
  await eventually(() => lines.push(...haproxy.takeLines()) >= 3)
  const shipped = JSON.stringify({ level: 'info', message: lines[2] })
  const report = scan([lines[0], lines[1], shipped, combinedLine('GET / HTTP/1.1')])
  t.match(report, { requests: 1, unreadable: 3, unreadableLines: [{ reason: 'tcp-line', count: 3 }] })
  t.match(reportLines(report).join('\n'), /clean +1 +25\.00%.*logged as TCP +3 +75\.00%.*in TCP mode/s)
})

for (const encoder of ['json', 'console']) {
  t.test(`Caddy with the ${encoder} format`, needs({ caddy: which('caddy') }), async (t) => {
    const config = (address, folder) => `{
        admin off
        auto_https off
      }
      http://:${address.split(':')[1]} {
        bind ${LOOPBACK}
        log {
          output file ${folder}/access
          format ${encoder}
        }
        respond 200
      }\n`
    const homes = (folder) => ['HOME', 'XDG_DATA_HOME', 'XDG_CONFIG_HOME'].map((name) => `${name}=${folder}`)
    const command = (file, folder) => [
      'env',
      ...homes(folder),
      which('caddy'),
      'run',
      '--adapter',
      'caddyfile',
      '--config',
      file,
    ]
    const { port, folder } = await configured(t, config, command)
    await sendAll(port)
    const report = scan(await logOf(folder, 'access', 3))
    check(t, report, 'caddy', PARSED)
    t.match(gapsOf(report), /Caddy does not log a request that it cannot parse.*put Postel before it/)
    namesClient(t, report)
  })
}

t.test('gunicorn', needs({ gunicorn: pythonWith('gunicorn') }), async (t) => {
  const folder = scratch(t)
  const logs = ['--access-logfile', join(folder, 'access'), '--error-logfile', join(folder, 'error')]
  const { port } = await gunicorn(t, pythonWith('gunicorn'), 'witness', ...logs, '--log-level', 'debug')
  await sendAll(port)

  const access = scan(await logOf(folder, 'access', 3))
  check(t, access, 'common', PARSED)
  t.match(gapsOf(access), /gunicorn.* cannot show a space in a target.* error log/)
  const errors = scan(await logOf(folder, 'error', 2, /Invalid request/g))
  t.strictSame([formatsOf(errors), faultsOf(errors)], [['gunicorn-error'], { 'target-space': 1, 'bad-method': 1 }])
  t.has(errors, { requests: 2, paths: [{ path: '-', count: 2 }] })
})

const UWSGI = {
  'uwsgi-core': which('uwsgi'),
  'uwsgi-plugin-python3': existsSync('/usr/lib/uwsgi/plugins/python3_plugin.so'),
}

t.test('uWSGI', needs(UWSGI), async (t) => {
  const app = 'def application(environ, start):\n    start("200 OK", [])\n    return []\n'
  const config = (address, folder) =>
    `[uwsgi]
    plugin = python3
    http-socket = ${address}
    wsgi-file = ${join(scratch(t, { 'app.py': app }), 'app.py')}
    die-on-term = true
    logto = ${folder}/log\n`.replace(/^ +/gm, '')
  const { port, folder } = await configured(t, config, (file) => [which('uwsgi'), '--ini', file])
  await sendAll(port)
  const report = scan(await logOf(folder, 'log', 5, /=> generated/g))
  t.strictSame([formatsOf(report), faultsOf(report)], [['uwsgi'], { ...PARSED, 'target-space': 1 }])
  t.has(report, { clean: 1, unlogged: 1 })
})
