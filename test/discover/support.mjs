// Discovery with no socket: requests in, suggestions out.
import { atOnce } from '../../dist/collections/steps.js'
import { Discoveries } from '../../dist/discover/discoveries.js'
import { sightingOf } from '../../dist/discover/sighting.js'
import { createRepairer } from '../../dist/index.js'
import { readWhole } from '../../dist/repair/whole-request.js'
import { setUp } from '../support/read.mjs'
import { get } from '../support/wire.mjs'

export const PLUS = 'data=ab+/cdefgh1Jk2Q='
export const TWICE = 'n=%25E5%25BC%2580'

export const times = (count, make) =>
  Array.from({ length: count }, (_, index) => (typeof make === 'function' ? make(index) : make))
export const agent = (name) => `User-Agent: Dalvik/2.1.0 (Linux) ${name}`
export const from = (name, target) => get(target, agent(name))

/** `traffic` is requests, each alone or as [request, status, more about its answer]. */
export function watch(traffic, settings = {}, mode = 'repair') {
  const { policy, limits } = setUp(settings)
  const discoveries = new Discoveries()
  for (const [sent, status = 200, more] of traffic.map((one) => [one].flat())) {
    const { request, result } = readWhole(Buffer.from(sent, 'latin1'), policy, limits)
    const behind = Buffer.from(sent.slice(result.consumed), 'latin1')
    const client = policy.labelOf(request.fields.find(({ key }) => key === 'user-agent')?.value)
    discoveries.add(sightingOf(request, { body: result.body, whole: true, behind, status, ...more }, client))
  }
  const report = (asked, under = settings) => atOnce(discoveries.report(setUp(under).policy, { mode: asked }))
  const { suggestions, config } = report(mode)
  const adopted = { ...settings, routes: [...(settings.routes ?? []), ...config.routes] }
  const repairer = createRepairer(adopted)
  return {
    ...{ discoveries, report, suggestions, config, adopted },
    found: suggestions.map(({ rule, path }) => `${rule} ${path}`),
    bases: suggestions.map(({ rule, basis }) => `${rule} ${basis}`),
    repair: (sent) => repairer(Buffer.from(sent, 'latin1')),
  }
}
