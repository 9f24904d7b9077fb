// The banner: whether Postel is needed, and the next thing to do.

import { adoptionOfAll, leadOf, type Modes } from './advice.js'
import type { Findings, Report, Status, Verdict } from './api.js'
import { byId, type Child, html, update } from './dom.js'
import { ago, counted, rescuedText, since } from './format.js'
import { nextRow, nextStep } from './next-step.js'
import { distinct, type PageRow } from './rows.js'
import { snippet } from './snippet.js'

export interface Figures extends Findings {
  readonly report: Report
  readonly status: Status
}

interface Banner {
  readonly tone: 'plain' | 'good' | 'warn' | 'bad'
  readonly title: string
  readonly body: Child[]
}

const p = (text: string): HTMLElement => html('p', {}, text)

function sampleCommand({ listeners }: Status): Child {
  const listener = listeners.find(({ proxyProtocol }) => !proxyProtocol) ?? listeners[0]
  if (listener === undefined) return undefined
  const address = listener.address.replace(/^(?:0\.0\.0\.0|\[::\])/, location.hostname)
  const flags = `${listener.tls ? ' --insecure --http1.1' : ''}${listener.proxyProtocol ? ' --haproxy-protocol' : ''}`
  return snippet(
    `curl${flags} --request-target '/hello?channel=Google Play' http${listener.tls ? 's' : ''}://${address}`,
    'command',
  )
}

const tryIt = (status: Status): Child[] => [
  p('To see a repair, send a raw space:'),
  sampleCommand(status),
  p(
    'If clients get 400 and nothing shows here, an HTTP proxy in front is refusing them first. Postel must be the first thing that parses HTTP.',
  ),
]

function upstreamTrouble({ upstreams }: Status): Banner {
  const ill = upstreams.filter(({ health }) => health === 'down' || health === 'failing')
  const lines = ill.map(
    ({ url, failed, requests }) => `${url} failed ${failed} of its last ${counted(requests, 'request')}.`,
  )
  const cause = lines.join(' ') || 'It has answered no request below 400.'
  const title = ill.some(({ health }) => health === 'down') ? 'The upstream is down' : 'The upstream is failing'
  return { tone: 'bad', title, body: [p(`${cause} Until it is well, these figures cannot show what it needs.`)] }
}

function precautionNote({ precautions }: Verdict): Child[] {
  if (precautions.length === 0) return []
  const names = precautions.join(' and ')
  return [
    p(
      `That leaves out ${names}. Go, Django and Node take those bytes as they are, while Tomcat does not. To see what your upstream does, forward them unchanged:`,
    ),
    snippet(`rules:\n${precautions.map((rule) => `  ${rule}: observe\n`).join('')}`, 'config'),
  ]
}

function canGo({ verdict, report, status, findings, fleet }: Figures): Banner {
  const quiet = since(verdict.lastNeeded ?? fleet?.since ?? report.since, report.now) ?? 'under a minute'
  const text = `No request has needed a repair for ${quiet}. If that holds for as long as your oldest clients stay away, Postel can go.`
  const body = [p(text), ...precautionNote(verdict), ...(findings.length === 0 ? tryIt(status) : [])]
  return { tone: 'good', title: 'No repair is needed', body }
}

function stillNeeded({ verdict, report, findings }: Figures): Banner {
  const needed = findings.filter(
    ({ kind, rule, lastNeeded }) => kind === 'repaired' && lastNeeded !== null && !verdict.precautions.includes(rule),
  )
  const clients = counted(distinct(needed.map(({ client }) => client)).length, 'client version')
  const text = `${clients} needed a repair, the last ${ago(verdict.lastNeeded as string, report.now)}. Open a row for the fix.`
  return { tone: 'plain', title: 'Postel is still needed', body: [p(text)] }
}

const ONLY_OBSERVED = 'A fault is observed and not repaired'

function titleFor(next: PageRow, rows: readonly PageRow[]): string {
  const alike = rows.filter(({ kind }) => kind === next.kind)
  if (next.kind === 'failing') {
    return `Postel found ${counted(distinct(alike.map(({ client }) => client)).length, 'failing client')}`
  }
  const { rescues } = next.findings[0]
  if (next.kind === 'rescued' && rescues) return `Postel ${rescuedText(rescues)} rejected requests of ${next.client}`
  if (next.kind === 'observed') return ONLY_OBSERVED
  const faults = distinct(alike.map(({ rules, places }) => `${rules} ${places[0]}`)).length
  return `Postel found ${counted(faults, 'fault')} that it ${leadOf(next)?.basis === 'unsure' ? 'might' : 'can'} repair`
}

/** Undefined if no row has a step to take. */
function somethingToDo(figures: Figures, modes: Modes): Banner | undefined {
  const next = nextRow(modes.rows, figures.report.now)
  if (next === undefined) return undefined
  return {
    tone: next.kind === 'rescued' ? 'good' : 'warn',
    title: titleFor(next, modes.rows),
    body: [html('div', { class: 'steps' }, ...nextStep(next, modes)), adoptionOfAll(figures, modes)],
  }
}

function onlyObserved(): Banner {
  const text =
    'An observing rule sees a fault that it leaves as it is. Set it to repair, or to off if the requests are right.'
  return { tone: 'warn', title: ONLY_OBSERVED, body: [p(text)] }
}

function bannerOf(figures: Figures, modes: Modes): Banner {
  switch (figures.verdict.state) {
    case 'no-traffic': {
      const text = figures.report.requests.total === 0 ? 'no request has reached it' : 'has forwarded no request'
      return {
        tone: 'plain',
        title: 'No requests yet',
        body: [p(`Postel is running, and ${text}.`), ...tryIt(figures.status)],
      }
    }
    case 'upstream-failing':
      return upstreamTrouble(figures.status)
    case 'faults-found':
      return somethingToDo(figures, modes) ?? onlyObserved()
    case 'needed':
      return somethingToDo(figures, modes) ?? stillNeeded(figures)
    case 'can-go':
      return canGo(figures)
  }
}

export function showVerdict(figures: Figures, modes: Modes): void {
  const { tone, title, body } = bannerOf(figures, modes)
  const banner = byId('verdict')
  banner.hidden = false
  banner.dataset.tone = tone
  update(banner, [html('h2', {}, title), ...body])
}
