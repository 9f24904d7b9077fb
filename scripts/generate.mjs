// npm run generate: writes what is derived from the rule catalogue and the config schema. With --check it writes
// nothing, and fails if a file is out of date.
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { jsonSchema } from '../dist/config/schema/schema.js'
import { REFUSALS } from '../dist/http/refusal.js'
import { COUNTERS, HANDSHAKE_FAULTS } from '../dist/observe/record/batch.js'
import { RULES } from '../dist/repair/catalogue.js'

const code = (text) => `\`${text}\``
const prose = (text) => text.replace(/[\\`|<>*]|&(?=\w+;)/g, '\\$&')

function table(header, rows) {
  const widths = header.map((_, column) => Math.max(...[header, ...rows].map((cells) => `${cells[column]}`.length)))
  const line = (cells) => `| ${cells.map((cell, column) => `${cell}`.padEnd(widths[column])).join(' | ')} |`
  return [header, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n')
}

function rulesOf(tier, title, note) {
  const rules = Object.entries(RULES).filter(([, rule]) => rule.tier === tier)
  const rows = rules.map(([name, rule]) => [
    code(name),
    prose(rule.input),
    prose(rule.repair),
    ...(note ? [note(rule)] : []),
  ])
  return table(['Rule', 'The request has', 'Repair', ...(title ? [title] : [])], rows)
}

function settingsOf({ properties }, prefix = '') {
  return Object.entries(properties).flatMap(([name, one]) => {
    if (name === '$schema') return []
    if (name === 'tls') return settingsOf(one.anyOf[0], 'tls.')
    if (!one.description || name === 'capture') return settingsOf(one, `${name}.`)
    const shown = typeof one.default === 'object' ? JSON.stringify(one.default) : one.default
    return [[code(prefix + name), shown === undefined ? '' : code(shown), prose(one.description)]]
  })
}

const schema = jsonSchema()
const TABLES = {
  safe: rulesOf('safe', 'Notes', (rule) => (rule.closes ? 'closes' : rule.passable ? 'can be off' : '')),
  edge: rulesOf('edge'),
  intent: rulesOf('intent', 'Needs', (rule) =>
    rule.option
      ? code(rule.option)
      : rule.closes
        ? code('edge: true')
        : rule.topLevelOnly
          ? 'top level or overlay'
          : '',
  ),
  refusals: table(
    ['Status', 'Reason', 'Cause'],
    [
      ...Object.entries(REFUSALS).map(([name, [status, text]]) => [status, code(name), text]),
      ...Object.entries(HANDSHAKE_FAULTS).map(([name, text]) => ['none', code(name), text]),
    ],
  ),
  settings: table(['Setting', 'Default', 'Meaning'], settingsOf(schema)),
  route: table(
    ['Key', 'Meaning'],
    settingsOf(schema.properties.routes.items).map(([name, , text]) => [name, text]),
  ),
  counters: table(
    ['Counter', 'Labels', 'Counts'],
    Object.entries(COUNTERS).map(([name, { labels, help }]) => [code(name), labels.map(code).join(', '), help]),
  ),
}

const withTables = (page) =>
  page.replace(
    /(<!-- generated: (\w+) -->\n)[\s\S]*?(<!-- end -->)/g,
    (_, open, name, end) => `${open}${TABLES[name]}\n${end}`,
  )

const FILES = {
  'config/postel.schema.json': () => `${JSON.stringify(schema, null, 2)}\n`,
  'docs/rules.md': withTables,
  'docs/configuration.md': withTables,
  'docs/observing.md': withTables,
}

for (const [name, generate] of Object.entries(FILES)) {
  const file = new URL(`../${name}`, import.meta.url)
  const old = existsSync(file) ? readFileSync(file, 'utf8') : ''
  if (generate(old) === old) continue
  if (!process.argv.includes('--check')) writeFileSync(file, generate(old))
  else {
    console.error(`${name} is out of date. Run: npm run generate`)
    process.exitCode = 1
  }
}
