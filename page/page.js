import { chart } from './chart.js'
import { html, number, percent, update } from './dom.js'

const REFRESH_MS = 2000
const TOP = 10
const EXAMPLES_SHOWN = 20
const UNITS = [
  [86_400, 'd'],
  [3600, 'h'],
  [60, 'min'],
]

const byId = (id) => document.getElementById(id)
const quiet = (text, tag = 'div') => html(tag, { class: 'quiet' }, text)

function ago(time, now) {
  const seconds = (Date.parse(now) - Date.parse(time)) / 1000
  const [size, unit] = UNITS.find(([least]) => seconds >= least) ?? []
  return size ? `${Math.floor(seconds / size)} ${unit} ago` : 'just now'
}

function showFigures({ requests, accepted, rules, now }) {
  const figure = (name, value, note) =>
    html('div', {}, html('dt', {}, name), html('dd', { class: 'figure' }, value), quiet(note, 'dd'))
  const share = (count) => (requests.total === 0 ? '' : `${percent(count / requests.total)} of requests`)
  const last = rules.map((rule) => rule.lastSeen).sort()
  update(byId('figures'), [
    figure('Requests', number(requests.total), last.length > 0 ? `last repair ${ago(last.at(-1), now)}` : ''),
    figure('Repaired', number(requests.repaired), share(requests.repaired)),
    figure('Accepted upstream', accepted.share === null ? '-' : percent(accepted.share), 'of repaired requests'),
    figure('Refused', number(requests.refused), share(requests.refused)),
  ])
}

function showEmptyState({ requests, observed }) {
  byId('empty').hidden = requests.repaired > 0 || observed.length > 0
  byId('empty-title').textContent = requests.total === 0 ? 'No requests yet' : 'No repairs yet'
  byId('empty-text').textContent =
    requests.total === 0
      ? 'Postel is running, and no request has reached it.'
      : 'Nothing has needed a repair. If that holds for as long as your oldest clients stay away, Postel can go.'
}

function showTable(id, heading, rows, now, describe) {
  const cells = (tag, name, count, first, last) =>
    html(
      'tr',
      {},
      html(tag, {}, ...name),
      html(tag, {}, count),
      html(tag, { class: 'wide' }, first),
      html(tag, {}, last),
    )
  const body = rows
    .slice(0, TOP)
    .map((row) => cells('td', describe(row), number(row.count), ago(row.firstSeen, now), ago(row.lastSeen, now)))
  if (rows.length > TOP) body.push(cells('td', [quiet(`and ${rows.length - TOP} more in the JSON`)], '', '', ''))
  byId(id).hidden = rows.length === 0
  update(byId(id).querySelector('table'), [cells('th', [heading], 'Count', 'First seen', 'Last seen'), ...body])
}

function exampleItem({ time, method, route, client, status, rules, observed, params, before, after }, now) {
  const line = (name, segments) => [
    quiet(name, 'span'),
    html(
      'code',
      { class: name },
      `${method} `,
      ...segments.map((s) => (s.changed ? html('mark', {}, s.text) : s.text)),
    ),
  ]
  const names = [...rules, ...observed.map((rule) => `${rule} (observed)`)].join(', ')
  const facts = [client, route !== 'default' && `route ${route}`, params.length > 0 && `in ${params.join(', ')}`]
  const inTarget = [...before, ...after].some((segment) => segment.changed)
  return html(
    'li',
    {},
    html(
      'p',
      {},
      html('strong', {}, names),
      quiet(` ${[...facts, ago(time, now)].filter(Boolean).join(' · ')} · `, 'span'),
      html('span', { class: status >= 400 ? 'bad' : 'quiet' }, String(status)),
    ),
    ...(inTarget ? [...line('before', before), ...line('after', after)] : line('target', after)),
  )
}

function show(report) {
  const { now } = report
  showFigures(report)
  showEmptyState(report)
  byId('history').hidden = report.requests.total === 0
  if (report.requests.total > 0) update(byId('chart'), [chart(report, byId('chart').clientWidth)])
  const namedRoutes = report.routes.some(({ route }) => route !== 'default') ? report.routes : []
  showTable('rules', 'Rule', report.rules, now, (row) => [row.rule])
  showTable('clients', 'Client', report.clients, now, (row) => [row.client, quiet(row.rules.join(', '))])
  showTable('routes', 'Route', namedRoutes, now, (row) => [row.route])
  showTable('refusals', 'Reason', report.refusals, now, (row) => [row.reason])
  showTable('observed', 'Rule', report.observed, now, (row) => [row.rule, quiet(`${row.route} · ${row.client}`)])
  showTable('skipped', 'Rule', report.skipped, now, (row) => [row.rule, quiet(`${row.route} · ${row.reason}`)])
  byId('examples').hidden = report.examples.length === 0
  const items = report.examples.slice(0, EXAMPLES_SHOWN).map((example) => exampleItem(example, now))
  update(byId('examples').querySelector('ol'), items)
}

let latest

async function refresh() {
  const status = byId('status')
  try {
    const response = await fetch('api/repairs', { signal: AbortSignal.timeout(5000) })
    if (!response.ok) throw new Error(`status ${response.status}`)
    latest = await response.json()
    show(latest)
    update(status, [new Text(`Live. Counting since ${new Date(latest.since).toLocaleString()}`)])
    status.className = ''
  } catch {
    update(status, [new Text('Postel is not answering. These figures are old. Trying again.')])
    status.className = 'stale'
  }
  setTimeout(refresh, REFRESH_MS)
}

addEventListener('resize', () => latest && show(latest))
refresh()
