// Whether Postel is still needed, and the one thing to do next.
import type { Banner, Block, UpstreamStatus, Verdict } from '../../../page/api.js'
import { formatAddress } from '../../config/values.js'
import { counted, distinct, lengthOf, someOf } from '../../text/words.js'
import { iso } from '../admin/report.js'
import type { FindingTotal } from '../totals/finding-table.js'
import { isLosing } from '../totals/rejection-table.js'
import { adoptionOfAll } from './adoption.js'
import type { Picture } from './picture.js'
import { blocks, isRecent, type NextStep, next, type RowWithStep, URGENCIES } from './row.js'
import { ONLY_OBSERVED } from './suggested.js'

/** These escape bytes that most servers take as they are, and with the same meaning. */
const PRECAUTIONS: readonly string[] = ['target-bracket', 'target-unsafe']
const HEALTH_MS = 120_000

type ToDo = RowWithStep & { readonly step: NextStep }
type Judged = Banner & Pick<Verdict, 'state'>

/** Doubling counts keep the choice still, where two busy rows would overtake each other at each refresh. */
const sizeOf = ({ count }: RowWithStep): number => Math.floor(Math.log2(count))
const urgencyOf = ({ step }: ToDo): number => URGENCIES.indexOf(step.urgency)
const byUrgency = (a: ToDo, b: ToDo): number =>
  urgencyOf(a) - urgencyOf(b) || sizeOf(b) - sizeOf(a) || a.id.localeCompare(b.id)

/** `host` is the name by which the reader reached the admin port. */
function tryIt({ source }: Picture, host: string): Block[] {
  const { listeners } = source.service
  const listener = listeners.find(({ proxyProtocol }) => !proxyProtocol) ?? listeners[0]
  if (listener === undefined) return []
  const address = formatAddress(listener.address).replace(/^(?:0\.0\.0\.0|\[::\])/, host)
  const flags = `${listener.tls ? ' --insecure --http1.1' : ''}${listener.proxyProtocol ? ' --haproxy-protocol' : ''}`
  const url = `http${listener.tls ? 's' : ''}://${address}`
  return blocks(
    'To see a repair, send a raw space:',
    { snippet: `curl${flags} --request-target '/hello?channel=Google Play' ${url}`, name: 'command' },
    'If clients get 400 and nothing shows here, an HTTP proxy in front is refusing them first. Postel must be the first thing that parses HTTP.',
  )
}

/** The upstreams in this state, of this instance and of the others that run. */
function upstreamTrouble({ running }: Picture, state: UpstreamStatus['health']): Judged | undefined {
  const lines = running.flatMap(({ name, health }) =>
    (health?.upstreams ?? [])
      .filter((one) => one.health === state)
      .map(
        ({ url, failed, requests }) =>
          `${url} failed ${failed} of its last ${counted(requests, 'request')}${name ? ` from the instance on ${name}` : ''}.`,
      ),
  )
  if (lines.length === 0) return undefined
  const text = `${distinct(lines).slice(0, 5).join(' ')} Until it is well, these figures cannot show what it needs.`
  return { state: 'upstream-failing', tone: 'bad', title: `The upstream is ${state}`, blocks: blocks(text) }
}

/** If one client alone gets all the 5xx, and gets little else, its requests are the likelier cause. */
function isOneClientsTrouble({ totals, now }: Picture): boolean {
  const rows = totals.rejections
    .busiest()
    .filter(({ statuses, last }) => last > now - HEALTH_MS && Object.keys(statuses).some((status) => status >= '500'))
  return distinct(rows.map(({ client }) => client)).length === 1 && rows.some(isLosing)
}

function precautionNote(precautions: readonly string[]): Block[] {
  if (precautions.length === 0) return []
  return blocks(
    `That leaves out ${precautions.join(' and ')}. Go, Django and Node take those bytes as they are, while Tomcat does not. To see what your upstream does, forward them unchanged:`,
    { snippet: `rules:\n${precautions.map((rule) => `  ${rule}: observe\n`).join('')}`, name: 'config' },
  )
}

/**
 * A repair that ended in 404 does not count. Nor does escaping bytes that most servers accept, unless the upstream is
 * seen to reject them.
 */
export function verdictOf(picture: Picture, rows: readonly RowWithStep[], host: string): Verdict {
  const { totals, now, since } = picture
  const isPrecaution = ({ rule }: FindingTotal): boolean => PRECAUTIONS.includes(rule)
  const isPresent = ({ needed }: FindingTotal): boolean => isRecent(needed, picture)
  const repairs = totals.findings.of('repaired')
  const needed = repairs.filter((one) => !isPrecaution(one))
  const lastNeeded = needed.reduce((time, one) => Math.max(time, one.needed), 0)
  const precautions = PRECAUTIONS.filter((rule) => repairs.some((one) => one.rule === rule && isPresent(one)))
  const steps = rows.filter((row): row is ToDo => row.step !== undefined).sort(byUrgency)
  const [first, ...others] = steps.filter(({ step }) => !step.recovered)
  const toDo = (state: Verdict['state']): Judged | undefined => {
    const banner = first?.step.banner()
    return banner && { ...banner, state, blocks: blocks(...banner.blocks, adoptionOfAll(picture)) }
  }
  // What is being rescued needs Postel as a repair does, and a rule that observes has been seen to already.
  const isOpen = (row: ToDo | undefined): boolean =>
    row !== undefined && row.step.urgency !== 'rescued' && row.kind !== 'observed'
  const open = [first, ...others].filter(isOpen) as ToDo[]
  const responses = totals.responses.all()

  const judge = (): Judged => {
    // A fault that Postel has found may be why the upstream fails, and then it is the more useful thing to hear.
    const mayBeCause = open.some(({ kind }) => kind !== 'rejected') || isOneClientsTrouble(picture)
    const ill = upstreamTrouble(picture, 'down') ?? (mayBeCause ? undefined : upstreamTrouble(picture, 'failing'))
    if (ill !== undefined) return ill
    // The most urgent step may be good news, which must not look green while a fault is open.
    if (open.length > 0) return { ...(toDo('faults-found') as Judged), ...(open[0] !== first && { tone: 'warn' }) }
    if (isRecent(lastNeeded, picture)) {
      const clients = counted(distinct(needed.filter(isPresent).map(({ client }) => client)).length, 'client version')
      const text = `${clients} needed a repair in the last day, most recently ${lengthOf(now - lastNeeded)} ago. Open a row for the fix.`
      return toDo('needed') ?? { state: 'needed', tone: 'plain', title: 'Postel is still needed', blocks: blocks(text) }
    }
    const state = 'faults-found'
    if (first !== undefined) return toDo(state) as Judged
    if (
      totals.findings
        .of('observed')
        .some((one) => isPresent(one) && (!isPrecaution(one) || one.rejected > one.accepted))
    ) {
      const text =
        'An observing rule sees a fault that it leaves as it is. Set it to repair, or to off if the requests are right.'
      return { state, tone: 'warn', title: ONLY_OBSERVED, blocks: blocks(text) }
    }
    if (steps[0] !== undefined) {
      const text = `${someOf(distinct(steps.flatMap(({ clients }) => clients)), 2)} lost requests in the last day, and later ones have worked.`
      return {
        state,
        tone: 'plain',
        title: 'No client is failing now',
        blocks: blocks(text, next('check that this lasts.', steps[0].id)),
      }
    }
    if (responses.every(({ outcome }) => outcome === 'refused')) {
      const text = `Postel is running, and ${responses.length === 0 ? 'no request has reached it' : 'has forwarded no request'}.`
      return {
        state: 'no-traffic',
        tone: 'plain',
        title: 'No requests yet',
        blocks: blocks(text, ...tryIt(picture, host)),
      }
    }
    if (!responses.some(({ status }) => status < '400')) {
      const text = 'No request has been answered with less than 400. The rejections below say who got which status.'
      return { state, tone: 'warn', title: 'No request has worked yet', blocks: blocks(text) }
    }
    const text = `No request has needed a repair for ${lengthOf(now - (lastNeeded || since))}. If that holds for as long as your oldest clients stay away, Postel can go.`
    const more = [...precautionNote(precautions), ...(rows.length === 0 ? tryIt(picture, host) : [])]
    return { state: 'can-go', tone: 'good', title: 'No repair is needed', blocks: blocks(text, ...more) }
  }
  return { ...judge(), lastNeeded: lastNeeded === 0 ? null : iso(lastNeeded), precautions }
}
