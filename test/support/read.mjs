// The proxy's readers and rules, fed in pieces as a socket would feed them.

import { validate } from '../../dist/config/checks/validate.js'
import { limitsOf } from '../../dist/config/resolve.js'
import { bodyReader } from '../../dist/http/body-reader.js'
import { HeadReader } from '../../dist/http/head-reader.js'
import { Refusal } from '../../dist/http/refusal.js'
import { repairHead } from '../../dist/repair/head.js'
import { recognise } from '../../dist/repair/intent/recognition/recognise.js'
import { Policy } from '../../dist/repair/routes/policy.js'
import { readWhole } from '../../dist/repair/whole-request.js'

export function setUp(input = {}) {
  const settings = validate(input)
  return { policy: new Policy(settings), limits: limitsOf(settings) }
}

/** Cuts a buffer into pieces whose sizes go round `sizes`. */
export function* pieces(bytes, sizes) {
  for (let at = 0, index = 0; at < bytes.length; index++) {
    yield bytes.subarray(at, at + sizes[index % sizes.length])
    at += sizes[index % sizes.length]
  }
}

/** All that the readers make of the first request, as a string to compare. */
export function readInPieces(bytes, sizes, { policy, limits }) {
  const head = new HeadReader(limits)
  let request
  let body
  let content = ''
  let passed = 0
  for (const piece of pieces(bytes, sizes)) {
    let offset = 0
    if (!request) {
      const raw = head.read(piece, 0)
      if (raw instanceof Refusal) return raw.reason
      offset = head.offset
      const result = raw && repairHead(raw, policy, limits)
      if (result?.refusal) return result.refusal.reason
      request = result?.request
      body = request && bodyReader(request.framing, limits.head)
    }
    const data = body?.read(piece, offset)
    if (data instanceof Refusal) return data.reason
    content += data?.toString('latin1') ?? ''
    if (body?.done) {
      const { method, target, fields, rulings } = request
      return JSON.stringify([method, target, fields, rulings.repairs, content, passed + body.offset])
    }
    passed += piece.length
  }
  return 'needs more'
}

/**
 * The length that `length-mismatch` settles on, when the bytes behind a head come in pieces and the client is quiet
 * only after the last. It is undefined for a body that stays unfinished.
 */
export function measureInPieces(head, bytes, sizes, { policy, limits }) {
  const { request } = repairHead(new HeadReader(limits).read(Buffer.from(head, 'latin1'), 0), policy, limits)
  const { measurement } = request
  let arrived = 0
  let length = measurement.read(bytes.subarray(0, 0), false)
  for (const piece of pieces(bytes, sizes)) {
    arrived += piece.length
    length ??= measurement.read(bytes.subarray(0, arrived), false)
  }
  return length ?? measurement.read(bytes, true)
}

const NO_RULES = setUp()

/** What the recognisers hold against a request that got this answer. `cut` keeps only so much of its body. */
export function evidenceIn(text, status = 200, { cut = Number.POSITIVE_INFINITY, ...more } = {}) {
  const bytes = Buffer.from(text, 'latin1')
  const { request, result, sent } = readWhole(bytes, NO_RULES.policy, NO_RULES.limits)
  if (sent === undefined) return []
  const whole = result.outcome !== 'incomplete' && sent.length <= cut
  const behind = bytes.subarray(result.consumed ?? bytes.length)
  return recognise(request, { body: sent.subarray(0, cut), whole, behind, status, ...more }).filter(
    ({ counts }) => counts,
  )
}
