import { dirname, resolve } from 'node:path'
import { checkSettings, warningsAbout } from '../checks/validate.js'
import type { SettingPath } from '../problems.js'
import type { Settings } from '../settings.js'
import { looksLikeUrl } from '../state.js'
import { isMapping, type Mapping, readConfigFile } from './file.js'
import { checkVariables, type Environment, type Flags, OVERRIDABLE, readOverrides } from './overrides.js'

export interface LoadedSettings {
  readonly settings: Settings
  readonly warnings: readonly string[]
  /** As it was named. */
  readonly configFile: string | undefined
  /** The full paths of the config file and of all that `include` names, even those that are missing. */
  readonly files: readonly string[]
}

function holderOf(values: Mapping, path: readonly string[]): unknown {
  return path.length === 1 ? values : values[path[0] as string]
}

/** A file named in a config file is relative to that file. */
function anchorFiles(values: Mapping, folder: string): void {
  const anchored = (file: unknown): unknown => (typeof file === 'string' && file !== '' ? resolve(folder, file) : file)
  for (const key of ['plugins', 'include']) {
    if (Array.isArray(values[key])) values[key] = values[key].map(anchored)
  }
  if (typeof values.state === 'string' && !looksLikeUrl(values.state)) values.state = anchored(values.state)
  for (const { path } of OVERRIDABLE.filter(({ kind }) => kind === 'file')) {
    const places = path[0] === 'tls' ? [values, values.listeners].flat().filter(isMapping) : [values]
    const key = path.at(-1) as string
    for (const holder of places.flatMap((place) => holderOf(place, path))) {
      if (isMapping(holder) && typeof holder[key] === 'string') holder[key] = resolve(folder, holder[key])
    }
  }
}

/** `rules` is merged rule by rule. Any other value replaces what was there. */
function assign(values: Mapping, path: readonly string[], value: unknown): void {
  const section = path[0] as string
  if (path.length > 1 && (!values[section] || Array.isArray(values[section]))) values[section] = {}
  const holder = holderOf(values, path)
  const key = path.at(-1) as string
  if (!isMapping(holder)) return
  holder[key] = isMapping(holder[key]) && isMapping(value) ? { ...holder[key], ...value } : value
}

/**
 * Flags beat `POSTEL_*` variables, which beat the file, which beats the defaults. `beforeRead` is told of the config file
 * and of the files under its `include` and `plugins`, also if one of them then turns out to be missing or wrong.
 */
export function loadSettings(flags: Flags, env: Environment, beforeRead?: (file: string) => void): LoadedSettings {
  const warnings = checkVariables(env)
  const name = (flags.config as string | undefined) ?? (env.POSTEL_CONFIG || undefined)
  if (name !== undefined) beforeRead?.(name)
  const file = name === undefined ? undefined : readConfigFile(name)
  const values = file?.values ?? {}
  if (name !== undefined) anchorFiles(values, dirname(name))
  const overrides = readOverrides(flags, env)
  for (const { path, value } of overrides) assign(values, path, value)
  for (const named of [values.include, values.plugins].flat()) if (typeof named === 'string') beforeRead?.(named)

  const locateOwn = (path: SettingPath): string | undefined => {
    const override = overrides.findLast(
      (one) =>
        one.path.every((part, index) => part === path[index]) &&
        (path[0] !== 'rules' || !isMapping(one.value) || String(path[1]) in one.value),
    )
    const line = file?.lineOf(path)
    return override?.source ?? (line === undefined ? undefined : `${name} line ${line}`)
  }
  const { settings, included, missing, locate } = checkSettings(values, locateOwn)
  const files = [...(name === undefined ? [] : [resolve(name)]), ...included]
  return { settings, warnings: [...warnings, ...missing, ...warningsAbout(settings, locate)], configFile: name, files }
}
