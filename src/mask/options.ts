// A rule's options as the page may show them.
import { INTENT_RULES } from '../repair/intent/list.js'
import type { RuleOptions } from '../repair/intent/rule.js'
import { MASK } from './showable.js'

/** The values that an edit writes may be secrets, such as a key in a header. Their names stay. */
export function shownOptions(name: string, options: RuleOptions, showValues: boolean): Record<string, unknown> {
  const known = INTENT_RULES.find((rule) => rule.name === name)?.options
  if (known === undefined) return { ...options }
  const masked = (values: object): object => Object.fromEntries(Object.keys(values).map((key) => [key, MASK]))
  const shown = Object.entries(options)
    .filter(([key]) => key in known)
    .map(([key, value]) => [key, known[key]?.type === 'values' && !showValues ? masked(value) : value])
  return Object.fromEntries(shown)
}
