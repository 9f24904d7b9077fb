// The rules that move the end of a head: leading-junk, unfinished-request and a bytes plugin. The input is a damaged
// request, which may lack its blank line or break off.
import assert from 'node:assert/strict'
import { HeadReader } from '../../dist/http/head-reader.js'
import { createRepairer } from '../../dist/index.js'
import { Arrival } from '../../dist/repair/arrival.js'
import { GREETING, MOVING } from '../support/ends.mjs'
import { mutate, SEEDS } from '../support/mutate.mjs'
import { pieces, setUp } from '../support/read.mjs'
import { frame, valuesOf } from './reference.mjs'
import { buffer, cuts, latin1 } from './support.mjs'

const { policy, limits } = setUp(MOVING)
const [moving, plain, strict] = [createRepairer(MOVING), createRepairer({ edge: true }), createRepairer()]

export function make(random) {
  const whole = random.below(2) ? mutate(random, random.pick(SEEDS)) : random.pick(SEEDS)
  const text = random.below(3) ? whole : whole.replace(/(?<=\n)\r?\n/, '')
  const start = random.pick(['', '', '', '\0', '\xef\xbb\xbf', GREETING, GREETING.slice(0, 6)])
  const cut = random.pick([text.length, random.below(text.length), text.indexOf('\n', random.below(text.length)) + 1])
  return start + text.slice(0, cut) + random.pick(['', '', '\r\n'])
}

/** What is made of bytes that come in pieces, if the client is silent only after the last. */
function arrive(bytes, sizes) {
  const arrival = new Arrival(new HeadReader(limits), policy, limits, true)
  let head
  let rest = buffer('')
  for (const piece of pieces(bytes, sizes)) {
    rest = Buffer.concat([rest, piece])
    if (head !== undefined) continue
    head = arrival.read(rest, 0)
    rest = arrival.rest
  }
  const waited = head === undefined
  if (waited) [head, rest] = [arrival.read(rest, Number.POSITIVE_INFINITY), arrival.rest]
  const { request, refusal } = head ?? {}
  const outcome = refusal?.reason ?? (request && [request.target, request.fields, request.rulings.repairs, `${rest}`])
  return { waited, outcome }
}

export function check(input, random) {
  const bytes = buffer(input)
  const split = arrive(bytes, cuts(random))
  assert.deepEqual(split.outcome, arrive(bytes, [bytes.length]).outcome, 'splitting matters')

  const [result, without] = [moving(bytes), plain(bytes)]
  if (without.bytes !== undefined && !input.startsWith(GREETING)) {
    assert.ok(!split.waited, 'a whole request was delayed')
    assert.deepEqual(result, without, 'a whole request changed')
  }
  if (result.bytes === undefined) return
  const body = latin1(result.body)
  assert.deepEqual(frame(latin1(result.bytes)), { body, end: result.bytes.length }, 'what is written is not strict')
  assert.equal(strict(result.bytes).outcome, 'clean', 'what is written needs repair')
  if (without.bytes === undefined) assert.ok(result.closes, 'kept open after an end was moved')
  if (!result.rules.includes('unfinished-request')) return
  assert.ok(input.includes(body), 'the body is not what was sent')
  if (['GET', 'HEAD', 'DELETE'].includes(result.method)) return
  const [stated = '0'] = valuesOf(
    input.slice(0, body === '' ? undefined : input.lastIndexOf(body)),
    'content-length[ \\t]*',
  )
  assert.equal(body.length, Number(stated), 'a body that broke off was completed')
}
