import { ConfigError } from '../config/problems.js'
import { withoutControls } from '../text/printable.js'
import { adminOf, askAdmin, settingsOf } from './admin-port.js'
import type { Arguments, Options } from './command.js'
import { complain, print } from './terminal.js'

export const help = `Usage: postel report CLIENT [ADMIN]

Asks a running Postel for one client's faults, and prints them as Markdown for
that client's developer: each fault, how often, a masked example and the fix.

  CLIENT           its label as the page shows it, such as Shop/3.4.0
  ADMIN            the admin port, as HOST:PORT or a URL. Without it, the port
                   that --admin, --config or POSTEL_* name (127.0.0.1:9464)`

export const options: Options = {}
export const mostPositionals = 2

export async function run({ flags, positionals: [client, ...positionals] }: Arguments): Promise<number> {
  if (!client) throw new ConfigError(['report: name a client by its label, as in: postel report Shop/3.4.0'])
  const path = `/api/report?client=${encodeURIComponent(client)}`
  const admin = adminOf('report', settingsOf({ flags, positionals }).settings)
  const answer = await askAdmin(admin, path, ({ status, type, text }) => {
    if (status === 200 && type.startsWith('text/markdown')) return { text, found: true }
    if (status === 404 && text.startsWith('No fault')) return { text, found: false }
    throw new Error(`it answered ${status} with no report, so it may not be the admin port`)
  })
  if (answer === undefined) return 1
  if (answer.found) print(...answer.text.trimEnd().split('\n').map(withoutControls))
  else complain(answer.text.trimEnd())
  return answer.found ? 0 : 1
}
