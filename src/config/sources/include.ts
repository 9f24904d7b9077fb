// The files that `include` names. Their overlays are put behind the config's own routes, and checked with them.
import { statSync } from 'node:fs'
import { resolve } from 'node:path'
import { ConfigError, type Locator, type Problem, placeIn, shown } from '../problems.js'
import { type ConfigFile, isMapping, readConfigFile } from './file.js'

export interface WithIncludes {
  /** The settings with the included overlays among their routes. They are not yet checked. */
  readonly input: unknown
  readonly locate: Locator
  /** The full paths, also of those that are missing. */
  readonly files: readonly string[]
  readonly missing: readonly Problem[]
}

const isEmpty = (value: unknown): boolean => isMapping(value) && Object.keys(value).length === 0

/** The routes of a file that may hold only overlays. Throws a `ConfigError` if it has anything else. */
export function overlaysIn(name: string, file: ConfigFile): unknown[] {
  const { routes = [], rules = {}, $schema: _, ...others } = file.values
  const strays = Object.keys(isEmpty(rules) ? others : { rules, ...others })
  const problems: Problem[] = strays.map((key) => ({
    path: [key],
    cause: `an included file holds only overlays under "routes", so "${key}" belongs in the config file`,
  }))
  if (!Array.isArray(routes))
    problems.push({ path: ['routes'], cause: `expected a list of overlays, not ${shown(routes)}` })
  for (const [index, route] of Array.isArray(routes) ? routes.entries() : []) {
    if (isMapping(route) && route.overlay !== true) {
      problems.push({
        path: ['routes', index],
        cause: 'an included file holds only overlays, and this route lacks "overlay: true"',
      })
    }
  }
  if (problems.length === 0) return routes as unknown[]
  throw new ConfigError(problems.map(({ path, cause }) => `${placeIn(name, file.lineOf(path))}: ${cause}`))
}

function isMissing(name: string): boolean {
  try {
    return statSync(name, { throwIfNoEntry: false }) === undefined
  } catch {
    // Reading it will name the cause.
    return false
  }
}

/** An `include` or `routes` of the wrong shape is left for the schema to describe. */
export function withIncludes(input: unknown, locate: Locator): WithIncludes {
  const { include, routes: own = [] } = isMapping(input) ? input : {}
  if (!Array.isArray(include) || !Array.isArray(own)) return { input, locate, files: [], missing: [] }
  const routes = [...own]
  const files = new Set<string>()
  const missing: Problem[] = []
  const origins: { readonly name: string; readonly file: ConfigFile; readonly first: number }[] = []
  for (const [index, given] of include.entries()) {
    if (typeof given !== 'string' || given === '' || files.has(resolve(given))) continue
    const name = resolve(given)
    files.add(name)
    if (isMissing(name))
      missing.push({ path: ['include', index], cause: `there is no file ${name}, so it adds no overlays` })
    else {
      const file = readConfigFile(name)
      origins.push({ name, file, first: routes.length })
      routes.push(...overlaysIn(name, file))
    }
  }
  const locateAnywhere: Locator = (path) => {
    const [key, index, ...rest] = path
    const origin = key === 'routes' ? origins.findLast(({ first }) => Number(index) >= first) : undefined
    if (origin === undefined) return locate(path)
    return placeIn(origin.name, origin.file.lineOf(['routes', Number(index) - origin.first, ...rest]))
  }
  return { input: { ...(input as object), routes }, locate: locateAnywhere, files: [...files], missing }
}
