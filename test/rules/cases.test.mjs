import t from 'tap'
import { RULES, repairRequest } from '../../dist/index.js'
import { CASES } from '../cases/index.mjs'
import { get } from '../support/wire.mjs'

function outcome(bytes, settings) {
  const result = repairRequest(Buffer.from(bytes, 'latin1'), settings)
  if (result.outcome !== 'clean' && result.outcome !== 'repaired')
    return { status: result.status, reason: result.reason }
  const { rules, observed, closes, consumed } = result
  const skipped = result.skipped.map(({ rule, reason }) => `${rule} ${reason}`)
  return { written: result.bytes.toString('latin1'), rules, observed, skipped, closes, consumed }
}

for (const {
  name,
  sent,
  settings,
  status,
  reason,
  written,
  rules,
  observed = [],
  skipped = [],
  closes = false,
} of CASES) {
  const wanted = status ? { status, reason } : { written, rules, observed, skipped, closes, consumed: sent.length }
  t.strictSame(outcome(sent, settings), wanted, name)
  t.strictSame(outcome(sent + get('/next'), settings), wanted, `${name}, with more behind it`)
}

// What buffer-response does shows only in the answer: see test/proxy/buffered-answers.test.mjs.
// What unfinished-request does takes a silence: see unfinished.test.mjs.
const covered = new Set(['buffer-response', 'unfinished-request', ...CASES.flatMap((one) => one.rules ?? [])])
t.strictSame(
  Object.keys(RULES).filter((rule) => !covered.has(rule)),
  [],
  'every rule has a case',
)
