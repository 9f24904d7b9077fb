// The safety tests must be able to fail. Each check here is broken in a copy of the build, and has to be caught.
// It tests the tests, so `npm test` leaves it to CI.
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { postelProcess } from '../support/postel.mjs'
import { ROOT, run, scratch } from '../support/processes.mjs'
import { WITNESSES } from '../support/servers.mjs'
import { MISBEHAVIOURS, misbehaving, strayAnswers } from './crosstalk.mjs'
import { differential, SETTINGS } from './differential.mjs'

t.setTimeout(600_000)

function brokenCopy(t, file, check, replacement) {
  const copy = scratch(t)
  for (const part of ['dist', 'test', 'package.json']) cpSync(join(ROOT, part), join(copy, part), { recursive: true })
  for (const part of ['node_modules', 'page', 'config']) symlinkSync(join(ROOT, part), join(copy, part))
  const source = readFileSync(join(copy, 'dist', file), 'utf8')
  t.equal(source.split(check).length, 2, 'the check is there, once')
  writeFileSync(join(copy, 'dist', file), source.replace(check, replacement))
  return { copy, bin: join(copy, 'dist/cli/main.js') }
}

const FOR_THE_FUZZER = {
  'differing lengths are accepted': [
    'repair/syntax/framing.js',
    'Number(text) !== length',
    'false',
    /chose between lengths/,
  ],
  'any byte may follow a chunk': [
    'http/body-reader.js',
    "when(byte === CR, 'data-lf')",
    "'data-lf'",
    /doubtful framing/,
  ],
  'a rule forgets to close': ['repair/rulings.js', 'this.closes = true', '', /doubtful framing/],
}

for (const [name, [file, check, replacement, complaint]] of Object.entries(FOR_THE_FUZZER)) {
  t.test(`the fuzzer notices when ${name}`, async (t) => {
    const { copy } = brokenCopy(t, file, check, replacement)
    const result = await run(process.execPath, [join(copy, 'test/fuzz/run.mjs'), '--seed', '1', '--inputs', '90000'])
    t.match(result, { code: 1, stderr: complaint })
  })
}

const FOR_THE_DIFFERENTIAL = {
  'the connection outlives a rule that closes': [
    'proxy/exchange/exchange.js',
    ' || request.rulings.closes',
    '',
    /stays open/,
  ],
  'a body is read as the next request': [
    'proxy/exchange/exchange.js',
    'if (request.framing !== 0 ||',
    "if ((request.framing !== 0 && request.method !== 'GET') ||",
    /pipeline \d+/,
  ],
  'a chunk is lost': ['http/body-reader.js', 'joined?.result() ?? first', 'first', /the server saw other requests/],
}

for (const [name, [file, check, replacement, complaint]] of Object.entries(FOR_THE_DIFFERENTIAL)) {
  t.test(`the differential test notices when ${name}`, async (t) => {
    const server = await WITNESSES.Node.start(t)
    const { port } = await postelProcess(t, server, SETTINGS, brokenCopy(t, file, check, replacement))
    await t.rejects(differential(port, server, { seed: 1, pipelines: 1000 }), { message: complaint })
  })
}

t.test('the cross-talk test notices when a connection is reused after HEAD', async (t) => {
  const misbehaviour = MISBEHAVIOURS['a late body after HEAD']
  const broken = brokenCopy(t, 'proxy/upstream/call.js', 'path: target,', 'path: target, reset: false,')
  const upstream = await misbehaving(t, misbehaviour)
  const { port } = await postelProcess(t, upstream, {}, broken)
  t.ok((await strayAnswers(port, misbehaviour)).includes('poison'))
})
