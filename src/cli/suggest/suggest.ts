import type { Findings, SuggestedMode } from '../../../page/api.js'
import type { Grounds } from '../../config/adopt/overlay-file.js'
import { ConfigError } from '../../config/problems.js'
import type { Flags } from '../../config/sources/overrides.js'
import { formatAddress } from '../../config/values.js'
import { SUGGESTED_MODES } from '../../discover/overlays.js'
import type { Suggestion, Suggestions } from '../../discover/suggestions.js'
import { yamlOf } from '../../discover/yaml.js'
import { listOf } from '../../repair/routes/conditions.js'
import type { RouteChoice } from '../../repair/routes/policy.js'
import { withoutControls } from '../../text/printable.js'
import { type AdminAnswer, adminOf, askAdmin, settingsOf } from '../admin-port.js'
import { type Arguments, givenTwice, type Options } from '../command.js'
import { complain, print, printJson } from '../terminal.js'
import { type Proposed, writeOverlays } from './write.js'

export const help = `Usage: postel suggest [ADMIN] [--mode observe|rescue|repair] [--write FILE] [--json]

Asks a running Postel which faults it has discovered, and prints the overlays
for them as YAML, with the evidence in comments.

  ADMIN            its admin port, as HOST:PORT or a URL. Without it, the port
                   that --admin, --config or POSTEL_* name (127.0.0.1:9464)
  --mode MODE      observe only counts (the default), rescue mends a request
                   once it was rejected, and repair mends it at once
  --repair         the same as --mode repair
  --write FILE     add the overlays to a file for "include", or move those that
                   it has on to this mode. It weakens no mode, and keeps comments
  --json           print what /api/suggestions gives`

export const options: Options = {
  json: { type: 'boolean' },
  mode: { type: 'string' },
  repair: { type: 'boolean' },
  write: { type: 'string' },
}
export const mostPositionals = 1

export function modeOf({ mode, repair }: Flags): SuggestedMode {
  if (repair && (mode ?? 'repair') !== 'repair') throw givenTwice('mode', 'repair', mode)
  const chosen = String(mode ?? (repair ? 'repair' : 'observe'))
  if (SUGGESTED_MODES.some((mode) => mode === chosen)) return chosen as SuggestedMode
  throw new ConfigError([`--mode: expected observe, rescue or repair, not "${chosen}"`])
}

function suggestionsIn({ status, text }: AdminAnswer): Suggestions {
  try {
    const answer = JSON.parse(text) as Partial<Suggestions>
    if (Array.isArray(answer.suggestions) && answer.config !== undefined) return answer as Suggestions
  } catch {
    // What is no JSON object has no suggestions either.
  }
  throw new Error(`it answered ${status} with no suggestions, so it may not be the admin port`)
}

const comment = (text: string): string => `# ${withoutControls(text)}`.trimEnd()

/** An older Postel gives no `paths` and no `basis`. */
function evidenceLines({
  rule,
  path,
  paths = [path],
  count,
  clients,
  evidence,
  basis,
  loses,
  warning,
}: Suggestion): string[] {
  const where = paths.length > 1 ? `${path} and ${paths.length - 1} more` : path
  const details = [evidence, loses, warning && `Warning: ${warning}`].flatMap((line) => (line ? [`  ${line}`] : []))
  return [
    `${rule} on ${where}: ${count} requests from ${clients.join(', ')}${basis ? ` (${basis})` : ''}`,
    ...details,
  ].map(withoutControls)
}

/** What needs a setting besides rules and routes is not in the whole config. */
const asideOf = ({ config }: Suggestion): string[] =>
  config.startsWith('edge:')
    ? config
        .trimEnd()
        .split('\n')
        .map((line) => `    ${line}`)
    : []

function groundsFor(suggestions: readonly Suggestion[], { path, label }: RouteChoice, rule: string): Grounds {
  const isBehind = (one: Suggestion): boolean =>
    one.rule === rule &&
    (one.paths ?? [one.path]).includes(path) &&
    listOf(label)?.some((name) => one.clients.includes(name)) !== false
  const behind = suggestions.filter(isBehind)
  const unsure = behind
    .filter(({ basis }) => basis === 'unsure')
    .flatMap(({ options }) => Object.values(options).flat())
  return { evidence: behind.flatMap(evidenceLines), unsure }
}

export const proposedBy = ({ suggestions, config }: Suggestions): Proposed => ({
  routes: config.routes,
  groundsFor: (overlay, rule) => groundsFor(suggestions, overlay, rule),
})

function printConfig({ suggestions, config }: Suggestions, mode: string): void {
  const next = mode === 'observe' ? ['These only count. To repair, use: postel suggest --mode repair'] : []
  const evidence = suggestions.flatMap((one) => [...evidenceLines(one), ...asideOf(one)])
  const advice = [
    '',
    "The counts are of discovery's sample. The page has every rejection.",
    'Add these to the routes that you have, or to a file for include with --write FILE.',
    ...next,
  ]
  print(...[...evidence, ...advice].map(comment), ...yamlOf(config).trimEnd().split('\n').map(withoutControls))
}

export async function run(args: Arguments): Promise<number> {
  const { write } = args.flags
  const mode = modeOf(args.flags)
  if (write === '') throw new ConfigError(['--write: needs a value'])
  if (args.flags.json && write) throw new ConfigError(['--write: cannot be used with --json, which only prints'])
  const loaded = settingsOf(args)
  // The file to write may well be the one that is missing.
  if (!write) for (const warning of loaded.warnings) complain(`warning: ${warning}`)
  const admin = adminOf('suggest', loaded.settings)
  const answer = await askAdmin(admin, `/api/suggestions?mode=${mode}`, suggestionsIn)
  if (answer === undefined) return 1
  const { suggestions, config, fleet } = answer as Suggestions & Pick<Findings, 'fleet'>
  for (const warning of fleet?.warnings ?? []) complain(`warning: ${warning}`)
  if (typeof write === 'string') {
    if (Object.keys(config.rules).length > 0 || config.routes.some(({ overlay }) => !overlay)) {
      complain(
        `the Postel at ${formatAddress(admin)} is an older one, whose suggestions are no overlays. Leave out --write.`,
      )
      return 1
    }
    return writeOverlays(write, proposedBy(answer), loaded)
  }
  if (args.flags.json) printJson(answer)
  else if (suggestions.length > 0) printConfig(answer, mode)
  else print(comment('Nothing to suggest yet. It takes three requests with the same fault.'))
  return 0
}
