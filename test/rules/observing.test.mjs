// Observing predicts repairing, whichever rules observe.
import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { createRepairer } from '../../dist/index.js'
import { EVERY_RULE, requests } from '../support/intent-requests.mjs'
import { checking } from '../support/properties.mjs'
import { FORM, JSON_TYPE, post } from '../support/wire.mjs'

const NAMES = Object.keys(EVERY_RULE)
const inMode = (names, mode) => Object.fromEntries(names.map((name) => [name, { ...EVERY_RULE[name], mode }]))
const half = fc.array(fc.boolean(), { minLength: NAMES.length, maxLength: NAMES.length })
const setUps = [
  NAMES,
  ...fc.sample(half, { seed: 1981, numRuns: 7 }).map((coins) => NAMES.filter((_, index) => coins[index])),
].map((observing) => ({
  observing,
  mixed: createRepairer({ rules: { ...inMode(NAMES, 'repair'), ...inMode(observing, 'observe') } }),
  without: createRepairer({ rules: { ...inMode(NAMES, 'repair'), ...inMode(observing, 'off') } }),
}))
const repairing = createRepairer({ rules: inMode(NAMES, 'repair') })

checking(300)('observing names what repairing does, and changes nothing', requests, fc.nat(7), (sent, index) => {
  const { observing, mixed, without } = setUps[index]
  const bytes = Buffer.from(sent, 'latin1')
  const result = mixed(bytes)
  const wanted = repairing(bytes).rules.filter((rule) => observing.includes(rule))
  assert.deepEqual(result.observed, wanted)
  assert.deepEqual(result.bytes, without(bytes).bytes)
  return wanted.length > 1
})

t.test('a fault beneath an observed one is observed, and not skipped', async (t) => {
  for (const [sent, ...names] of [
    [post('/', "{'ok': True}", FORM), 'json-content-type', 'json-syntax'],
    [post('/', '[1,]', JSON_TYPE, 'Content-Encoding: UTF-8'), 'content-encoding-charset', 'json-syntax'],
  ]) {
    const { observed, skipped } = createRepairer({ rules: inMode(names, 'observe') })(Buffer.from(sent))
    t.strictSame([observed, skipped], [names, []])
  }
})
