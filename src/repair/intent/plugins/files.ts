// Loading plugins and scripts. It is synchronous, as `createRepairer` and `reload` are, and Node reads each file once.
import { readFileSync, statSync } from 'node:fs'
import { createRequire, Module } from 'node:module'
import { dirname, extname, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { REFUSALS } from '../../../http/refusal.js'
import { BUILT_IN } from '../../catalogue.js'
import type { RuleSet } from '../../routes/rule-set.js'
import { INTENT_RULES } from '../list.js'
import type { IntentRule } from '../rule.js'
import { type Script, scriptRule } from '../scripts/script.js'
import { asIntentRule, type Plugin } from './plugin.js'

/** All that a process or a thread needs to make the operator's own rules. */
export interface OwnRules {
  /** The files with rules. */
  readonly plugins: readonly string[]
  readonly scripts: Readonly<Record<string, Script>>
  /** What those files held when the first process loaded them. */
  readonly pluginTexts?: Readonly<Record<string, string>>
}

const LOAD_FAULTS: Record<string, string> = {
  ERR_REQUIRE_ASYNC_MODULE: 'it has a top-level await, which a plugin cannot have',
  ERR_REQUIRE_ESM: 'an ES module needs Node 20.19, 22.12 or later; on this Node, write it as a .cjs file',
}
const KINDS = ['head', 'body', 'answer', 'bytes']
export const isRuleName = (name: string): boolean => /^[a-z][a-z\d-]{0,63}$/.test(name)
export const isLine = (value: unknown): boolean => typeof value === 'string' && /^[^\p{Cc}]+$/u.test(value)

function shapeFault(plugin: unknown): string | undefined {
  if (typeof plugin !== 'object' || plugin === null) return 'its default export must be a rule, or an array of rules'
  const { name, input, repair, fix, needs, apply } = plugin as Record<string, unknown>
  if (typeof name !== 'string' || !isRuleName(name)) {
    return `a rule's "name" must be lower-case words joined by hyphens, such as decimal-comma`
  }
  if (!isLine(input)) return `${name}: "input" must say in one line what the request has`
  if (!isLine(repair)) return `${name}: "repair" must say in one line what is done`
  if (fix !== undefined && !isLine(fix)) return `${name}: "fix" must be one line of text`
  if (!KINDS.includes(needs as string)) return `${name}: "needs" must be one of ${KINDS.join(', ')}`
  if (typeof apply !== 'function') return `${name}: "apply" must be a function`
  return apply.constructor === Function ? undefined : `${name}: "apply" must be synchronous`
}

/** Each file as it was first loaded. */
const loaded = new Map<string, { readonly text: string; readonly exported: unknown }>()

function textNow(file: string): string | undefined {
  try {
    return readFileSync(file, 'utf8')
  } catch {
    return undefined
  }
}

/** Those of these files that no longer hold what is running. */
export const editedPlugins = (files: readonly string[]): string[] =>
  files.filter((file) => loaded.get(resolve(file))?.text !== textNow(file))

export const pluginTextsOf = (files: readonly string[]): Record<string, string> =>
  Object.fromEntries([...loaded].filter(([file]) => files.includes(file)).map(([file, { text }]) => [file, text]))

type Hook = (name: string, context: unknown, next: (name: string, context: unknown) => unknown) => unknown
const { registerHooks } = Module as { registerHooks?(hooks: Record<string, Hook>): { deregister(): void } }

/** Loads a text as if the file still held it. */
function requireText(file: string, source: string): unknown {
  const format = { '.mjs': 'module', '.cjs': 'commonjs' }[extname(file)]
  if (registerHooks === undefined) {
    // Before 22.15 Node has no public way. Those versions no longer change, so their private one is safe to use.
    const inside = Module as unknown as { _nodeModulePaths(folder: string): string[] }
    const module = Object.assign(new Module(file), { filename: file, paths: inside._nodeModulePaths(dirname(file)) })
    ;(module as unknown as { _compile(...given: unknown[]): void })._compile(source, file, format)
    return module.exports
  }
  const url = pathToFileURL(file).href
  const found = { url, format, source, shortCircuit: true }
  const hook: Hook = (name, context, next) => (name === file || name === url ? found : next(name, context))
  const hooks = registerHooks({ resolve: hook, load: hook })
  try {
    return createRequire(url)(file)
  } finally {
    hooks.deregister()
  }
}

/** A worker or a thread may start after an edit. With `first` it still runs the code that the others run. */
function exportOf(file: string, first: string | undefined): unknown {
  if (!loaded.has(file)) {
    const text = first ?? readFileSync(file, 'utf8')
    const module = text === textNow(file) ? createRequire(import.meta.url)(file) : requireText(file, text)
    const exported = module?.[Symbol.toStringTag] === 'Module' || module?.__esModule ? module.default : module
    loaded.set(file, { text, exported })
  }
  return loaded.get(file)?.exported
}

/** Why a plugin or a script cannot have this name. */
export function nameFault(name: string, taken: readonly IntentRule[]): string | undefined {
  if (BUILT_IN.has(name) || name in REFUSALS) return `the name "${name}" is taken by a built-in rule or refusal`
  return taken.some((other) => other.name === name) ? `the name "${name}" is taken by another plugin` : undefined
}

/** The rules of one file, or why it cannot be used. `taken` are the rules of the files before it. */
export function readPluginFile(given: string, taken: readonly IntentRule[], text?: string): IntentRule[] | string {
  const file = resolve(given)
  let plugins: unknown[]
  try {
    plugins = [exportOf(file, text)].flat()
  } catch (error) {
    const { code = '', message = String(error), name = 'Error' } = Object(error) as NodeJS.ErrnoException
    if (!statSync(file, { throwIfNoEntry: false })) return `cannot read ${file}: there is no such file`
    return `cannot load ${file}: ${LOAD_FAULTS[code] ?? `${name}: ${message.split('\n', 1)[0]}`}`
  }
  const fault = plugins.length === 0 ? 'it exports no rule' : plugins.map(shapeFault).find(Boolean)
  if (fault !== undefined) return `${file}: ${fault}`
  const rules = (plugins as Plugin[]).map(asIntentRule)
  for (const [index, { name }] of rules.entries()) {
    const clash = nameFault(name, [...taken, ...rules.slice(0, index)])
    if (clash !== undefined) return `${file}: ${clash}`
  }
  return rules
}

/**
 * The built-in intent rules, then the plugins', then the scripts. The config was checked, but a worker or a thread starts
 * later, when what a plugin imports may be gone. Its rules then fail on each request, which is counted, and the requests go on.
 */
export function intentRules({ plugins, scripts, pluginTexts }: OwnRules, sets: readonly RuleSet[]): IntentRule[] {
  const rules: IntentRule[] = [...INTENT_RULES]
  let fault = 'its file no longer has it'
  for (const file of plugins) {
    const read = readPluginFile(file, rules, pluginTexts?.[file])
    if (typeof read === 'string') fault = read
    else rules.push(...read)
  }
  for (const [name, script] of Object.entries(scripts)) rules.push(scriptRule(name, script))
  for (const name of new Set(sets.flatMap(Object.keys))) {
    if (BUILT_IN.has(name) || rules.some((rule) => rule.name === name)) continue
    const described = { name, input: 'what a lost plugin finds', repair: 'nothing', fix: '' }
    rules.push({ ...described, needs: 'body', reads: [], always: true, apply: (_, __, context) => context.fail(fault) })
  }
  return rules
}
