import { createWriteStream, statSync } from 'node:fs'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { kept } from '../test/replay/support.mjs'
import { scratch } from '../test/support/processes.mjs'
import { handler } from '../test/support/upstreams.mjs'
import { JSON_TYPE, post } from '../test/support/wire.mjs'
import { count, flags, measureCommand, printMachine, printTable, someOf, withScope } from './support.mjs'

const { megabytes, only } = flags(
  'Measures postel replay on a generated capture file of 2 KB requests, and on a tenth of it.\n' +
    'It writes one at a time to /tmp, and the replay needs as much room again.',
  {
    megabytes: count(1000, 'Size of the larger capture file'),
    only: someOf(['list', 'send'], 'list takes different requests, and send has each of them there 50 times'),
  },
)

const PADDING = 'x'.repeat(1800)
const LINE_BYTES = 2100
const COPIES = { list: 1, send: 50 }

/** The times are out of order, and a request's copies lie far apart, which is the worst case for the sorting. */
function* lines(total, different) {
  for (let index = 0; index < total; index++) {
    yield kept((index * 7919) % total, post('/log', `{'n':${index % different},'pad':'${PADDING}'}`, JSON_TYPE))
  }
}

printMachine()
const rows = []
for (const name of only) {
  for (const total of [megabytes / 10, megabytes].map((size) => Math.ceil((size * 1e6) / LINE_BYTES))) {
    await withScope(async (scope) => {
      const [file, different] = [join(scratch(scope), 'lost.jsonl'), Math.ceil(total / COPIES[name])]
      await pipeline(lines(total, different), createWriteStream(file))
      let received = 0
      const { url } = await handler(scope, (request, response) =>
        request.resume().on('end', () => response.end(`${++received}`)),
      )
      const more = name === 'send' ? ['--send', '--rate', '100000'] : []
      const args = ['replay', file, '--upstream', url, '--rules', 'json-syntax: repair', ...more]
      const { stdout, seconds, peakMiB } = await measureCommand(args)
      const done = name === 'send' ? received : stdout.split('json-syntax\n').length - 1
      if (done !== different) throw new Error(`${name}: ${done} of ${different}\n${stdout.slice(-1000)}`)
      const figures = [statSync(file).size / 1e6, seconds, peakMiB].map((one) => one.toFixed(0))
      rows.push([name, total.toLocaleString('en-US'), done.toLocaleString('en-US'), ...figures])
    })
  }
}
printTable(['Run', 'Requests', 'Chosen', 'MB', 'Seconds', 'Peak MiB'], rows)
