// The configs that the page offers, and how to adopt each.
import type { Block, SuggestedMode } from '../../../page/api.js'
import { SUGGESTED_MODES } from '../../discover/overlays.js'
import { routeOf } from '../../discover/running.js'
import { yamlOf } from '../../discover/yaml.js'
import { isLost } from '../../repair/routes/handling.js'
import { counted, distinct, someOf } from '../../text/words.js'
import type { RejectionCount } from '../totals/rejection-table.js'
import type { Offer, Picture } from './picture.js'
import { blocks, caution, quiet } from './row.js'

const FILE = 'suggested.yaml'

const MODE_NOTES: Record<SuggestedMode, string> = {
  observe: 'This counts what would be repaired, and changes no request.',
  rescue:
    'This sends a rejected request once more, repaired. It assumes that your application did nothing before it rejected it.',
  repair: 'This repairs each such request before the upstream sees it.',
}

const howToLoad = ({ source }: Picture): string =>
  source.service.isDemo
    ? `To load the file, stop the demo and run \`postel demo --include ${FILE}\`, or \`npm start -- demo --include ${FILE}\`.`
    : `To load the file, put \`include: [${FILE}]\` in your config and send SIGHUP, or restart with \`--include ${FILE}\` added to your flags.`

const command = (mode: string): Block => ({
  snippet: `postel suggest --mode ${mode} --write ${FILE}`,
  name: 'command',
  asksAdmin: true,
})

/** The clients and endpoints that an offer's config covers. */
export function reachOf({ candidates }: Offer): string {
  const clients = candidates.some(({ forAll }) => forAll) ? ['every client'] : candidates.map(({ client }) => client)
  return `${someOf(distinct(clients), 2)} on ${someOf(distinct(candidates.map(({ path }) => path)), 1)}`
}

function howToAdopt(offer: Offer, mode: SuggestedMode, picture: Picture): Block[] {
  if (offer.config[mode].startsWith('edge:')) return blocks(quiet('Add it to your config, and restart.'))
  if (offer.candidates.some(({ doubt }) => doubt) && mode !== 'observe') {
    return blocks(
      caution(
        "Postel is unsure of this one, and in this mode it may change what a request means. Ask the client's developer first.",
      ),
      quiet(`If it is right, add it to the routes in ${FILE}. ${howToLoad(picture)}`),
    )
  }
  const own = new Set(offer.candidates)
  const sure = picture.suggested.filter(
    ({ kind, advice: { basis } }) =>
      basis !== 'unsure' && basis !== 'rescued' && !(kind === 'observed' && mode === 'observe'),
  )
  const others = [...sure, ...picture.rescued.values()].filter(({ candidates }) =>
    candidates.some((one) => !own.has(one)),
  )
  const reach =
    others.length === 0
      ? 'The command writes it to a file.'
      : `The command also sets ${counted(others.length, 'other suggestion')} to ${mode}. For this one alone, add it to the routes in ${FILE} yourself.`
  return blocks(command(mode), quiet(`${reach} ${howToLoad(picture)}`))
}

/** An offer's config in each mode. `id` ties the reader's choice of a mode in a row to the same in the banner. */
export function adoption(id: string, offer: Offer, picture: Picture, isRescued = false): Block {
  const { config, mode: shown } = offer
  const inMode = (mode: SuggestedMode): Block[] =>
    blocks(
      quiet(
        isRescued && mode === 'repair'
          ? 'This repairs each such request at once, which saves the second trip.'
          : MODE_NOTES[mode],
      ),
      { snippet: config[mode], name: 'config' },
      ...howToAdopt(offer, mode, picture),
    )
  const modes = SUGGESTED_MODES.filter((one) => one !== 'rescue' || one === shown || config.rescue !== config.observe)
  return { choice: id, shown, modes: Object.fromEntries(modes.map((mode) => [mode, inMode(mode)])) }
}

/** All suggestions in one config, folded away. With only one there is nothing to add. */
export function adoptionOfAll(picture: Picture): Block | undefined {
  const { together, suggested, rescued } = picture
  const open = suggested.filter(({ kind, advice }) => kind === 'suggested' && advice.basis !== 'rescued')
  if (together === undefined || open.length + rescued.size < 2) return undefined
  const modes: Record<string, Block[]> = {
    offered: blocks(
      quiet('Each is in the mode that is its next safe step.'),
      { snippet: together.offered, name: 'whole config' },
      quiet(`Add them to the routes in ${FILE}. ${howToLoad(picture)}`),
    ),
  }
  for (const mode of SUGGESTED_MODES) {
    modes[mode] = blocks(
      quiet(`${MODE_NOTES[mode]} What is unsure ${mode === 'repair' ? 'is left out' : 'only observes'}.`),
      { snippet: together.config[mode] || '# Nothing is sure enough for this mode.', name: 'whole config' },
      command(mode),
      quiet(howToLoad(picture)),
    )
  }
  return { fold: 'All suggestions in one config', blocks: [{ choice: 'together', shown: 'offered', modes }] }
}

export const EDGE_ADOPTION = blocks(
  caution(
    'This is safe only if no HTTP proxy stands in front of Postel, because that may read such a request differently.',
  ),
  { snippet: 'edge: true', name: 'config' },
  quiet('Add it to your config and send SIGHUP, or restart with `--edge` added to your flags.'),
)

/** The overlay that keeps a row's rejected requests, or where to find them if they are being kept. */
export function keeping(
  row: RejectionCount,
  { source, policy }: Picture,
): { readonly isOn: boolean; readonly blocks: Block[] } {
  const { method, path } = row
  if (path === '') {
    const how =
      'These have no path for an overlay to name. With `capture`, Postel writes each to a file for `postel explain`.'
    return { isOn: false, blocks: blocks(how) }
  }
  const statuses = Object.keys(row.statuses).map(Number)
  const file = source.config.capture?.file
  const { keep } = routeOf({ ...row, via: '' }, policy).handling
  if (keep !== false && statuses.every((status) => isLost(keep, status))) {
    return {
      isOn: true,
      blocks: blocks(`\`keep\` is on here. To see one and its answer, run \`postel explain ${file}\`.`),
    }
  }
  const wanted = statuses.every((status) => isLost(true, status)) || statuses
  // A route reads its methods as capitals, so it cannot name one that has a small letter.
  const methods = method === method.toUpperCase() ? [method] : undefined
  // It names no client, since a fix is tested against the requests of those that work.
  const overlay = { path, overlay: true, exact: true, ...(methods && { methods }), keep: wanted }
  const config = `${file === undefined ? 'capture: { file: lost.jsonl }\n' : ''}${yamlOf({ rules: {}, routes: [overlay] })}`
  const how = `Add it to your config and send SIGHUP. The requests then go to ${file ?? 'that file'} unmasked, with their answers, for \`postel explain\` and \`postel replay\`.`
  return { isOn: false, blocks: blocks({ snippet: config, name: 'config' }, quiet(how)) }
}
