import { nearMiss } from './checks/near-miss.js'
import { withoutPassword } from './state.js'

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
  /** The line within the setting's text, counted from 1. */
  readonly line?: number
}

/** Says where a setting came from: a flag, a variable or a line of a file. */
export type Locator = (path: SettingPath) => string | undefined

export const placeIn = (file: string, line: number | undefined): string =>
  line === undefined ? file : `${file} line ${line}`

export function settingName(path: SettingPath): string {
  const parts = path.map((part) => (typeof part === 'number' ? `[${part}]` : `.${String(part)}`))
  return parts.join('').slice(1) || 'the config'
}

/** The end of a sentence about a wrong name: a question if there is a likely one, and else nothing. */
export function didYouMean(given: string, valid: readonly string[]): string {
  const meant = nearMiss(given, valid)
  return meant === undefined ? '' : `. Did you mean "${meant}"?`
}

export function shown(value: unknown): string {
  if (Array.isArray(value)) return 'a list'
  if (value === undefined || value === null) return 'an empty value'
  return typeof value === 'object' ? 'a mapping' : withoutPassword(JSON.stringify(value))
}

const FILE_FAULTS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EACCES: 'permission is denied',
  EISDIR: 'it is a folder',
}

export function writeFault(file: string, error: unknown): string {
  const { code = '', message } = error as NodeJS.ErrnoException
  const causes: Record<string, string> = {
    ...FILE_FAULTS,
    ENOENT: 'its folder does not exist',
    EROFS: 'its folder is read-only',
  }
  return `cannot write ${file}: ${causes[code] ?? message}`
}

export function fileFault(file: string, error: unknown): string {
  const { code = '', message } = error as NodeJS.ErrnoException
  return `cannot read ${file}: ${FILE_FAULTS[code] ?? message}`
}
