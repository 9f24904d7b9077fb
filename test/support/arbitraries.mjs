// Generators of requests that are nearly right, which is where a parser's faults are.
import fc from 'fast-check'
import { CASES } from '../cases/index.mjs'
import { FRAGMENTS } from './fragments.mjs'

const byte = fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code))
const piece = fc.oneof(byte, fc.constantFrom(...FRAGMENTS))
const joined = (item, maxLength) => fc.array(item, { maxLength }).map((parts) => parts.join(''))

const edit = fc.record({ at: fc.nat(), remove: fc.nat(3), insert: joined(piece, 2) })
const applyEdit = (text, { at, remove, insert }) =>
  text.slice(0, at % (text.length + 1)) + insert + text.slice((at % (text.length + 1)) + remove)

const mutated = fc
  .tuple(
    fc.constantFrom(...CASES.map(({ sent }) => sent).filter(({ length }) => length < 400)),
    fc.array(edit, { maxLength: 3 }),
  )
  .map(([sent, edits]) => edits.reduce(applyEdit, sent))

const oddTarget = joined(piece, 12).map((target) => `GET /${target} HTTP/1.1\r\nHost: a\r\n\r\n`)

export const requests = fc.oneof(
  { arbitrary: mutated, weight: 6 },
  { arbitrary: oddTarget, weight: 3 },
  joined(piece, 40),
)

const escaped = byte.map((char) => `%${char.charCodeAt(0).toString(16).padStart(2, '0')}`)
const allowed = fc.constantFrom(..."abcuXYZ0189-._~!$&'()*+,;=:@/?")
export const validTargets = joined(fc.oneof(allowed, allowed, escaped), 40).map((rest) => `/${rest}`)
