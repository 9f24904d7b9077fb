import type { z } from 'zod'
import { RULE_NAMES, RULES } from '../repair/catalogue.js'
import {
  type RouteChoice,
  type RuleChoices,
  type RuleSet,
  routePrefix,
  ruleSet,
  topLevelRules,
} from '../repair/routes/policy.js'
import { DEFAULT_LISTEN } from './listener-schema.js'
import { listenerConflicts } from './listeners.js'
import { ConfigError, didYouMean, type Problem, type SettingPath, settingName } from './problems.js'
import { schema } from './schema.js'
import type { Settings } from './settings.js'

/** Says where a setting came from: a flag, a variable or a line of a file. */
export type Locator = (path: SettingPath) => string | undefined

/** Checks the shape of `input`, then the settings against each other. Throws a `ConfigError` with every problem. */
export function validate(input: unknown, locate: Locator = () => undefined): Settings {
  const parsed = schema.safeParse(input, { reportInput: true })
  const settings = parsed.data && withListen(parsed.data)
  const problems = settings ? conflicts(settings) : (parsed.error?.issues ?? []).flatMap((one) => describe(one, []))
  if (settings && problems.length === 0) return settings
  const lines = problems.map(({ path, cause }) => {
    const source = locate(path)
    return `${settingName(path)}${source === undefined ? '' : ` (${source})`}: ${cause}`
  })
  throw new ConfigError([...new Set(lines)])
}

function withListen(settings: Settings): Settings {
  const { listen = settings.listeners.length === 0 ? DEFAULT_LISTEN : undefined, ...others } = settings
  return listen === undefined ? others : { listen, ...others }
}

const isWrongKind = (issue: z.core.$ZodIssue): boolean => issue.code === 'invalid_type' && issue.path.length === 0

function describe(issue: z.core.$ZodIssue, parent: SettingPath): Problem[] {
  const path = [...parent, ...issue.path]
  if (issue.code === 'unrecognized_keys') {
    const kind = path.at(-1) === 'rules' ? 'rule' : 'setting'
    const valid = issue.message.split(' ')
    return issue.keys.map((key) => ({ path: [...path, key], cause: `unknown ${kind}. ${didYouMean(key, valid)}` }))
  }
  // Each union has a short form first and a list or mapping last. The kind of input tells which was meant.
  if (issue.code === 'invalid_union' && issue.input !== undefined) {
    const long = issue.errors.findLast((issues) => !issues.some(isWrongKind))
    const meant = (typeof issue.input === 'object' ? long : issue.errors[0]) ?? []
    const precise = meant.filter(
      (one) => one.path.length > 0 || ['unrecognized_keys', 'invalid_value'].includes(one.code),
    )
    if (precise.some((one) => !one.message.startsWith('Invalid'))) return precise.flatMap((one) => describe(one, path))
  }
  if (issue.code === 'too_small' && issue.origin === 'array') return [{ path, cause: 'the list is empty' }]
  return [{ path, cause: issue.message }]
}

function conflicts(settings: Settings): Problem[] {
  const top = topLevelRules(settings)
  const problems = missingOptions(top, settings.rules, ['rules'])
  settings.routes.forEach((route, index) => {
    problems.push(...missingOptions(ruleSet(top, route.rules), route.rules ?? {}, ['routes', index, 'rules']))
    const twin = settings.routes.findIndex((other) => overlap(route, other))
    if (twin < index) {
      problems.push({ path: ['routes', index, 'path'], cause: `routes[${twin}] has the same path and method` })
    }
  })
  return [...problems, ...listenerConflicts(settings)]
}

const OPTION_EXAMPLES = { params: 'params: [data]', from: 'from: gbk', as: 'as: data' }

function missingOptions(rules: RuleSet, chosen: RuleChoices, path: SettingPath): Problem[] {
  return RULE_NAMES.flatMap((name) => {
    const { option } = RULES[name]
    if (!option || !chosen[name] || rules[name].mode === 'off' || rules[name][option] !== undefined) return []
    const cause = `needs the option "${option}", as in { mode: ${rules[name].mode}, ${OPTION_EXAMPLES[option]} }`
    return [{ path: [...path, name], cause }]
  })
}

function overlap(a: RouteChoice, b: RouteChoice): boolean {
  if (routePrefix(a.path) !== routePrefix(b.path)) return false
  if (a.methods === undefined || b.methods === undefined) return a.methods === b.methods
  return a.methods.some((one) => b.methods?.some((other) => one.toUpperCase() === other.toUpperCase()))
}
