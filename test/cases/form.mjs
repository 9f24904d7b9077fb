// A case is the bytes that a client sends, and either the bytes that they are repaired to or the refusal.
// The expected values are model-labelled.
import { get, post } from '../support/wire.mjs'

const list = (names) => names.split(' ').filter(Boolean)

/** `rules` is a list with spaces. `more` may hold `settings`, `closes`, `observed` and `skipped`. */
export const repaired = (name, sent, written, rules, more = {}) => ({
  name,
  sent,
  written,
  rules: list(rules),
  ...more,
})
export const untouched = (name, sent, more) => repaired(name, sent, sent, '', more)
export const target = (sent, written, rules, more) => repaired(sent, get(sent), get(written), rules, more)
export const sameTarget = (sent, more) => untouched(sent.slice(0, 60), get(sent), more)
export const refused = (name, sent, status, reason, settings) => ({ name, sent, status, reason, settings })
export const CLOSES = { closes: true }

/** Settings with these rules on: by their names, or with their options. */
export function on(...rules) {
  const entries = rules.flatMap((one) => (typeof one === 'string' ? [[one, 'repair']] : Object.entries(one)))
  return { settings: { rules: Object.fromEntries(entries) } }
}
export const skips = (more, ...skipped) => ({ ...more, skipped })

/** Makers of cases for POSTs with these settings. A body is given with its fields, as `[bytes, ...fields]`. */
export function bodies(more) {
  const request = (body) => post('/x', ...body)
  const nameOf = ([bytes, ...fields]) => `${Object.keys(more.settings.rules)}: ${bytes.slice(-90)} ${fields}`
  return {
    becomes: (sent, written, rules) => repaired(nameOf(sent), request(sent), request(written), rules, more),
    stays: (sent, ...skipped) => untouched(nameOf(sent), request(sent), skips(more, ...skipped)),
  }
}
