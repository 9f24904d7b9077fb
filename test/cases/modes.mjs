// Each rule in its other modes, made from the first case that it repairs alone.
import { RULES } from '../../dist/index.js'
import { get } from '../support/wire.mjs'
import { refused, untouched } from './form.mjs'

/** Settings with a rule's mode changed where it is set, or else at the top level. */
function withMode(rule, mode, settings = {}) {
  const set = (rules = {}) => ({ ...rules, [rule]: typeof rules[rule] === 'object' ? { ...rules[rule], mode } : mode })
  const [route] = settings.routes ?? []
  if (route?.rules[rule]) return { ...settings, routes: [{ ...route, rules: set(route.rules) }] }
  return { ...settings, rules: set(settings.rules) }
}

const PASSABLE = ['content-type-syntax', 'content-encoding-charset', 'basic-padding']

export function modesOf(cases) {
  const rules = Object.keys(RULES).filter((rule) => RULES[rule].tier === 'intent' || PASSABLE.includes(rule))
  return rules.flatMap((rule) => {
    // It acts only on a request that is not whole: see test/rules/unfinished.test.mjs.
    if (rule === 'unfinished-request') return []
    const { sent = get('/x'), settings, closes } = cases.find((one) => `${one.rules}` === rule) ?? {}
    const rejected = refused(`${rule} set to reject`, sent, 400, rule, withMode(rule, 'reject', settings))
    // The rest has no whole request to forward, or is left to the safe rules, or shows only in the answer.
    if (closes || ['strip-fragment', 'buffer-chunked', 'buffer-response', 'answer-headers'].includes(rule))
      return [rejected]
    return [
      rejected,
      untouched(`${rule} set to observe`, sent, { settings: withMode(rule, 'observe', settings), observed: [rule] }),
      untouched(`${rule} set to off`, sent, { settings: withMode(rule, 'off', settings) }),
    ]
  })
}
