import fc from 'fast-check'
import t from 'tap'
import { validate, warningsAbout } from '../../dist/config/checks/validate.js'
import { field } from '../../dist/http/fields.js'
import { Policy } from '../../dist/repair/routes/policy.js'
import { RESPELLED, USER_AGENTS } from '../observe/user-agents.mjs'

const policyOf = (...routes) => new Policy(validate({ routes }))
const asker = (userAgent) => ({
  method: 'GET',
  host: '',
  fields: userAgent === undefined ? [] : [field('User-Agent', userAgent)],
})
const selects = (selector, userAgent, ...others) =>
  policyOf(...others, { overlay: true, ...selector }).routeFor('/', asker(userAgent)).overlays.length === 1

// Configs name these spellings. Whoever corrects a label must keep its old spelling matching, and leave it here.
t.test('a label that has been released goes on matching its User-Agent', async (t) => {
  const lost = [...USER_AGENTS, ...RESPELLED].filter(([userAgent, label]) => !selects({ label }, userAgent))
  t.strictSame(lost, [])
})

t.test('every User-Agent matches its own label, which draws no warning', async (t) => {
  const piece = fc.constantFrom(
    ...'/ ( ) ; : , [ * < = % %20 %E5 \xe5\xa4\xa9 \xff v2 1.0 Shop okhttp compatible'.split(' '),
    ' ',
    'x'.repeat(47),
  )
  const userAgents = fc.array(piece, { maxLength: 14 }).map((pieces) => pieces.join(''))
  const holds = (userAgent, routes) => {
    const policy = policyOf(...routes)
    const selector = policy.selectorOf(policy.labelOf(userAgent))
    const warnings = warningsAbout(validate({ routes: [selector] }))
    return selects(selector, userAgent, ...routes) && selects(selector, userAgent) && warnings.length === 0
  }
  const routes = fc.constantFrom([], [{ path: '/other', client: 'shop' }])
  t.doesNotThrow(() => fc.assert(fc.property(userAgents, routes, holds), { seed: 1, numRuns: 100 }))
})

t.test('a label is exact', async (t) => {
  const all = ['okhttp/4.9.3', 'okhttp/4.9.30', 'Shop/4.2.0 okhttp/4.9.3', undefined]
  for (const routes of [[], [{ path: '/other', client: 'okhttp' }]]) {
    const selected = (label) => all.filter((one) => selects({ label }, one, ...routes))
    t.strictSame(selected('okhttp/4.9.3'), ['okhttp/4.9.3'])
    t.strictSame(selected(['okhttp', 'unknown']), [undefined])
  }
})

t.test("a label holds when a route's client comes or goes", async (t) => {
  const [userAgent, route] = ['Shop/1.0 Ads/2.0', { path: '/other', client: 'Ads' }]
  const policy = policyOf(route)
  t.equal(policy.labelOf(userAgent), 'Ads/2.0')
  t.ok(selects({ label: 'Ads/2.0' }, userAgent, route), 'the one that the page shows')
  t.ok(selects({ label: 'Shop/1.0' }, userAgent, route), 'the one that it showed before')
  t.ok(selects(policy.selectorOf('Ads/2.0'), userAgent), 'a suggested one, without the route')
})

t.test('a recorded label stands in for the User-Agent', async (t) => {
  const policy = policyOf({ name: 'old', client: 'Shop <2' }, { overlay: true, label: 'Shop/1.0' })
  const route = (label) => policy.routeFor('/', { ...asker(undefined), label })
  t.match(
    [route('Shop/1.0'), route('Shop/2.0')],
    [
      { name: 'old', overlays: { length: 1 } },
      { name: 'default', overlays: { length: 0 } },
    ],
  )
})
