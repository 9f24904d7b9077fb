import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { parse } from 'yaml'
import { readFiles } from '../../dist/cli/files.js'
import { reportLines } from '../../dist/cli/scan/report.js'
import { createRepairer } from '../../dist/index.js'
import { openInput } from '../../dist/scan/input.js'
import { readLines } from '../../dist/scan/logs/lines.js'
import { combined as line, scannerFor } from '../scan/support.mjs'
import { BIN, cli } from '../support/postel.mjs'
import { must, needs, scratch, which } from '../support/processes.mjs'
import { pieces } from '../support/read.mjs'
import { get } from '../support/wire.mjs'

const scan = async (input, ...args) => JSON.parse((await cli(['scan', '--json', ...args], { input })).stdout)

// Each reading waits for Ctrl-C until its process ends.
process.setMaxListeners(50)

/** The command's own reading of a file, without the cost of a process. */
async function reportOn(input) {
  const scanner = scannerFor()
  const errors = await readFiles([join(scratch(t, { input }), 'input')], scanner, new AbortController().signal)
  if (errors.length > 0) throw new Error(errors[0])
  return scanner.report(10)
}
const textOn = async (input) => reportLines(await reportOn(input)).join('\n')

const LOG = [
  line('GET /fine HTTP/1.1'),
  line('GET /fine HTTP/2.0'),
  line('POST /log?c=Google Play HTTP/1.1', 400, 'Game/2.1'),
  line('POST /log?c=App Store| HTTP/1.1', 400, 'Game/2.1'),
  line('GET /hi?q=é😀 HTTP/1.1'),
  line('GET /up?data=ab+/cd== HTTP/1.1'),
  line('GET /old', 400),
  line('-', 408),
  'not a log line\n',
].join('')

t.test('it reports by rule, path and client, with statuses, and says what it could not read', async (t) => {
  const report = await scan(LOG)
  t.has(report, { requests: 7, clean: 3, repaired: 3, refused: 1, unreadable: 2 })
  t.strictSame(report.rules, { 'target-space': 2, 'target-unsafe': 1, 'target-non-ascii': 1 })
  t.strictSame(report.refusals, { 'missing-version': 1 })
  t.strictSame(report.paths[0], {
    path: '/log',
    count: 2,
    causes: { 'target-space': 2, 'target-unsafe': 1 },
    statuses: { 400: 2 },
  })
  t.has(report.clients[0], { client: 'Game/2.1', count: 2 })
  t.has(report.unreadableLines, [
    { reason: 'no-request', first: { file: 'stdin', line: 8 } },
    { reason: 'unknown-format', first: { line: 9 } },
  ])
  t.equal(
    createRepairer({ ...parse(report.suggestedConfig) })(get('/up?data=+', 'User-Agent: app/1.0')).observed[0],
    'literal-plus',
    'the suggestion works',
  )
  t.has(await scan(LOG, '--edge'), { refused: 0, rules: { 'missing-version': 1 } }, 'it honours the settings')
  const { stdout } = await cli(['scan'], { input: LOG })
  t.match(stdout, /would be repaired +3 +42\.86%.*target-space +2 +400 \(2\).*literal-plus: \{ mode: observe/s)
  t.match(stdout, 'These shares leave out 2 unreadable lines.')
  t.notMatch(stdout, /Google|ab\+/, 'values stay out')
})

t.test('how the file was saved changes nothing', async (t) => {
  const wide = (text) => Buffer.from(text, 'utf16le')
  const saved = {
    gzip: Buffer.concat([gzipSync(LOG.slice(0, 150)), gzipSync(LOG.slice(150))]),
    bom: `\ufeff${LOG}`,
    crlf: LOG.replaceAll('\n', '\r\n'),
    'blank lines and no last line end': `\n \n${LOG.replaceAll('\n', '\n\t\n').trimEnd()}`,
    'UTF-16LE': wide(`\ufeff${LOG.replaceAll('\n', '\r\n')}`),
    'UTF-16BE with no mark, gzipped': gzipSync(wide(LOG).swap16()),
  }
  const counts = ({ unreadableLines: _, ...rest }) => rest
  const clean = counts(await reportOn(LOG))
  for (const [how, input] of Object.entries(saved)) t.strictSame(counts(await reportOn(input)), clean, how)

  const linesOf = async (bytes, size) => {
    const lines = []
    const chunks = (async function* () {
      yield* pieces(bytes, [size])
    })()
    for await (const batch of readLines(await openInput(chunks))) lines.push(...batch)
    return lines
  }
  t.strictSame(await linesOf(saved['UTF-16LE'], 1), await linesOf(Buffer.from(LOG), 1e6), 'nor how it arrives')
})

t.test('the report names the format, and says what it cannot show', async (t) => {
  const text = async (input) => (await textOn(input)).replace(/\s+/g, ' ')
  t.match(await text(line('GET /a HTTP/1.1')), /Format: common or combined, 1 line - No line here .* gunicorn/)
  const input = `${'{"request_uri":"","status":400}\n'.repeat(3)}{"request_uri":"/a","status":400}\n`
  const report = await text(input)
  t.match(report, /^4 requests, 0 unreadable lines clean 1 25\.00% .* line not logged 3 75\.00%/)
  t.match(report, /3 requests got 400, and the request line was not logged\. Log the whole request line: \$request/)
  t.match(report, /1 request: counted as clean, but got 400/)
  t.has(await cli(['scan'], { input: '{"request_uri":"","status":400}' }), { code: 0 }, 'such a log was read')
})

t.test('a fault in a file is named, and what came before it is still reported', async (t) => {
  const many = Array.from({ length: 5000 }, (_, index) => line(`GET /a ${index} HTTP/1.1`)).join('')
  const folder = scratch(t, { 'cut.gz': gzipSync(many).subarray(0, -2000), 'a.xz': Buffer.from('fd377a585a00', 'hex') })
  const cut = await cli(['scan', '--json', join(folder, 'cut.gz'), join(folder, 'a.xz')])
  t.match(cut, { code: 1, stderr: /cut\.gz past line \d+: unexpected end of file\n.*compressed with xz/ })
  t.ok(JSON.parse(cut.stdout).repaired > 1000)
  t.match(await cli(['scan', join(folder, 'absent')]), { code: 2, stderr: /no such file/ })
  t.match(await cli(['scan'], { input: 'prose\n' }), {
    code: 1,
    stderr: /no line could be read .line 1: no request line/,
  })
  t.has(
    await reportOn(`${'x'.repeat(3_000_000)}\n${LOG}`),
    { requests: 7, unreadable: 3 },
    'an endless line is one unreadable line',
  )
})

t.test('a flood of paths does not hide a common one, and hostile text stays text', async (t) => {
  const flood = Array.from({ length: 20_000 }, (_, index) =>
    line(index > 10_000 && index % 10 === 0 ? 'GET /common?a b HTTP/1.1' : `GET /${index} x HTTP/1.1`),
  )
  t.has(await reportOn(flood.join('')), { exact: false, paths: [{ path: '/common', count: 999 }] })
  const hostile =
    line('GET /\\x1B[2J\\x9B?%1B=ab+/cd== HTTP/1.1', 400, '\\x1B]0;x\\x07') + line('\\x1B /', 400, '__proto__')
  t.notMatch(await textOn(hostile), /[^\n -~]/)
})

t.test(
  'progress shows on a terminal only',
  needs({ bsdutils: process.platform === 'linux' && which('script') }),
  async (t) => {
    const long = line('GET /fine HTTP/1.1', 200, 'a'.repeat(4096))
    const folder = scratch(t, { log: LOG, filler: long.repeat(256) })
    // The filler is more than a pipe holds, so the scan has begun before the pause does.
    const slowly = `(cat filler; sleep 1; cat log) | ${process.execPath} ${BIN} scan`
    t.match(await must('script', ['-qec', slowly, '/dev/null'], { cwd: folder }), /Scanning: [\d,]+ lines/)
    t.notMatch(await must('sh', ['-c', `${slowly} 2>&1`], { cwd: folder }), 'Scanning')
  },
)
