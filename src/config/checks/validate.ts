import { resolve } from 'node:path'
import type { z } from 'zod'
import { listenerConflicts } from '../listeners.js'
import { ConfigError, didYouMean, type Locator, type Problem, type SettingPath, settingName } from '../problems.js'
import { DEFAULT_LISTEN } from '../schema/listeners.js'
import { schema } from '../schema/schema.js'
import type { Settings, SettingsInput } from '../settings.js'
import { withIncludes } from '../sources/include.js'
import { keepProblems } from './keep.js'
import { rescueProblems } from './rescue.js'
import { ruleProblems, ruleWarnings } from './rules.js'

export interface CheckedSettings {
  /** The included overlays are among its routes. */
  readonly settings: Settings
  /** The full paths that `include` names, whether or not they are there. */
  readonly included: readonly string[]
  /** A warning for each that is not. */
  readonly missing: readonly string[]
  readonly locate: Locator
}

/** Checks the shape of `given`, then the settings against each other. Throws a `ConfigError` with every problem. */
export function checkSettings(given: unknown, locateGiven: Locator = () => undefined): CheckedSettings {
  const { input, locate, files, missing } = withIncludes(given, locateGiven)
  const parsed = schema.safeParse(input, { reportInput: true })
  const settings = parsed.data && completed(parsed.data)
  const problems = settings
    ? [
        ...ruleProblems(settings),
        ...rescueProblems(settings),
        ...keepProblems(settings),
        ...listenerConflicts(settings),
      ]
    : (parsed.error?.issues ?? []).flatMap((one) => describe(one, []))
  if (settings && problems.length === 0) return { settings, included: files, missing: linesOf(missing, locate), locate }
  throw new ConfigError(linesOf(problems, locate))
}

export const validate = (given: unknown, locate?: Locator): Settings => checkSettings(given, locate).settings

/** One line for each valid setting that can hardly mean what it says. */
export const warningsAbout = (settings: Settings, locate: Locator = () => undefined): string[] =>
  linesOf(ruleWarnings(settings), locate)

function linesOf(problems: readonly Problem[], locate: Locator): string[] {
  const lines = problems.map(({ path, cause, line }) => {
    const source = locate(line === undefined ? path : [...path, line])
    return `${settingName(path)}${source === undefined ? '' : ` (${source})`}: ${cause}`
  })
  return [...new Set(lines)]
}

/** Plugins get their full paths, since a thread loads them later, when the working folder may be another.
 * `include` is dropped, since its overlays are now among the routes. */
function completed({ include: _, ...settings }: Settings & Pick<SettingsInput, 'include'>): Settings {
  const { listen = settings.listeners.length === 0 ? DEFAULT_LISTEN : undefined, ...others } = settings
  return { ...(listen !== undefined && { listen }), ...others, plugins: settings.plugins.map((file) => resolve(file)) }
}

const MOST_LISTED = 10

const isWrongKind = (issue: z.core.$ZodIssue): boolean => issue.code === 'invalid_type' && issue.path.length === 0

function describe(issue: z.core.$ZodIssue, parent: SettingPath): Problem[] {
  const path = [...parent, ...issue.path]
  if (issue.code === 'unrecognized_keys') {
    const valid = issue.message.split(' ')
    const known = valid.length > MOST_LISTED ? '' : `. It takes ${valid.join(', ')}`
    return issue.keys.map((key) => ({
      path: [...path, key],
      cause: `unknown setting${didYouMean(key, valid) || known}`,
    }))
  }
  // Each union has a short form first and a list or mapping last. The kind of input tells which was meant.
  if (issue.code === 'invalid_union' && issue.input !== undefined) {
    const long = issue.errors.findLast((issues) => !issues.some(isWrongKind))
    const meant = (typeof issue.input === 'object' ? long : issue.errors[0]) ?? []
    const precise = meant.filter(
      (one) => one.path.length > 0 || ['unrecognized_keys', 'invalid_value', 'custom'].includes(one.code),
    )
    if (precise.some((one) => !one.message.startsWith('Invalid'))) return precise.flatMap((one) => describe(one, path))
  }
  if (issue.code === 'too_small' && issue.origin === 'array') return [{ path, cause: 'the list is empty' }]
  return [{ path, cause: issue.message }]
}
