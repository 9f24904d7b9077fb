// A case is the bytes that a client sends, and either the bytes that they are repaired to or the refusal.
// The expected values are model-labelled.
import { get } from '../support/wire.mjs'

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
