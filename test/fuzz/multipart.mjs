import assert from 'node:assert/strict'
import { createRepairer } from '../../dist/index.js'
import { mutate } from '../support/mutate.mjs'
import { post } from '../support/wire.mjs'
import { buffer, latin1 } from './support.mjs'

const VALID =
  '--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n1\r\n' +
  '--b\r\ncontent-disposition: form-data; name="f"; filename="g h"\r\nContent-Type: a/b\r\n\r\nx\ny\r\n--b--\r\n'
const SEEDS = [
  VALID,
  VALID.replaceAll('\r', ''),
  VALID.replaceAll('"', ''),
  VALID.replaceAll('\r\n--', '--'),
  VALID.slice(0, -9),
]
const FRAGMENTS = [
  ...'\r\n-b; \t"\\=\0',
  '\r\n',
  '\r\n\r\n',
  '--b',
  '--b--',
  '\r\n--b\r\n',
  'Content-A: 1\n\n',
  '; name=',
]
const repair = createRepairer({ rules: { 'multipart-syntax': 'repair' } })

/** What no repair adds or drops. */
const substance = (text) => text.replace(/[\r\n"\\ \t]/g, '')

export const make = (random) => mutate(random, random.pick(SEEDS), FRAGMENTS)

export function check(input, random) {
  const type = `Content-Type: multipart/form-data${random.below(8) ? '; boundary=b' : ''}`
  const { body, bytes, rules } = repair(buffer(post('/', input, type)))
  if (rules.length === 0) return assert.equal(latin1(body), input, 'the body changed unannounced')
  assert.ok(substance(latin1(body)).startsWith(substance(input)), 'a byte was lost or put in')
  const again = repair(bytes)
  assert.deepEqual([again.rules, again.skipped], [[], []], 'what is written needs repair')
}
