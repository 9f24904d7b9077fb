// Loading plugins. It is synchronous, as `createRepairer` and `reload` are, and Node reads each file once.
import { readFileSync, statSync } from 'node:fs'
import { createRequire } from 'node:module'
import { resolve } from 'node:path'
import { REFUSALS } from '../../../http/refusal.js'
import { BUILT_IN } from '../../catalogue.js'
import type { RuleSet } from '../../routes/rule-set.js'
import { INTENT_RULES } from '../list.js'
import type { IntentRule } from '../rule.js'
import { asIntentRule, type Plugin } from './plugin.js'

const LOAD_FAULTS: Record<string, string> = {
  ERR_REQUIRE_ASYNC_MODULE: 'it has a top-level await, which a plugin cannot have',
  ERR_REQUIRE_ESM: 'an ES module needs Node 20.19, 22.12 or later; on this Node, write it as a .cjs file',
}
const KINDS = ['head', 'body', 'answer', 'bytes']
const isLine = (value: unknown): boolean => typeof value === 'string' && /^[^\p{Cc}]+$/u.test(value)

function shapeFault(plugin: unknown): string | undefined {
  if (typeof plugin !== 'object' || plugin === null) return 'its default export must be a rule, or an array of rules'
  const { name, input, repair, fix, needs, apply } = plugin as Record<string, unknown>
  if (typeof name !== 'string' || !/^[a-z][a-z\d-]{0,63}$/.test(name)) {
    return `a rule's "name" must be lower-case words joined by hyphens, such as decimal-comma`
  }
  if (!isLine(input)) return `${name}: "input" must say in one line what the request has`
  if (!isLine(repair)) return `${name}: "repair" must say in one line what is done`
  if (fix !== undefined && !isLine(fix)) return `${name}: "fix" must be one line of text`
  if (!KINDS.includes(needs as string)) return `${name}: "needs" must be one of ${KINDS.join(', ')}`
  if (typeof apply !== 'function') return `${name}: "apply" must be a function`
  return apply.constructor === Function ? undefined : `${name}: "apply" must be synchronous`
}

/** What each file held when it was first loaded. */
const loadedTexts = new Map<string, string>()

/** Those of these files that no longer hold what is running. */
export function editedPlugins(files: readonly string[]): string[] {
  return files.filter((file) => {
    try {
      return loadedTexts.get(resolve(file)) !== readFileSync(file, 'latin1')
    } catch {
      return true
    }
  })
}

function exportOf(file: string): unknown {
  const loaded = createRequire(import.meta.url)(file)
  if (!loadedTexts.has(file)) loadedTexts.set(file, readFileSync(file, 'latin1'))
  return loaded?.[Symbol.toStringTag] === 'Module' || loaded?.__esModule ? loaded.default : loaded
}

/** The rules of one file, or why it cannot be used. `taken` are the rules of the files before it. */
export function readPluginFile(given: string, taken: readonly IntentRule[]): IntentRule[] | string {
  const file = resolve(given)
  let plugins: unknown[]
  try {
    plugins = [exportOf(file)].flat()
  } catch (error) {
    const { code = '', message = String(error), name = 'Error' } = Object(error) as NodeJS.ErrnoException
    if (!statSync(file, { throwIfNoEntry: false })) return `cannot read ${file}: there is no such file`
    return `cannot load ${file}: ${LOAD_FAULTS[code] ?? `${name}: ${message.split('\n', 1)[0]}`}`
  }
  const fault = plugins.length === 0 ? 'it exports no rule' : plugins.map(shapeFault).find(Boolean)
  if (fault !== undefined) return `${file}: ${fault}`
  const rules = (plugins as Plugin[]).map(asIntentRule)
  for (const [index, { name }] of rules.entries()) {
    const isOurs = BUILT_IN.has(name) || name in REFUSALS
    if (isOurs || [...taken, ...rules.slice(0, index)].some((other) => other.name === name)) {
      return `${file}: the name "${name}" is taken by ${isOurs ? 'a built-in rule or refusal' : 'another plugin'}`
    }
  }
  return rules
}

/**
 * The built-in intent rules, then those of the plugins. The config was checked, but a worker or a thread starts later,
 * when a file may be gone. Its rules then fail on each request, which is counted, and the requests go on.
 */
export function intentRules(files: readonly string[], sets: readonly RuleSet[]): IntentRule[] {
  const rules: IntentRule[] = [...INTENT_RULES]
  let fault = 'its file no longer has it'
  for (const file of files) {
    const read = readPluginFile(file, rules)
    if (typeof read === 'string') fault = read
    else rules.push(...read)
  }
  for (const name of new Set(sets.flatMap(Object.keys))) {
    if (BUILT_IN.has(name) || rules.some((rule) => rule.name === name)) continue
    const described = { name, input: 'what a lost plugin finds', repair: 'nothing', fix: '' }
    rules.push({ ...described, needs: 'body', reads: [], always: true, apply: (_, __, context) => context.fail(fault) })
  }
  return rules
}
