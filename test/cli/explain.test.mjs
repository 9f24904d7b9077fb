import { join } from 'node:path'
import t from 'tap'
import { recognise } from '../../dist/repair/intent/recognition/recognise.js'
import { readWhole } from '../../dist/repair/whole-request.js'
import { cli, cliProcess } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { setUp } from '../support/read.mjs'
import { CHUNKED, chunks, FORM, framed, get, JSON_TYPE, post } from '../support/wire.mjs'

const explain = async (args, input) => (await cli(['explain', ...args], { input })).stdout
const asJson = async (args, input) => JSON.parse(await explain([...args, '--json'], input))

t.test('before and after, with the changed bytes marked and the reason', async (t) => {
  const wanted = `Repaired

  before  GET /x?q=a b HTTP/1.1
                    ^
  after   GET /x?q=a%20b HTTP/1.1
                    ^^^

Rules
  target-space  a space in the target: written as %20
`
  t.equal(await explain(['/x?q=a b']), wanted)
  t.equal(await explain(['GET /x?q=a b HTTP/1.1']), wanted, 'a request line')
  t.equal(await explain([], '/x?q=a b\n'), wanted, 'a line on stdin')
  t.match(await explain(['/x']), /^Clean/)
})

t.test('a raw request from a file or stdin, under a config', async (t) => {
  const request = post('/up', 'data=a+b', FORM)
  const config = 'routes: [{ path: /up, rules: { literal-plus: { params: [data] } } }]'
  const folder = scratch(t, { plain: request, wide: Buffer.from(`\ufeff${request}`, 'utf16le'), config })
  const flags = ['--config', join(folder, 'config')]
  const wanted = { outcome: 'repaired', route: '/up', rules: ['literal-plus'], after: post('/up', 'data=a%2Bb', FORM) }
  t.has(await asJson([...flags, join(folder, 'plain')]), wanted)
  t.has(await asJson([...flags, '--file', join(folder, 'wide')]), wanted)
  t.has(await asJson([...flags, '-'], request), wanted)
  t.match(await explain(flags, request), /before {2}data=a\+b\n +\^\n {2}after {3}data=a%2Bb\n +\^\^\^\n/)
  t.match(await explain([], 'GET / HTTP/1.1\nHost: a\n'), /bare-lf.*blank line after the head was added/s)
  t.has(await asJson([], request.slice(0, -1)), { outcome: 'incomplete', needs: 'body' })
})

t.test("LF line ends are the client's own, except in a file named NAME.http", async (t) => {
  const request = 'GET / HTTP/1.1\nHost: a\n\n'
  const folder = scratch(t, { 'dump.txt': request, 'saved.http': request })
  t.has(await asJson([], request), { rules: ['bare-lf'] })
  t.match(await asJson([join(folder, 'dump.txt')]), { rules: ['bare-lf'], notes: [/name the file NAME.http/] })
  t.has(await asJson([], request.slice(0, -1)), { rules: ['bare-lf'] })
  t.has(await asJson([join(folder, 'saved.http')]), { outcome: 'clean' })
})

t.test('a refusal and its cause', async (t) => {
  const request = post('/', 'a', 'Content-Length: 2')
  t.match(await explain([], request), /^Refused with 400: conflicting-lengths\n.*values that differ/s)
  t.has(await asJson(['GET /x']), { outcome: 'refused', status: 400, reason: 'missing-version' })
  t.has(await asJson(['GET /x', '--edge']), { outcome: 'repaired', rules: ['missing-version'] })
})

t.test('hints', async (t) => {
  t.match(
    await explain(['/u?tel={msisdn}&d=ab+/cd==']),
    /literal-plus: \{ mode: observe, params: \[ d \] \}.*\{msisdn\}.*Only the client/s,
  )
  const hinted = async (request) => (await asJson([], request)).hints.map(({ rule }) => rule)
  t.strictSame(await hinted(post('/', '{"a":1}', JSON_TYPE)), ['json-to-form'])
  t.strictSame(await hinted(post('/', '{"a":1}', FORM)), ['json-content-type'])
  t.strictSame(await hinted(framed('/', [FORM, CHUNKED], chunks('a=5%'))), ['buffer-chunked', 'form-bare-percent'])
  const { policy, limits } = setUp()
  const targets = {
    '/?tel=+4915112345678&at=2026-01-01T10:00:00+08:00': 'literal-plus literal-plus',
    '/?p=%25E5%25BC%2580': 'double-encoding',
    '/?q=%C4%E3%BA%C3': 'charset:gbk',
    '/?r=caf%E9s': 'charset:windows-1252',
    '/?a=1;b=2': 'semicolon:separator',
    '/?c=x;y': 'semicolon:data',
    '/x&id=1': 'missing-question-mark',
    '/?q=two+plain+words+in+a+Long+Search&next=%2Fa%3Fb%3D%2520&u=%E4%BD%A0&off=50%25': '',
    '/cart;jsessionid=1': '',
  }
  for (const [target, wanted] of Object.entries(targets)) {
    const { request } = readWhole(Buffer.from(get(target)), policy, limits)
    const hints = recognise(request, {}).map(({ rule, options }) =>
      [rule, options?.from ?? options?.as].filter(Boolean).join(':'),
    )
    t.equal(hints.join(' '), wanted, target)
  }
})

t.test("a client's bytes cannot steer the terminal", async (t) => {
  for (const request of [get('/\x1b[2J?\x9b%1B=ab+/cd==', 'X: \x1b\x9b'), get('/\x1b\x9b\0')]) {
    const input = Buffer.from(request, 'latin1')
    t.notMatch((await explain([], input)) + (await explain(['--json'], input)), /[\0-\t\v-\x1f\x7f-\x9f]/)
  }
})

t.test('a capture file, of which the last request is read', async (t) => {
  const lines = [get('/first\0'), post('/\xE9', 'a', 'Content-Length: 2')].map((request) => JSON.stringify({ request }))
  const capture = `${lines.join('\n')}\n{"request":"cut off`
  t.match(
    await explain([], capture),
    /^Refused with 400: conflicting-lengths\n\n {2}POST \/\\xE9 .*the last of 2 captured/s,
  )
  t.has(await asJson([], lines[0]), { reason: 'nul-in-target' })
  t.match(await cli(['explain'], { input: '{"a":1}' }), { code: 2, stderr: /no line of a capture file/ })
})

t.test('-d gives a body as in curl, and edits are shown', async (t) => {
  const rules = `routes: [{ path: /x, headers: { Accept: a/b } }]\nrules:
    request-headers: { default: { Accept: a/b, DNT: 1 } }
    request-params: { types: { qty: number } }
    answer-headers: { case: title }`
  const folder = scratch(t, { lines: 'a=1\r\nb\n', config: rules })
  const [lines, config] = ['lines', 'config'].map((name) => join(folder, name))
  const [form, binary, edited, bare, typed, whole] = await Promise.all([
    asJson(['/x', '-d', `@${lines}`, '-d', 'é', '--data-raw', '@c']),
    // `@-` reads descriptor 0, which only a process of its own has to give.
    cliProcess(['explain', '--json', '/x', '-X', 'PUT', '-H', CHUNKED, '-H', 'Content-Type:', '--data-binary', '@-'], {
      input: 'a\n',
    }).then(({ stdout }) => JSON.parse(stdout)),
    explain(['-c', config, '/x', '-H', JSON_TYPE, '-d', '{"qty":"2"}']),
    explain(['-c', config, '/x']),
    explain([], 'POST /x HTTP/1.1\nHost: a\n\na=1\n'),
    cli(['explain', '-d', 'a=1'], { input: get('/x') }),
  ])
  const head = (method) => `${method} /x HTTP/1.1\r\nHost: example.com\r\n`
  t.equal(form.before, `${head('POST')}Content-Length: 10\r\n${FORM}\r\n\r\na=1b&\xc3\xa9&@c`)
  t.equal(binary.before, `${head('PUT')}${CHUNKED}\r\n\r\n${chunks('a\n')}`)
  t.match(
    edited,
    /after {3}\{"qty":2\}\n.*request-params .*On the answer\n {2}answer-headers +\{ mode: repair, case: title \}/s,
  )
  t.match(bare, /after {3}Accept: a\/b\n.*after {3}DNT: 1\n.*wants Accept: a\/b, and it is absent/s)
  t.match(typed, /has a body and no Content-Length.*add "Content-Length: 3"/s)
  t.match(whole, { code: 2, stderr: /-d: goes with a target or a request line/ })
})

t.test('the heading leads with a fault that no rule repairs yet', async (t) => {
  const json = ['/orders', '-H', 'Content-Type: application/json', '-d']
  t.match(
    await explain([...json, "{'paid': True}"]),
    /^Forwarded as it is, with a fault: .* It has single quotes, and Python's True, False or None\.\n/,
  )
  t.match(await explain([...json, '{"paid": true}']), /^Clean/)
  const beyondRepair = [...json, String.raw`{'a': 'x\xa0y'}`]
  t.match(await explain(beyondRepair), /^Forwarded as it is, with a fault: The body is labelled as JSON, and is not/)
  const config = join(scratch(t, { 'postel.yaml': 'rules: { json-syntax: repair }' }), 'postel.yaml')
  t.match(await explain([...beyondRepair, '-c', config]), /^Forwarded as it is: json-syntax could not apply/)
})
