import { closest } from 'fastest-levenshtein'

/** A wrong setting, flag or argument. The command line prints it as it is and exits with 2. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError'

  /** One line for each problem, naming the setting and the cause. */
  constructor(readonly problems: readonly string[]) {
    super(problems.join('\n'))
  }
}

export type SettingPath = readonly PropertyKey[]

export interface Problem {
  readonly path: SettingPath
  readonly cause: string
}

export function settingName(path: SettingPath): string {
  const parts = path.map((part) => (typeof part === 'number' ? `[${part}]` : `.${String(part)}`))
  return parts.join('').slice(1) || 'the config'
}

export function nearest(given: string, valid: readonly string[]): string {
  const folded = valid.map((name) => name.toLowerCase())
  const lower = given.toLowerCase()
  const completions = folded.filter((name) => lower.length > 3 && name.startsWith(lower))
  return valid[folded.indexOf(closest(lower, completions.length > 0 ? completions : folded))] as string
}

export const didYouMean = (given: string, valid: readonly string[]): string =>
  `Did you mean "${nearest(given, valid)}"?`

export function shown(value: unknown): string {
  if (Array.isArray(value)) return 'a list'
  if (value === undefined || value === null) return 'an empty value'
  return typeof value === 'object' ? 'a mapping' : JSON.stringify(value)
}

const FILE_FAULTS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EACCES: 'permission is denied',
  EISDIR: 'it is a folder',
}

export function fileFault(file: string, error: unknown): string {
  const { code = '', message } = error as NodeJS.ErrnoException
  return `cannot read ${file}: ${FILE_FAULTS[code] ?? message}`
}
