// `postel explain --write`: the overlays that discovery would suggest after this one request.
import { atOnce } from '../../collections/steps.js'
import { loadSettings } from '../../config/sources/load.js'
import type { Flags } from '../../config/sources/overrides.js'
import { Discoveries } from '../../discover/discoveries.js'
import { type Ended, sightingOf } from '../../discover/sighting.js'
import { firstValue } from '../../http/fields.js'
import type { Request } from '../../repair/request.js'
import type { Policy } from '../../repair/routes/policy.js'
import { modeOf, proposedBy } from '../suggest/suggest.js'
import { writeOverlays } from '../suggest/write.js'
import { print } from '../terminal.js'

/** Returns the exit code. */
export function writeOverlayFor(request: Request | undefined, ended: Ended, policy: Policy, flags: Flags): number {
  const userAgent = request && firstValue(request.fields, 'user-agent')
  const sighting = request && sightingOf(request, ended, policy.labelOf(userAgent), 1)
  const discoveries = new Discoveries()
  if (sighting !== undefined) discoveries.add(sighting)
  const proposed = proposedBy(atOnce(discoveries.report(policy, { least: 1, mode: modeOf(flags) })))
  // A request that was typed with no User-Agent stands for every client's.
  const routes = userAgent === undefined ? proposed.routes.map(({ label: _, ...route }) => route) : proposed.routes
  if (routes.length === 0)
    print('One request is too little to write an overlay for a guess. You can still add it by hand.')
  return writeOverlays(String(flags.write), { ...proposed, routes }, loadSettings(flags, process.env))
}
