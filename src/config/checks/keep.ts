import type { Problem, SettingPath } from '../problems.js'
import type { Settings } from '../settings.js'

const NEEDS_FILE = 'needs a file to write to. Add this at the top level: capture: { file: lost.jsonl, maxSize: 1GiB }'

/** With no file, `keep` would keep nothing, and the operator would learn that only when the data is wanted. */
export function keepProblems({ capture, keep, routes }: Settings): Problem[] {
  if (capture !== undefined) return []
  const onRoutes = routes.flatMap((route, index): SettingPath[] => (route.keep ? [['routes', index, 'keep']] : []))
  return [...(keep ? [['keep']] : []), ...onRoutes].map((path) => ({ path, cause: NEEDS_FILE }))
}
