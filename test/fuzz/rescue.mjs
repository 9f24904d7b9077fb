// The second try that `rescue: true` makes of a damaged case, against what the same rules do in `repair`.
import assert from 'node:assert/strict'
import { validate } from '../../dist/config/checks/validate.js'
import { createRepairer } from '../../dist/index.js'
import { sampleOf } from '../../dist/repair/intent/recognition/recognise.js'
import { RescuePlanner } from '../../dist/repair/rescue/planner.js'
import { readWhole } from '../../dist/repair/whole-request.js'
import { setUp } from '../support/read.mjs'
import { buffer, latin1 } from './support.mjs'

export { make } from './rules.mjs'

const SETTINGS = { edge: true, rescue: true }
const NEED_A_CHOICE = [
  'double-encoding',
  'semicolon',
  'literal-ampersand',
  'header-underscore',
  'host-unusable',
  'missing-question-mark',
  'strip-fragment',
]
const CONVERSIONS = ['form-to-json', 'json-to-form']
const { policy, limits } = setUp(SETTINGS)
const planner = RescuePlanner.of(validate(SETTINGS))
const [plain, strict] = [createRepairer({ edge: true }), createRepairer()]

/** The config that makes these remedies permanent. */
function asRules(remedies) {
  const rules = {}
  for (const { rule, options } of remedies) {
    const params = options?.params && { params: [...(rules[rule]?.params ?? []), ...options.params] }
    rules[rule] = { mode: 'repair', ...options, ...rules[rule], ...params }
  }
  return rules
}

/** A missing Host is filled in only when the request is written. */
const withoutHost = (headers) => headers.filter(([name]) => !/^host$/i.test(name))

export function check(input, random) {
  const bytes = buffer(input)
  const { request, result, sent, behind } = readWhole(bytes, policy, limits)
  assert.deepEqual(result.bytes, plain(bytes).bytes, 'rescue changed the first try')
  if (result.bytes === undefined) return

  const status = random.pick([400, 415, 422])
  const sample = sampleOf(request, { body: result.body, whole: true, behind, status })
  const { request: second, body, remedies } = planner.planAtOnce({ request, sample, body: sent })
  if (second === undefined) return

  const barred = status === 415 ? NEED_A_CHOICE : [...NEED_A_CHOICE, ...CONVERSIONS]
  assert.ok(!second.rulings.repairs.some((rule) => barred.includes(rule)), 'a rule was used that needs a choice')
  assert.equal(second.target.split('?')[0], result.target.split('?')[0], 'the path changed with no redirect')

  const permanent = createRepairer({ edge: true, rules: asRules(remedies) })(bytes)
  assert.deepEqual(
    [second.method, second.target, withoutHost(second.fields.map(({ name, value }) => [name, value])), latin1(body)],
    [permanent.method, permanent.target, withoutHost(permanent.headers), latin1(permanent.body)],
    'the same rules in repair give another request',
  )
  assert.ok(second.framing === 'chunked' || second.framing === body.length, 'the length is wrong')
  assert.notEqual(strict(permanent.bytes).outcome, 'refused', 'the second try is not strict')
}
