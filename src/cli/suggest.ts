import { once } from 'node:events'
import { get, type IncomingMessage } from 'node:http'
import { json } from 'node:stream/consumers'
import { ConfigError } from '../config/problems.js'
import { type Address, formatAddress, readAddress } from '../config/values.js'
import type { Suggestion, Suggestions } from '../discover/discoveries.js'
import { yamlOf } from '../discover/yaml.js'
import { withoutControls } from '../text/printable.js'
import type { Arguments, Options } from './command.js'
import { complain, print, printJson, settingsFor } from './terminal.js'

export const help = `Usage: postel suggest [ADMIN] [--mode observe|repair] [--json]

Asks a running Postel which faults it has discovered, and prints the rules and
routes for them as YAML, with the evidence in comments. Add them to your own.

  ADMIN            its admin port, as HOST:PORT or a URL. Without it, the port
                   that --admin, --config or POSTEL_* name (127.0.0.1:9464)
  --mode repair    rules that repair, in place of rules that only observe
  --repair         the same
  --json           print what /api/suggestions gives`

export const options: Options = { json: { type: 'boolean' }, mode: { type: 'string' }, repair: { type: 'boolean' } }
export const mostPositionals = 1

const PATIENCE_MS = 10_000
const OWN_MACHINE: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' }

function adminOf({ flags, positionals }: Arguments): Address {
  const given = positionals[0] ?? flags.admin
  const admin = typeof given === 'string' ? given.replace(/^http:\/\/|\/$/g, '') : undefined
  const setting = settingsFor({ ...flags, admin }).admin
  const address = setting === false ? undefined : readAddress(setting)
  if (address === undefined) throw new ConfigError(['suggest: the admin port is off, so there is nothing to ask'])
  return { ...address, host: OWN_MACHINE[address.host] ?? address.host }
}

async function ask(admin: Address, mode: string): Promise<Suggestions> {
  const request = get({ ...admin, path: `/api/suggestions?mode=${mode}`, signal: AbortSignal.timeout(PATIENCE_MS) })
  const [response] = (await once(request, 'response')) as [IncomingMessage]
  const answer = (await json(response).catch(() => undefined)) as Partial<Suggestions> | undefined
  if (Array.isArray(answer?.suggestions) && answer.config !== undefined) return answer as Suggestions
  throw new Error(`it answered ${response.statusCode} with no suggestions, so it may not be the admin port`)
}

const comment = (text: string): string => `# ${withoutControls(text)}`.trimEnd()

function evidenceLines({ rule, path, count, clients, evidence, config }: Suggestion): string[] {
  const lines = [`${rule} on ${path}: ${count} requests from ${clients.join(', ')}`, `  ${evidence}`]
  // What needs a setting besides rules and routes is not in the config below.
  const aside = config.startsWith('edge:') ? config.trimEnd().split('\n') : []
  return [...lines, ...aside.map((line) => `    ${line}`)].map(comment)
}

export async function run(args: Arguments): Promise<number> {
  const mode = args.flags.mode ?? (args.flags.repair ? 'repair' : 'observe')
  if (mode !== 'observe' && mode !== 'repair')
    throw new ConfigError([`--mode: expected observe or repair, not "${mode}"`])
  const admin = adminOf(args)
  let answer: Suggestions
  try {
    answer = await ask(admin, mode)
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException
    const causes: Record<string, string> = {
      ECONNREFUSED: 'nothing listens there',
      ABORT_ERR: 'it did not answer in time',
    }
    complain(
      `cannot ask Postel at ${formatAddress(admin)}: ${causes[code ?? ''] ?? message}. Name its port with --admin.`,
    )
    return 1
  }
  const { suggestions, config } = answer
  if (args.flags.json) printJson(answer)
  else if (suggestions.length === 0)
    print(comment('Nothing to suggest yet. It takes three requests with the same fault.'))
  else {
    const next = mode === 'observe' ? [comment('These only count. To repair, use: postel suggest --mode repair')] : []
    const yaml = yamlOf(config).trimEnd().split('\n').map(withoutControls)
    print(
      ...suggestions.flatMap(evidenceLines),
      '#',
      comment('Add these to the rules and routes that you have.'),
      ...next,
      ...yaml,
    )
  }
  return 0
}
