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

const DEFAULTS = {}
const setUps = new WeakMap([[DEFAULTS, setUp(DEFAULTS)]])

function setUpOnce(settings) {
  if (!setUps.has(settings)) setUps.set(settings, setUp(settings))
  return setUps.get(settings)
}

export function sighting(sent, status = 200, more = {}, settings = DEFAULTS) {
  const { policy, limits } = setUpOnce(settings)
  const { request, result } = readWhole(Buffer.from(sent, 'latin1'), policy, limits)
  const behind = Buffer.from(sent.slice(result.consumed), 'latin1')
  const client = policy.labelOf(request.fields.find(({ key }) => key === 'user-agent')?.value)
  return sightingOf(request, { body: result.body, whole: true, behind, status, ...more }, client)
}

/** `traffic` is requests, each alone or as [request, status, more about its answer], or what was sighted of them. */
export function watch(traffic, settings = DEFAULTS, mode = 'repair') {
  const discoveries = new Discoveries()
  // Discovery changes no sighting and keeps no part of one, so a repeated request is looked at once.
  const seen = new Map()
  for (const one of traffic) {
    const [sent, status, more] = [one].flat()
    if (!seen.has(one)) seen.set(one, typeof sent === 'string' ? sighting(sent, status, more, settings) : sent)
    discoveries.add(seen.get(one))
  }
  const report = (asked, under = settings) => atOnce(discoveries.report(setUpOnce(under).policy, { mode: asked }))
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
