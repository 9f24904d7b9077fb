// A suggestion's next step: why it is believed, its config in each mode, and how to adopt that.
import type { Basis, Finding, Findings, SuggestedMode } from './api.js'
import { type Child, html, prose } from './dom.js'
import { counted } from './format.js'
import { adminFlag } from './port.js'
import { distinct, type FindingRow, type PageRow } from './rows.js'
import { snippet } from './snippet.js'

const FILE = 'suggested.yaml'
const INCLUDE = `To load the file, put \`include: [${FILE}]\` in your config and send SIGHUP, or restart with \`--include ${FILE}\`.`
/** Stands for the config of all suggestions, where a row's id stands for that row's. */
const TOGETHER = 'together'

export const BASES: Record<Basis, string> = {
  rescued: 'The upstream rejected these requests, and accepted them once mended.',
  rejected: 'The upstream rejects these requests. No repair of them has been proved yet.',
  silent: 'The upstream accepts these requests, but their bytes show that it cannot read them as meant.',
  unsure: 'Postel is unsure: there are two readings, or the rule would also change requests that work.',
}

const MODE_NOTES: Record<SuggestedMode, string> = {
  observe: 'This counts what would be repaired, and changes no request.',
  rescue:
    'This sends a rejected request once more, mended. It assumes that your application did nothing before it rejected it.',
  repair: 'This mends each such request before the upstream sees it.',
}

/** Which mode each config is shown in, and what else a command in that mode would adopt. */
export interface Modes {
  /** By a row's id. A config that is not here opens in the mode that it offers. */
  readonly chosen: ReadonlyMap<string, string>
  readonly rows: readonly PageRow[]
}

const note = (text: string): HTMLElement => html('p', { class: 'quiet' }, ...prose(text))
const caution = (text: string): HTMLElement => html('p', { class: 'caution' }, ...prose(text))

export const cautions = (advice: readonly Finding[]): HTMLElement[] =>
  distinct(advice.flatMap(({ warning }) => warning ?? [])).map(caution)

function modeSwitch(id: string, modes: readonly string[], shown: string): HTMLElement {
  const buttons = modes.map((mode) =>
    html('button', { type: 'button', 'data-mode': mode, 'data-of': id, 'aria-pressed': String(mode === shown) }, mode),
  )
  return html('span', { class: 'switch', role: 'group', 'aria-label': 'Mode' }, ...buttons)
}

const command = (mode: string): HTMLElement =>
  snippet(`postel suggest --mode ${mode} --write ${FILE}${adminFlag()}`, 'command')

/** The suggestion that a row's step is taken from. Doubt about any of them holds the others back. */
export const leadOf = ({ advice }: FindingRow): Finding | undefined =>
  advice.find(({ basis }) => basis === 'unsure') ?? advice[0]

/** The rows with a step that `postel suggest` would take too. */
const sureRows = (rows: readonly PageRow[]): FindingRow[] =>
  rows.filter((row): row is FindingRow => row.kind !== 'failing' && (leadOf(row)?.basis ?? 'unsure') !== 'unsure')

function howToAdopt(lead: Finding, mode: SuggestedMode, { rows }: Modes): Child[] {
  if (lead.config?.[mode].startsWith('edge:')) return [false, note('Add it to your config, and restart.')]
  if (lead.basis === 'unsure' && mode !== 'observe') {
    const risk = 'Postel is unsure of this one, and in this mode it may change what a request means.'
    return [
      caution(`${risk} Ask the client's developer first.`),
      note(`If it is right, add it to the routes in ${FILE}. ${INCLUDE}`),
    ]
  }
  const isMoved = (other: FindingRow): boolean =>
    leadOf(other)?.config?.[mode] !== lead.config?.[mode] && !(other.kind === 'observed' && mode === 'observe')
  const others = sureRows(rows).filter(isMoved)
  const reach =
    others.length === 0
      ? 'The command writes it to a file.'
      : `The command also sets ${counted(others.length, 'other suggestion')} to ${mode}. For this one alone, add it to the routes in ${FILE} yourself.`
  return [command(mode), note(`${reach} ${INCLUDE}`)]
}

/** A row's config, in the mode that it offers until another is chosen. */
export function adoption(row: FindingRow, modes: Modes): Child[] {
  const lead = leadOf(row)
  if (lead?.config === undefined) return []
  const mode = (modes.chosen.get(row.id) ?? lead.offer ?? 'observe') as SuggestedMode
  const text = lead.config[mode]
  const names = Object.keys(MODE_NOTES).filter(
    (one) => one !== 'rescue' || lead.config?.rescue !== lead.config?.observe,
  )
  const isSparing = row.kind === 'rescued' && mode === 'repair'
  return [
    note(isSparing ? 'This mends each such request at once, which saves the second trip.' : MODE_NOTES[mode]),
    snippet(text, 'config', modeSwitch(row.id, distinct([...names, mode]), mode)),
    ...howToAdopt(lead, mode, modes),
  ]
}

/** All suggestions in one config, folded away. With only one there is nothing to add. */
export function adoptionOfAll({ config, offered, findings }: Findings, { chosen }: Modes): Child {
  const own = findings.flatMap((one) => (one.kind === 'suggested' ? [one.config?.observe] : []))
  if (config === undefined || offered === undefined || distinct(own).length < 2) return false
  const mode = chosen.get(TOGETHER) as SuggestedMode | 'offered' | undefined
  const tools = modeSwitch(TOGETHER, ['offered', ...Object.keys(MODE_NOTES)], mode ?? 'offered')
  const content =
    mode === undefined || mode === 'offered'
      ? [
          note('Each is in the mode that is its next safe step.'),
          snippet(offered, 'whole config', tools),
          false as const,
          note(`Add them to the routes in ${FILE}. ${INCLUDE}`),
        ]
      : [
          note(`${MODE_NOTES[mode]} What is unsure ${mode === 'repair' ? 'is left out' : 'only observes'}.`),
          snippet(config[mode] || '# Nothing is sure enough for this mode.', 'whole config', tools),
          command(mode),
          note(INCLUDE),
        ]
  return html('details', { class: 'steps' }, html('summary', {}, 'All suggestions in one config'), ...content)
}

/** For a rule that observes, where discovery has no view of its own. */
export function observingAdvice({ kind, rules }: FindingRow): Child {
  const text = `If the example shows a fault, set \`${rules[0]}\` to \`repair\` in your config. If not, set it to \`off\`.`
  return kind === 'observed' && html('p', {}, ...prose(text))
}
