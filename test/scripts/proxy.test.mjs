import { join } from 'node:path'
import t from 'tap'
import { cli, postel, postelProcess } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, CHUNKED, Client, chunks, eventually, framed, get, message, post } from '../support/wire.mjs'
import { FAILED, json, through, withScript } from './support.mjs'

const LARGE = 'x'.repeat(100_000)
const MEDIUM = 'x'.repeat(20_000)
const skips = (logs) => logs.filter(({ msg }) => msg === 'rule skipped')

for (const kind of ['head', 'body']) {
  t.test(`respond in a ${kind} script leaves the connection usable`, async (t) => {
    const upstream = await recorder(t)
    const code = "if (query.has('s')) respond(Number(query.get('s')), { ok: 'é' })"
    const { port, metric } = await postel(t, upstream, withScript({ [kind]: code }))
    const client = new Client(port)
    t.teardown(() => client.close())
    const OK = { status: 200, body: '{"ok":"\xc3\xa9"}', headers: { 'content-type': 'application/json' } }
    for (const request of [
      get('/?s=200'),
      post('/?s=200', get('/hidden')),
      post('/?s=200', LARGE.repeat(30)),
      framed('/?s=200', [CHUNKED], chunks('a', LARGE)),
      message('GET /?s=200 HTTP/1.0', ['Connection: keep-alive']),
    ]) {
      t.has(await client.send(request).response(), OK)
    }
    client.send(get('/?s=200').replace('GET', 'HEAD') + get('/?s=204') + get('/next'))
    t.has(await client.response({ head: true }), { status: 200, headers: { 'content-length': '11' } })
    t.equal((await client.response()).headers['content-length'], undefined)
    t.equal((await client.response()).body, 'ok')
    t.has(await client.send(message('GET /?s=200 HTTP/1.0')).response(), { ...OK, headers: { connection: 'close' } })
    t.same(
      upstream.seen.map(({ target }) => target),
      ['/next'],
    )
    t.equal(await metric('postel_repairs_total', { rule: 'own' }), 8)
  })
}

t.test('a head script answers while the body is still arriving', async (t) => {
  const upstream = await recorder(t)
  const { port, metric } = await postel(t, upstream, withScript({ head: "if (method === 'POST') respond(202, 'OK')" }))
  const client = new Client(port)
  for (const [start, rest] of [
    [framed('/', ['Content-Length: 4'], 'ab'), 'cd'],
    [framed('/', [CHUNKED], '1\r\na\r\n'), chunks('b')],
  ]) {
    t.has(await client.send(start).response(), { status: 202, body: 'OK' })
    t.equal((await client.send(rest + get('/')).response()).body, 'ok')
  }
  await client.send(framed('/', ['Content-Length: 4'], 'ab')).response()
  client.socket.end()
  t.equal(await client.rest(), '', 'a client that has its answer may leave')
  t.equal(await metric('postel_requests_total', { outcome: 'repaired' }), 3)
})

t.test('an answer script', async (t) => {
  const upstream = await recorder(t, ({ body }, response) => response.writeHead(201, { 'X-A': '1' }).end(body))
  const answer = `status = 200
    headers.set('X-Asked', [request.method, request.path, request.query.get('q'), request.headers.get('host'), headers.get('x-a')])
    json = json.data`
  const { port } = await postel(t, upstream, withScript({ answer }))
  for (const data of ['[9007199254740993, 1.0]', `"${LARGE}"`]) {
    const headers = { 'x-asked': 'POST,/p,1,app.test,1', 'content-type': 'application/json' }
    t.has(await ask(port, json(`{"data":${data}}`, '/p?q=1')), { status: 200, body: data, headers })
  }
  t.has(await ask(port, post('/', 'no JSON')), { status: 201, body: 'no JSON' })
})

t.test('in the mode rescue, a script runs only after a rejection', async (t) => {
  const upstream = await recorder(t, ({ body }, response) => response.writeHead(body[0] === '[' ? 400 : 200).end(body))
  const body = 'if (json.length === 0) respond(202, "nothing"); else json = json[0]'
  const { port, metric } = await postel(t, upstream, withScript({ body }, 'rescue'))
  const client = new Client(port)
  t.teardown(() => client.close())
  t.has(await client.send(json('[{"a":1}]')).response(), { status: 200, body: '{"a":1}' })
  t.has(await client.send(json('[]')).response(), { status: 202, body: 'nothing' })
  t.has(await client.send(json('{"0":1}')).response(), { status: 200, body: '{"0":1}' })
  t.equal(upstream.seen.length, 4)
  t.equal(await metric('postel_rescues_total', { result: 'accepted' }), 2)
})

t.test('a failure is logged with its line, and its message only with showValues', async (t) => {
  const upstream = await recorder(t)
  for (const [body, cause, showValues] of [
    ['console.log(text)\nthrow new RangeError(text)', 'it threw RangeError at line 2', false],
    ['\nJSON.parse(text)\n', 'it threw SyntaxError at line 2', true],
    ["path = text\nheaders.get('a')", 'it made a target that is no escaped path and query at line 1', false],
    ["text = 'a'\njson = 1\nreturn", 'it made changes to two views of the body, text and json at line 2', false],
    ['throw text', 'it threw what is no Error at line 1', false],
  ]) {
    const { port, logs } = await postel(t, upstream, { ...withScript({ body }), showValues })
    await ask(port, post('/', 'secret'))
    t.has(await eventually(() => skips(logs)[0]), { rule: 'own', reason: 'plugin-failed', cause })
    t.equal(JSON.stringify(logs).includes('secret'), showValues)
    t.equal(upstream.seen.at(-1).body, 'secret')
  }
})

t.test('a script that runs too long is stopped ever sooner, and still runs for healthy clients', async (t) => {
  const upstream = await recorder(t)
  const scripts = { own: { head: '/^(a+)+$/.test(path.slice(1)); path += 1' }, other: { head: "headers.set('A', 1)" } }
  const given = { scripts, rules: { own: 'repair', other: 'repair' } }
  const { port, logs } = await postel(t, upstream, given)
  const slow = get(`/${'a'.repeat(50)}b`)
  await ask(port, slow)
  t.has(upstream.seen[0], { headers: { a: '1', 'postel-repairs': 'other' } })
  t.match(await eventually(() => skips(logs)[0]), { cause: 'it ran for over 100 ms at line 1' })
  for (let count = 0; count < 20; count++) await ask(port, slow)
  const { stdout } = await cli([
    'explain',
    '--scripts',
    JSON.stringify(scripts),
    '--rules',
    '{ own: repair }',
    slow.split(' ')[1],
  ])
  t.match(stdout, /it ran for over \d\d? ms/)
  // A stall of the machine may cost some of them their few milliseconds.
  for (let count = 0; count < 10; count++) await ask(port, slow).then(() => ask(port, get('/b')))
  t.ok(upstream.seen.filter(({ target }) => target === '/b1').length >= 5)
})

t.test('under limits.memory, a view has only so much room', async (t) => {
  const upstream = await recorder(t)
  const { port, logs } = await postel(t, upstream, {
    ...withScript({ body: 'json.pop()' }),
    limits: { memory: '128MiB' },
  })
  const [few, many] = [`["${LARGE.repeat(4)}",1]`, `[${'{},'.repeat(130_000)}1]`]
  for (const body of [few, many]) await ask(port, json(body))
  t.same(
    upstream.seen.map(({ body }) => body.length),
    [few.length - 2, many.length],
  )
  t.match(skips(logs), [{ cause: /more values than limits.memory has room for/ }])
})

t.test('on the thread too', async (t) => {
  const upstream = await recorder(t)
  const { port, logs } = await postel(t, upstream, withScript({ body: "while (path === '/loop'); text += '!'" }))
  for (const path of ['/loop', '/']) await ask(port, post(path, MEDIUM))
  t.same(
    upstream.seen.map(({ body }) => body.length),
    [MEDIUM.length, MEDIUM.length + 1],
  )
  t.match(skips(logs), [{ cause: /^it ran for over 1\d{3} ms/ }])
})

t.test('nothing can be left to run later', async (t) => {
  for (const head of [
    'Promise.reject(new Error())',
    '(async () => { throw new Error() })()',
    "import('node:none')",
    "eval('(asy' + 'nc () => { throw 1 })()')",
    'setTimeout(() => { throw new Error() })',
    'queueMicrotask(() => { for (;;); })',
    'Array.fromAsync(1n, 1)',
    'process.exit(1)',
  ]) {
    t.same(through({ head }, get('/')).skipped, FAILED, head)
  }
})

t.test('a reload replaces a script in every worker and thread', async (t) => {
  const upstream = await recorder(t, ({ body }, response) => response.end(body.slice(-3)))
  const settings = (word) => ({ ...withScript({ body: `text += '${word}'` }), workers: 2 })
  const proxy = await postelProcess(t, upstream, settings('old'))
  const endings = async () => {
    const answers = await Promise.all(['', '', LARGE, LARGE].map((body) => ask(proxy.port, post('/', body))))
    return [...new Set(answers.map(({ body }) => body))].join()
  }
  t.equal(await endings(), 'old')
  proxy.configure(settings('new'))
  proxy.child.kill('SIGHUP')
  await proxy.logged('config reloaded')
  t.ok(await eventually(async () => (await endings()) === 'new'))
})

t.test("a client's report has the script's fix", async (t) => {
  const script = { head: "path = '/b'", input: 'an old path', fix: 'Call /b.' }
  const { port, admin } = await postel(t, await recorder(t), withScript(script))
  await ask(port, get('/a', 'User-Agent: Player/1'))
  t.match(await (await fetch(`${admin}/api/report?client=Player/1`)).text(), /Call \/b\./)
})

const configWith = (t, yaml, more = {}) => join(scratch(t, { 'postel.yaml': yaml, ...more }), 'postel.yaml')

t.test('explain shows the change, the answer, the error and what was printed', async (t) => {
  const config = configWith(
    t,
    `scripts:
  own:
    body: |
      console.log('got', json, '\\x1b')
      if (json.ping) respond(200, 'pong')
      else json.tags = json.tags.split(',')
rules: { own: repair }`,
  )
  const explain = async (body, ...more) => (await cli(['explain', '-c', config, '/', '-d', body, ...more])).stdout
  t.match(await explain('{"tags":"é,b"}'), /"b"\]\}.*own printed: got \{ tags: 'é,b' \} \\x1B/s)
  t.match(await explain('{}'), /own failed: it threw TypeError at line 3: Cannot read properties of undefined/)
  t.match(await explain('{"ping":1}'), /Answered by a script.*200 +text\/plain.*pong/s)
  const rescuing = (body) => explain(body, '--rules', '{ own: rescue }')
  t.match(await rescuing('{}'), /not sent again.*own printed: got \{\}.*own failed: it threw TypeError at line 3/s)
  t.match(await rescuing('{"ping":1}'), /answered with 200 by a script/)
  const { notes, response } = JSON.parse(await explain('{"ping":1}', '--json'))
  t.match({ notes, response }, { notes: [/^own printed/], response: { status: 200, body: 'pong' } })
})

t.test('explain runs an answer script on the answer that it is given', async (t) => {
  const answer = 'console.log(status, request.path); json = json.data.list'
  const config = configWith(t, `scripts: { own: { answer: '${answer}' } }\nrules: { own: repair }`)
  const explain = async (...more) => (await cli(['explain', '-c', config, '/p', ...more])).stdout
  t.match(await explain(), /give --answer/)
  t.match(await explain('--answer', '{"data":{"list":[1]}}'), /On the answer.*\[1\].*own printed: 200 \/p/s)
  t.match(
    await explain('--answer', 'HTTP/1.1 404 No\nA: b\n\n{}'),
    /printed: 404.*own failed: it threw TypeError at line 1/s,
  )
  t.match(JSON.parse(await explain('--answer', '{"data":{"list":[]}}', '--json')).answered, { after: /\r\n\r\n\[\]$/ })
})

t.test('a script that cannot be used is a config error that names the cause', async (t) => {
  for (const [yaml, wanted] of [
    [
      'own:\n    body: |\n      json.a = 1\n      json.b = )\n',
      /own\.body \(.* line 6\): SyntaxError at line 2 of the script/,
    ],
    ['own:\n    head: if (path) {\n', /own\.head \(.* line 4\): SyntaxError at line 1 /],
    ['own: { head: "}); (function () {" }', /SyntaxError/],
    ['own: { head: await 1 }', /SyntaxError/],
    ['own:\n    body: json = { secret: 1 }\n', /^(?!.*secret).*line 4: .*below a \|/s],
    ['own: { head: a, body: b }', /exactly one of head, body and answer/],
    ['own: { fix: a }', /exactly one of/],
    ['own: { haed: a }', /Did you mean "head"/],
    ['Own: { head: a }', /lower-case words/],
    ['charset: { head: a }', /taken by a built-in rule/],
    ['own: { head: a }\nrules: { onw: repair }', /Did you mean "own"/],
    ['own: { answer: a }\nrules: { own: rescue }', /cannot be rescue/],
    ['own: { head: a }\ninclude: [more.yaml]', /more\.yaml line 1: .*"scripts" belongs in the config file/],
  ]) {
    const config = configWith(t, `upstream: http://127.0.0.1:1\nscripts:\n  ${yaml}`, {
      'more.yaml': 'scripts: { b: { head: a } }',
    })
    t.match(await cli(['check', '-c', config]), { code: 2, stderr: wanted }, yaml)
  }
})
