// `postel suggest --write`: adopts the suggested overlays, and says what it did and what comes next.
import { resolve } from 'node:path'
import type { Adoption } from '../../config/adopt/adopt.js'
import { type Grounds, OverlayFile, type Surroundings } from '../../config/adopt/overlay-file.js'
import { validate } from '../../config/checks/validate.js'
import { writeFault } from '../../config/problems.js'
import type { LoadedSettings } from '../../config/sources/load.js'
import { listOf } from '../../repair/routes/conditions.js'
import type { RouteChoice } from '../../repair/routes/policy.js'
import { withoutControls } from '../../text/printable.js'
import { complain, print, table } from '../terminal.js'

export interface Proposed {
  readonly routes: readonly RouteChoice[]
  groundsFor(overlay: RouteChoice, rule: string): Grounds
}

function outcomeOf(adoption: Adoption): string {
  if (adoption.kind === 'present') return 'already there'
  if (adoption.kind === 'outranked') return `left in ${adoption.by}`
  const { mode } = adoption.setting
  if (adoption.kind === 'insert' || adoption.was === undefined) return `added in ${mode}`
  return adoption.was === mode ? `new options in ${mode}` : `moved from ${adoption.was} to ${mode}`
}

function rowOf({ methods, path, label }: RouteChoice, rule: string, adoption: Adoption): string[] {
  const endpoint = `${listOf(methods)?.join(',') ?? ''} ${path}`.trim()
  return [outcomeOf(adoption), rule, endpoint, listOf(label)?.join(', ') ?? 'every client'].map(withoutControls)
}

function nextStep(file: string, { files, configFile }: LoadedSettings): string[] {
  const reload = 'reload Postel with SIGHUP, unless it watches its config'
  if (files.includes(resolve(file))) return [`Next: ${reload}.`]
  const path = JSON.stringify(resolve(file))
  const include = `  include: [${path}]`
  if (configFile !== undefined) return [`Next: add this line to ${configFile}, and ${reload}.`, include]
  return [
    `Next: restart Postel with --include ${path} added to its flags.`,
    `If it has that flag already, or its config file has this line, ${reload}.`,
    include,
  ]
}

/** Returns the exit code. With no config at hand, `edge` is taken on trust from the Postel that made the suggestions. */
export function writeOverlays(file: string, { routes, groundsFor }: Proposed, loaded: LoadedSettings): number {
  const { edge, plugins, scripts, rules } = loaded.settings
  const surroundings: Surroundings = { edge: edge || loaded.configFile === undefined, plugins, scripts, rules }
  const target = new OverlayFile(file, surroundings)
  // The running Postel may be of another version, with rules that this one does not know.
  validate({ ...surroundings, routes }, () => 'as suggested')
  const adopted = routes.flatMap((suggested) =>
    Object.keys(suggested.rules ?? {}).flatMap((rule) =>
      target
        .partsOf(suggested, rule)
        .map((overlay) => ({ overlay, rule, adoption: target.adopt(overlay, rule, groundsFor(overlay, rule)) })),
    ),
  )
  const changed = adopted.some(({ adoption }) => 'setting' in adoption)
  try {
    if (changed) target.save()
  } catch (error) {
    if (!(error instanceof Error && 'code' in error)) throw error
    complain(writeFault(file, error))
    return 1
  }
  const rows = table(adopted.map(({ overlay, rule, adoption }) => rowOf(overlay, rule, adoption)))
  if (changed) print(`Wrote ${withoutControls(file)}:`, ...rows, ...nextStep(file, loaded).map(withoutControls))
  else print(`Nothing ${rows.length === 0 ? 'to suggest' : 'new'}, so ${withoutControls(file)} is unchanged.`, ...rows)
  return 0
}
