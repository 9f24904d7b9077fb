// A config as text to paste, with each rule on one line. The page wants thousands of overlays in several modes at each
// refresh, for which the YAML library takes seconds.
import { atOnce, type Steps } from '../collections/steps.js'
import type { SuggestedConfig } from './overlays.js'

/** Text that YAML reads as itself with no quotes, even in a list. */
const PLAIN = /^(?!(?:[Tt]rue|TRUE|[Ff]alse|FALSE|[Nn]ull|NULL)$)[\p{L}/](?:[\p{L}\p{N} _./%+-]*[\p{L}\p{N}_./%+-])?$/u
/** Outside a list, a path may also have its `{id}`. */
const PLAIN_PATH = /^\/[\w./%~{}-]*$/
/** JSON leaves these as they are, and YAML takes them for line ends or forbids them. */
const UNPRINTABLE = /[\x7f-\x9f\u2028\u2029\ufeff]/g

const entriesOf = (map: object): [string, unknown][] => Object.entries(map).filter(([, value]) => value !== undefined)

function inLine(value: unknown): string {
  if (typeof value === 'string' && PLAIN.test(value)) return value
  if (typeof value !== 'object' || value === null) {
    return JSON.stringify(value).replace(
      UNPRINTABLE,
      (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
    )
  }
  if (Array.isArray(value)) return value.length === 0 ? '[]' : `[ ${value.map(inLine).join(', ')} ]`
  const pairs = entriesOf(value).map(([key, one]) => `${inLine(key)}: ${inLine(one)}`)
  return pairs.length === 0 ? '{}' : `{ ${pairs.join(', ')} }`
}

const linesOf = (map: object): string[] =>
  entriesOf(map).flatMap(([key, value]) => {
    const below = key === 'rules' ? linesOf(value as object) : []
    if (below.length > 0) return ['rules:', ...below.map((line) => `  ${line}`)]
    return `${inLine(key)}: ${typeof value === 'string' && PLAIN_PATH.test(value) ? value : inLine(value)}`
  })

/** The text is empty if there is nothing in the config. */
export function* yamlInSteps({ rules, routes }: SuggestedConfig): Steps<string> {
  let text = entriesOf(rules).length > 0 ? `${linesOf({ rules }).join('\n')}\n` : ''
  if (routes.length > 0) text += 'routes:\n'
  for (const route of routes) {
    text += `  - ${linesOf(route).join('\n    ')}\n`
    yield
  }
  return text
}

export const yamlOf = (config: SuggestedConfig): string => atOnce(yamlInSteps(config))
