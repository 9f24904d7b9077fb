import { createWriteStream, statSync } from 'node:fs'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { BIN } from '../test/support/postel.mjs'
import { run, scratch } from '../test/support/processes.mjs'
import { count, flags, printMachine, printTable, withScope } from './support.mjs'

const { lines: most } = flags(
  'Times postel scan on two generated combined logs. It writes 170 MB a million lines to /tmp.',
  {
    lines: count(10_000_000, 'Lines in the longer log. The other has a tenth of them'),
  },
)

const REPORT_PEAK = 'data:text/javascript,process.on("exit",()=>console.error(process.resourceUsage().maxRSS))'

/** One line in 200 has a raw space. Every path and every User-Agent is different, the worst case for memory. */
function* log(lines) {
  for (let start = 0; start < lines; start += 1000) {
    yield Array.from({ length: Math.min(1000, lines - start) }, (_, offset) => {
      const index = start + offset
      const [space, status] = index % 200 === 0 ? [' ', 400] : ['%20', 200]
      const request = `POST /user/${index}/report?v=1.0&channel=Google${space}Play HTTP/1.1`
      return `192.0.2.1 - - [20/Dec/2026:10:00:00 +0000] "${request}" ${status} 512 "-" "Game/${index} (Android 10)"\n`
    }).join('')
  }
}

printMachine()
const rows = []
for (const lines of [Math.ceil(most / 10), most]) {
  await withScope(async (scope) => {
    const file = join(scratch(scope), 'access.log')
    await pipeline(log(lines), createWriteStream(file))
    const start = performance.now()
    const { stdout, stderr } = await run(process.execPath, ['--import', REPORT_PEAK, BIN, 'scan', '--json', file], {
      timeout: 0,
    })
    const seconds = (performance.now() - start) / 1000
    const { requests, repaired } = JSON.parse(stdout)
    if (requests !== lines || repaired !== Math.ceil(lines / 200))
      throw new Error(`wrong counts: ${requests}, ${repaired}`)
    rows.push([
      lines.toLocaleString('en-US'),
      ...[statSync(file).size / 1e6, seconds, stderr / 1024].map((one) => one.toFixed(0)),
    ])
  })
}
printTable(['Lines', 'MB', 'Seconds', 'Peak MiB'], rows)
